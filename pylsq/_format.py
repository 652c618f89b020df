"""The version of every object's state, which files and pickles share."""

from typing import Any

FORMAT_VERSION = 2

# The keys that format 2 added, with what a state of format 1 meant by leaving them out.
_ADDED_IN_2: dict[str, Any] = {
    "sandwich": None,
    "unfitted": None,
    "residual_tests": None,
    "chosen_by": None,
    "coef_low": None,  # of a batch
    "imprecise": False,
    "units": None,
    "x_low": None,
    "channels": None,
    "selects": True,
}


def check_version(version: int, what: str) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"{what} has format {version}, from a newer pylsq; this one reads up to format "
            f"{FORMAT_VERSION}"
        )


def upgraded(state: dict[str, Any], what: str) -> dict[str, Any]:
    """The state in today's format."""
    check_version(state["format"], what)
    if state["format"] == 1:
        state = {**_ADDED_IN_2, **state, "format": 2}
        if "levels" in state:
            added = {"origin": None, "two_words": False}
            state["levels"] = [level and {**level, **added} for level in state["levels"]]
    return state
