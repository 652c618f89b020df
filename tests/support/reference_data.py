"""Public data sets, from the folder that PYLSQ_REFERENCE_DATA names."""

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


def nist(name):
    """One of NIST's Statistical Reference Datasets for linear regression."""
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
