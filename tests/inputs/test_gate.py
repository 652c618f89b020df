"""Every entry point against every kind of container."""

import collections
import inspect
import re
from decimal import Decimal

import astropy.units as astropy
import dask.array as da
import numpy as np
import pandas as pd
import pint
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr
from astropy.table import MaskedColumn, Table
from astropy.utils.masked import Masked
from numpy.testing import assert_allclose

import pylsq

from support.entry_points import ARGUMENTS, CALLS, LABELS, SAME_AS

each_call = pytest.mark.parametrize("call", CALLS)
PINT = pint.get_application_registry()
# These keep to their originals' rules for what counts as an array.
DROP_INS = (
    "lstsq",
    "compat.scipy.lstsq",
    "compat.scipy.nnls",
    "polyfit",
    "LinearRegression.fit",
    "Ridge.fit",
    "RidgeCV.fit",
)


def arguments_of(call):
    return {name: ARGUMENTS[name] for name in inspect.signature(CALLS[call]).parameters}


def outcome(call, disguise=lambda argument: argument.values, **replaced):
    given = {name: disguise(argument) for name, argument in arguments_of(call).items()}
    results = CALLS[call](**{**given, **replaced})
    return np.concatenate([np.ravel(np.asarray(result, dtype=float)) for result in results])


def outcome_or_refusal(call, **replaced):
    try:
        return outcome(call, **replaced)
    except ValueError as error:
        return str(error)


def test_every_public_call_that_takes_arrays_is_listed():
    found = set()
    for module in (pylsq, pylsq.basis, pylsq.compat, pylsq.compat.sklearn):
        for name in module.__all__:
            thing = getattr(module, name)
            members = (
                inspect.getmembers(thing, inspect.isroutine)
                if inspect.isclass(thing)
                else [("__init__", thing)]
            )
            for member, routine in members:
                is_public = member in ("__init__", "__call__") or not member.startswith("_")
                if is_public and "ArrayLike" in str(getattr(routine, "__annotations__", "")):
                    owner = routine.__qualname__.partition(".")[0]
                    found.add(name if member == "__init__" else f"{owner}.{routine.__name__}")
    assert len(found) > 40
    assert found - {*CALLS, *SAME_AS, "Forsythe", "Functions"} == set()  # those two take functions


def labels_of(argument):
    return [axis and LABELS[axis] for axis in argument.labels]


def as_columns(argument):
    names = labels_of(argument)[1] or ["a", "b"]
    return dict(zip(names, argument.values.T, strict=True))


def by_rank(vector, matrix):
    return lambda a: (
        vector(a) if a.values.ndim == 1 else matrix(a) if a.values.ndim else a.values[()]
    )


def in_pandas(dtype):
    return by_rank(
        lambda a: pd.Series(a.values, *labels_of(a), dtype=dtype),
        lambda a: pd.DataFrame(a.values, *labels_of(a), dtype=dtype),
    )


def in_xarray(argument):
    dims = [axis or "other" for axis in argument.labels]
    dims[1:] = [dim + "2" * (dim == dims[0]) for dim in dims[1:]]
    coords = {dim: own for dim, own in zip(dims, labels_of(argument), strict=True) if own}
    return xr.DataArray(argument.values, coords, dims)


LABELLED = {"pandas": in_pandas(float), "xarray": in_xarray}
CONTAINERS = {
    **LABELLED,
    "list": lambda a: a.values.tolist(),
    "polars": by_rank(lambda a: pl.Series(a.values), lambda a: pl.DataFrame(as_columns(a))),
    "Arrow": by_rank(
        lambda a: pa.chunked_array([a.values[:1], a.values[1:]]), lambda a: pa.table(as_columns(a))
    ),
    "Dask": lambda a: da.from_array(a.values, 5),
    "masked": lambda a: np.ma.masked_array(a.values, False),
    "astropy Masked": lambda a: Masked(a.values),
}
ONLY_OURS = {
    "nullable": in_pandas("Float64"),
    "pandas on Arrow": in_pandas("double[pyarrow]"),
    "deque": by_rank(lambda a: collections.deque(a.values), lambda a: collections.deque(a.values)),
    "decimals": lambda a: np.vectorize(Decimal, otypes=[object])(a.values),
    "dict": by_rank(
        lambda a: dict(zip(labels_of(a)[0] or "abcdefghijkl", a.values, strict=False)), as_columns
    ),
    "astropy Table": by_rank(lambda a: MaskedColumn(a.values), lambda a: Table(as_columns(a))),
    "records": by_rank(
        lambda a: a.values, lambda a: pd.DataFrame(as_columns(a)).to_records(index=False)
    ),
}


@each_call
def test_every_container_gives_what_an_array_does(call):
    expected = outcome(call)
    for kind, container in (CONTAINERS | ({} if call in DROP_INS else ONLY_OURS)).items():
        assert_allclose(outcome(call, container), expected, rtol=1e-9, err_msg=kind)


def hiding(values, junk):
    hidden = np.arange(values.size).reshape(values.shape) == values.size - 1
    return np.where(hidden, junk, values), hidden


MASKS = {
    "NumPy": np.ma.masked_array,
    "astropy": lambda values, mask: Masked(values, mask=mask),
    "astropy column": lambda values, mask: MaskedColumn(values, mask=mask),
    "pint": lambda values, mask: PINT.Quantity(np.ma.masked_array(values, mask), ""),
    "Dask": lambda values, mask: da.ma.masked_array(values, mask),
    "list": lambda values, mask: list(np.ma.masked_array(values, mask)),
    "astropy list": lambda values, mask: list(Masked(values, mask=mask)),
}


@each_call
def test_what_is_masked_is_never_read(call):
    for name, argument in arguments_of(call).items():
        if not argument.values.ndim:
            continue
        expected = outcome_or_refusal(
            call, **{name: np.ma.masked_array(*hiding(argument.values, 77))}
        )
        for kind, masked in MASKS.items():
            if (call, kind) == ("dask.fit", "pint") or (name, kind[-4:]) == ("groups", "list"):
                continue
            found = outcome_or_refusal(call, **{name: masked(*hiding(argument.values, 999))})
            if isinstance(expected, str):
                assert re.search("NaN|masked|missing|not the", found), (name, kind)
            else:
                assert_allclose(found, expected, rtol=1e-9, err_msg=f"{name}, {kind}")


def with_null(values, null):
    objects = values.astype(object)
    objects.flat[-1] = null
    return objects.tolist()


@pytest.mark.parametrize("call", sorted(set(CALLS) - set(DROP_INS)))
def test_every_null_counts_as_nan(call):
    for name, argument in arguments_of(call).items():
        expected = outcome_or_refusal(call, **{name: with_null(argument.values, np.nan)})
        for null in (pd.NA, pd.NaT, None)[: 3 if argument.values.ndim else 2]:  # None is a default
            found = outcome_or_refusal(call, **{name: with_null(argument.values, null)})
            np.testing.assert_equal(found, expected, err_msg=f"{name}, {null}")


SMALLER = {
    "s**2": ("ms**2", 1e6),
    "m": ("cm", 100),
    "s": ("ms", 1000),
    "m**2": ("cm**2", 1e4),
    "m/s": ("mm/s", 1000),
}


@each_call
@pytest.mark.parametrize("quantity", [astropy.Quantity, PINT.Quantity], ids=["astropy", "pint"])
def test_units_are_converted_or_refused_by_name(call, quantity):
    def stated(argument):
        return quantity(argument.values, argument.unit) if argument.unit else argument.values

    expected = outcome(call)
    assert_allclose(outcome(call, stated), expected, rtol=1e-9)
    for name, argument in arguments_of(call).items():
        if argument.follows:
            unit, factor = SMALLER[argument.unit]
            found = outcome(call, stated, **{name: quantity(argument.values * factor, unit)})
            assert_allclose(found, expected, rtol=1e-9, err_msg=name)
            if call != "fit_batch, lists":  # whose problems may measure different things
                with pytest.raises(
                    ValueError, match=r"in kg, which cannot be converted|cannot be converted to kg"
                ):
                    outcome(call, stated, **{name: quantity(argument.values, "kg")})


@each_call
@pytest.mark.parametrize("kind", LABELLED)
def test_labels_in_another_order_are_matched_or_refused(call, kind):
    expected, arguments = outcome(call), arguments_of(call)
    for name, argument in arguments.items():
        for index, axis in enumerate(argument.labels):
            # The first argument to have these labels sets their order.
            first = next(other for other, own in arguments.items() if axis in own.labels)
            if axis is None or name == first or call == "Decorrelator.inverse":
                continue
            labelled = LABELLED[kind](argument)
            order = (*[slice(None)] * index, slice(None, None, -1))
            shuffled = getattr(labelled, "iloc", labelled)[order]
            found = outcome_or_refusal(call, disguise=LABELLED[kind], **{name: shuffled})
            if isinstance(found, str):
                assert re.search("labels|indexes|feature names", found), (name, axis)
            else:
                assert_allclose(found, expected, rtol=1e-9, err_msg=f"{name}, {axis}")
