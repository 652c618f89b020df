"""The matrices and series of a Kalman filter, with the usual shorthands."""

from __future__ import annotations

from typing import Any

import numpy as np

from pylsq._ext import core
from pylsq._inputs import pairing
from pylsq._inputs.channels import Channel
from pylsq._inputs.gate import read
from pylsq._inputs.given import Given, Readable
from pylsq._inputs.samples import as_vector, read_sample
from pylsq._inputs.units import product

Channels = dict[str, Channel]  # of the states "x", the sensors "y" and the inputs "u"

_COVARIANCES = ("Q", "R", "P")
_AXES = {"A": "xx", "B": "xu", "C": "yx", "Q": "xx", "R": "yy", "P": "xx", "x": "x"}


def model_dimensions(A: Given, C: Given, B: Given | None) -> tuple[int, int, int]:
    """The numbers of states, sensors and inputs."""
    n, p = len(np.atleast_1d(A.values)), len(np.atleast_2d(C.values))
    m = 0 if B is None else (*B.shape, 1, 1)[1]
    if not 0 < min(n, p) <= max(n, p, m) <= core.KALMAN_MAX_DIMENSION:
        raise ValueError(
            f"A, C and B give {n} states, {p} sensors and {m} inputs, but there must be at least "
            f"one state and sensor, and at most {core.KALMAN_MAX_DIMENSION} of each"
        )
    return n, p, m


def _in_ratios(given: Given, rows: Channel, columns: Channel) -> Given:
    """A matrix that maps the second kind of variable to the first."""
    wanted: Any = [
        [product((a, 1), (b, -1)) if a and b else None for b in columns.scales] for a in rows.scales
    ]
    if given.ndim < 2 or rows.size == columns.size == 1:
        wanted = np.squeeze(np.array(wanted, dtype=object))
    return given.in_units(wanted, "the ratio of its variables")


def matched_part(given: Given, part: str, channels: Channels) -> tuple[Readable, Channels]:
    """In the order and the units of the filter's variables, which it may be the first to give."""
    if not given.axes and given.units is None:
        return given.filled(), channels
    channels, roles = dict(channels), _AXES[part]
    if roles in ("xx", "yy"):
        given = pairing.labelled_both_ways(given)
    if part == "x":
        column = given.ndim == 2 and given.shape[1] == 1
        given, channels["x"] = channels["x"].admit(given.without_axis(1) if column else given)
        return given.filled(), channels
    if given.ndim == 1 and part == "B" and channels["x"].size > 1:
        roles = "x"
    for index, role in zip(range(-1, -given.ndim - 1, -1), reversed(roles), strict=False):
        given, channels[role] = channels[role].in_order(given, index)
    if part in _COVARIANCES:
        given, channels[roles[0]] = channels[roles[0]].admit_covariance(given)
    elif given.units is not None:
        given = _in_ratios(given, *(channels[role] for role in _AXES[part]))
    return given.filled(), channels


def with_sensors_like_states(channels: Channels, C: Readable) -> Channels:
    """A sensor that reads states by factors of 1 has their unit. By other plain factors, it has if
    its dimension is theirs. With a diagonal C, sensors named as the states are in their order."""
    states, sensors = channels["x"], channels["y"]
    if states == Channel(states.size):
        return channels
    is_diagonal = np.array_equal(C != 0, np.eye(len(C)))
    firsts = np.abs(C).argmax(axis=1)
    units = tuple((states.units or states.scales)[k] or states.scales[k] for k in firsts)
    likely = Channel(len(C), states.names if is_diagonal else None, units)
    sensors = sensors._replace(likely=likely)
    if any(states.scales) and not any(sensors.scales):
        direct = [(row != 0).any() and np.isin(row, (-1, 0, 1)).all() for row in C]
        own, deviations = (
            tuple(
                each[k] if is_direct else None for k, is_direct in zip(firsts, direct, strict=True)
            )
            for each in (states.units or states.size * (None,), states.scales)
        )
        sensors = sensors._replace(units=own, deviations=deviations)
    return {**channels, "y": sensors}


def model_part(values: Readable, part: str, name: str, shape: tuple[int, ...]) -> Readable:
    """A covariance may be a scalar or a diagonal, and a single row or column may be a vector."""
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


def read_part(
    given: Given, part: str, shape: tuple[int, ...], channels: Channels
) -> tuple[Readable, Channels]:
    values, channels = matched_part(given, part, channels)
    return model_part(values, part, given.name, shape), channels


def _other_sensors(y: Given, own: Channel) -> Channel:
    """They have y's order. Where they measure what the filter's own do, they take the same unit."""
    count = y.values.size
    if count > core.KALMAN_MAX_DIMENSION:
        raise ValueError(f"y has {count} sensors, but {core.KALMAN_MAX_DIMENSION} is the most")
    units = own.scales
    if count != own.size:
        units = units[:1] if all(unit == units[0] for unit in units) else ()
    likely = Channel(count, None, units)
    return Channel(count, likely=likely).in_order(as_vector(y, count), -1)[1]


def read_reading(
    y: object, predicted: object, C: object, R: object, channels: Channels
) -> tuple[tuple[Readable, Readable | None, Readable | None, Readable | None], Channels]:
    """The arguments of an update. With both C and R, the sensors are not the filter's own."""
    measured, own, are_others = read(y, "y"), channels["y"], C is not None and R is not None
    if not are_others and measured.values.size != own.size:
        raise ValueError(
            f"y has shape {measured.shape}, but the filter has {own.size} sensors; for another "
            "number, give both C and R"
        )
    channels = {**channels, "y": _other_sensors(measured, own) if are_others else own}
    count, rows, noise, expected = channels["y"].size, None, None, None
    covariance = None if R is None else read(R, "R", has_columns=True)
    if C is not None:
        given = read(C, "C", has_columns=True)
        if given.units is not None:  # its ratios need the sensors' units first
            if covariance is not None:
                channels = matched_part(covariance, "R", channels)[1]
            channels["y"] = read_sample(measured, "y", channels["y"])[1]
        rows, channels = read_part(given, "C", (count, channels["x"].size), channels)
        if are_others and count:
            channels = with_sensors_like_states(channels, rows)
    if covariance is not None:
        noise, channels = read_part(covariance, "R", (count, count), channels)
    values, channels["y"] = read_sample(measured, "y", channels["y"])
    if predicted is not None:
        expected, channels["y"] = read_sample(predicted, "predicted", channels["y"])
    return (values, expected, rows, noise), {**channels, "y": own} if are_others else channels


def varying_part(values: Readable, part: str, shape: tuple[int, ...], steps: int) -> Readable:
    """With a leading axis: of one entry per step, or of one for all steps."""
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


def as_bank(value: object, name: str, channel: Channel) -> tuple[Given, bool]:
    """The shape (series, steps, width), and whether the first axis was given."""
    given, width = read(value, name, has_columns=channel.size > 1), channel.size
    if given.ndim == 1 and width == 1:
        given = given.with_axis(1)
    elif given.ndim not in (2, 3) or given.shape[-1] != width:
        raise ValueError(
            f"{name} must have shape (T, {width}) or (series, T, {width}), not {given.shape}"
        )
    given = channel.admit(given)[0]
    return (given, True) if given.ndim == 3 else (given.with_axis(0), False)
