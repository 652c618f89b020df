"""The matrices and series of a Kalman filter, with the usual shorthands."""

import numpy as np

from pylsq._ext import core
from pylsq._inputs.arrays import Readable, as_floats_with_nan

_COVARIANCES = ("Q", "R", "P")


def model_dimensions(A: object, C: object, B: object) -> tuple[int, int, int]:
    """The numbers of states, sensors and inputs."""
    n = len(np.atleast_1d(as_floats_with_nan(A, "A")))
    p = len(np.atleast_2d(as_floats_with_nan(C, "C")))
    m = 0 if B is None else (*as_floats_with_nan(B, "B").shape, 1, 1)[1]
    if not 0 < min(n, p) <= max(n, p, m) <= core.KALMAN_MAX_DIMENSION:
        raise ValueError(
            f"A, C and B give {n} states, {p} sensors and {m} inputs, but there must be at least "
            f"one state and sensor, and at most {core.KALMAN_MAX_DIMENSION} of each"
        )
    return n, p, m


def model_part(value: object, part: str, name: str, shape: tuple[int, ...]) -> Readable:
    """A covariance may be a scalar or a diagonal, and a single row or column may be a vector."""
    values = as_floats_with_nan(value, name)
    if values.shape == shape:
        return values
    if part == "B" and shape[1] == 0:
        raise ValueError("B was given, but the filter was made without B")
    if part in _COVARIANCES and values.shape in ((), shape[:1]):
        return np.diag(np.broadcast_to(values, shape[:1]))
    if part == "x" and values.shape in ((), (*shape, 1)):
        return np.broadcast_to(values.reshape(-1), shape)
    if values.ndim < 2 and 1 in shape and values.size == max(shape):
        return values.reshape(shape)
    raise ValueError(f"{name} must have shape {shape}, not {values.shape}")


def varying_part(value: object, part: str, shape: tuple[int, ...], steps: int) -> Readable:
    """With a leading axis: of one entry per step, or of one for all steps."""
    values = as_floats_with_nan(value, part)
    rows, cols = shape
    per_step = (
        [(steps, rows, cols)] + [(steps, cols)] * (rows == 1) + [(steps,)] * (shape == (1, 1))
    )
    if values.shape in per_step:
        return values.reshape(steps, rows, cols)
    try:
        return model_part(values, part, part, shape)[np.newaxis]
    except ValueError:
        if cols == 0:
            raise
        raise ValueError(
            f"{part} must have shape {(steps, *shape)} or {shape}, not {values.shape}"
        ) from None


def as_bank(value: object, name: str, width: int) -> tuple[Readable, bool]:
    """The shape (series, steps, width), and whether the first axis was given."""
    values = as_floats_with_nan(value, name)
    if values.ndim == 1 and width == 1:
        return values[np.newaxis, :, np.newaxis], False
    if values.ndim not in (2, 3) or values.shape[-1] != width:
        raise ValueError(
            f"{name} must have shape (T, {width}) or (series, T, {width}), not {values.shape}"
        )
    return (values, True) if values.ndim == 3 else (values[np.newaxis], False)
