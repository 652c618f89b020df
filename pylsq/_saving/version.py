"""The version of every object's state, which files and pickles share."""

from typing import Any

FORMAT_VERSION = 1


def check_version(state: dict[str, Any], what: str) -> None:
    if state["format"] > FORMAT_VERSION:
        raise ValueError(
            f"{what} has format {state['format']}, from a newer pylsq; this one reads up to "
            f"format {FORMAT_VERSION}"
        )
