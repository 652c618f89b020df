"""Threads and kernels."""

import os
import sys

import numpy as np

from pylsq._ext import core
from pylsq._inputs.options import whole_number
from pylsq._public import public


@public
def set_threads(k: int | None) -> None:
    """Set how many threads one call may use. Results do not depend on it.

    Parameters
    ----------
    k : int or None
        At least 1. None restores the default: ``PYLSQ_NUM_THREADS`` if it is set, and otherwise
        the CPUs that the process may use, within ``OMP_NUM_THREADS`` and its kin.
    """
    core.set_threads(0 if k is None else whole_number(k, "k", least=1))


@public
def get_threads() -> int:
    """Return how many threads one call may use.

    Returns
    -------
    int
    """
    return core.get_threads()


@public
def show_config() -> None:
    """Print the versions, kernel, thread count and LAPACK in use."""
    print(f"pylsq    {core.version()}")
    print(f"Python   {sys.version.split()[0]}")
    print(f"NumPy    {np.__version__}")
    print(f"kernel   {core.kernel()} (this CPU runs {', '.join(core.available_kernels())})")
    print(f"threads  {core.get_threads()}")
    print(f"LAPACK   {core.lapack_description()}")


def _check_environment() -> None:
    """The C core reads these variables, but has no way to complain about them."""
    kernel = os.environ.get("PYLSQ_KERNEL")
    if kernel and not core.select_kernel(kernel):
        runs = ", ".join(core.available_kernels())
        raise ValueError(f"PYLSQ_KERNEL is {kernel!r}, but this CPU runs only: {runs}")
    threads = os.environ.get("PYLSQ_NUM_THREADS", "").strip()
    if threads and not (threads.isascii() and threads.isdigit() and int(threads) > 0):
        raise ValueError(f"PYLSQ_NUM_THREADS is {threads!r}, but must be a positive integer")


_check_environment()
