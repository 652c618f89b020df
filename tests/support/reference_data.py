"""Public data sets, most from the folder that PYLSQ_REFERENCE_DATA names."""

import os
import re
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest


def path(name):
    folder = os.environ.get("PYLSQ_REFERENCE_DATA")
    if not folder:
        pytest.skip("PYLSQ_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder) / name


def _wampler(base):
    """y is the sum of (x / base)^k up to k = 5, exactly, and is rounded once."""
    x, exponents = np.arange(21.0), np.arange(6.0)
    design = x[:, None] ** exponents
    return SimpleNamespace(
        design=design,
        x=x,
        exponents=exponents,
        y=design @ base ** exponents[::-1] / base**5,
        coef=1 / base**exponents,
        stderr=np.zeros(6),
        scale=0.0,
        r2=1.0,
    )


def _longley():
    """The data come with statsmodels. The values are those that NIST certifies."""
    from statsmodels.datasets import longley

    data = longley.load_pandas()
    x = data.exog.to_numpy()
    coef, stderr = np.transpose(
        [
            (-3482258.63459582, 890420.383607373),
            (15.0618722713733, 84.9149257747669),
            (-0.0358191792925910, 0.0334910077722432),
            (-2.02022980381683, 0.488399681651699),
            (-1.03322686717359, 0.214274163161675),
            (-0.0511041056535807, 0.226073200069370),
            (1829.15146461355, 455.478499142212),
        ]
    )
    return SimpleNamespace(
        design=np.column_stack([np.ones(len(x)), x]),
        x=x[:, 0],
        exponents=np.arange(7.0),
        y=data.endog.to_numpy(),
        coef=coef,
        stderr=stderr,
        scale=304.854073561965,
        r2=0.995479004577296,
    )


NIST_WITHOUT_FILES = {
    "Longley": _longley,
    "Wampler1": lambda: _wampler(1),
    "Wampler2": lambda: _wampler(10),
}


def nist(name):
    """One of NIST's Statistical Reference Datasets for linear regression."""
    return NIST_WITHOUT_FILES[name]() if name in NIST_WITHOUT_FILES else nist_file(name)


def nist_file(name):
    lines = path(f"nist/{name}.dat").read_text().splitlines()
    header = "\n".join(lines[:60])
    terms = np.array(re.findall(r"^\s*B(\d+)\s+(\S+)\s+(\S+)\s*$", header, re.M), dtype=float)
    data = np.loadtxt(lines[60:])
    x = data[:, 1:]
    return SimpleNamespace(
        design=x ** terms[:, 0] if x.shape[1] == 1 else np.column_stack([np.ones(len(x)), x]),
        x=x[:, 0],
        exponents=terms[:, 0],
        y=data[:, 0],
        coef=terms[:, 1],
        stderr=terms[:, 2],
        scale=float(re.search(r"Standard Deviation[ \t]+([\d.E+-]+)", header)[1]),
        r2=float(re.search(r"R-Squared\s+(\S+)", header)[1]),
    )


def co2():
    """The decimal date and the monthly mean at Mauna Loa, with NaN for missing months."""
    date, mean = np.loadtxt(path("real/co2_mm_mlo.txt"), usecols=(2, 3), unpack=True)
    return date, np.where(mean < 0, np.nan, mean)


def nile():
    """The yearly flow at Aswan, 1871 to 1970."""
    return np.loadtxt(path("real/nile.csv"), delimiter=",", skiprows=1)[:, 1]


def dryer():
    """Heater voltage and air temperature, less their means."""
    data = np.loadtxt(path("real/daisy_dryer.dat"))
    return (data - data.mean(axis=0)).T
