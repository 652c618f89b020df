"""The format of every object's state, which files and pickles share: its version and its keys."""

from typing import Any

FORMAT_VERSION = 2

# Beside public names, the first release's pickles hold these two, which must stay importable:
# pylsq._multivariate.margins.Margin and pylsq._regularization.path.Spectrum. Both are tuples, so
# their fields may be renamed but not reordered. So must pylsq._model.surface.Surface.


def _alike(keys: str) -> dict[str, str]:
    return {key: key for key in keys.split()}


# For each part of a state, its keys and the fields that hold them. The keys are in users' files, so
# when a field is renamed, only its side changes here.
_FIELDS = {
    "labels": _alike("names columns response units dim"),
    "unit": _alike("text powers scale offset reference clock"),
    "restriction": {
        **_alike("kind rule"),
        "root": "L",
        **_alike("prior beta rank at_end free penalized values multipliers picard floor"),
        **_alike("bounds at_bound held_in_basis"),
    },
    "residual_tests": {
        "curve_pvalue": "curve_pvalue",
        "spread_pvalue": "variance_pvalue",
        **_alike("correlation drift outlier"),
    },
    "margin": _alike("kind knots scores"),
    "batch": {
        **_alike("coef stderr triangles y_columns figures status coef_low"),
        **_alike("power_coef power_stderr triangle_of"),
    },
}

# The keys that format 2 added, with what a state of format 1 meant by leaving them out.
_ADDED_IN_2: dict[str, Any] = {
    "sandwich": None,
    "unfitted": None,
    "residual_tests": None,
    "chosen_by": None,
    "sample_dof": None,
    "constant": None,
    "coef_low": None,  # of a batch, like the next four
    "power_coef": None,
    "power_stderr": None,
    "shape": None,
    "curve": None,
    "formula": None,
    "bounds": None,  # of a batch
    "clusters": 0,
    "correlation": None,
    "x_errors": None,
    "imprecise": False,
    "unsettled": False,
    "loss": None,
    "causes": None,
    "units": None,
    "dim": None,
    "x_low": None,
    "channels": None,
    "selects": True,
    # Of a Kalman filter, where None is what a new one has:
    **dict.fromkeys(["second_words", "unknown", "nis", "rejected", "lost", "gate", "rejections"]),
    **dict.fromkeys(["suspect", "untested", "other_gain", "other_innovation"]),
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


def as_saved(part: str, value: object) -> dict[str, Any]:
    return {key: getattr(value, field) for key, field in _FIELDS[part].items()}


def as_fields(part: str, state: dict[str, Any]) -> dict[str, Any]:
    """A key that is absent leaves its field to its default."""
    return {field: state[key] for key, field in _FIELDS[part].items() if key in state}
