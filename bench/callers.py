"""How the fits per second grow when a second thread calls `fit`."""

import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Any

from rows_fit import fit_with_errors, problem
from timing import alternate

import pylsq

SECONDS = 0.25  # per sample


def _count_until(deadline: float, call: Callable[[], Any]) -> int:
    count = 0
    while time.perf_counter() < deadline:
        call()
        count += 1
    return count


def _rate(calls: list[Callable[[], Any]]) -> float:
    start = time.perf_counter()
    with ThreadPoolExecutor(len(calls)) as pool:
        total = sum(pool.map(partial(_count_until, start + SECONDS), calls))
    return total / (time.perf_counter() - start)


def report_callers() -> None:
    print("Fits per second against the calling threads, each with its own data and set_threads(1)")
    layout = "{:>14}{:>10}{:>10}{:>7}".format
    print(layout("problem", "one", "two", "gain"))
    pylsq.set_threads(1)
    try:
        for m, n in ((40, 5), (1000, 10), (10**4, 10), (10**5, 10), (5000, 200)):
            calls = [fit_with_errors(*problem(m, n)) for _ in range(2)]
            rates = alternate({"one": partial(_rate, calls[:1]), "two": partial(_rate, calls)}, 7)
            one, two = rates.values()
            print(layout(f"{m} x {n}", f"{one:.0f}", f"{two:.0f}", f"{two / one:.2f}"), flush=True)
    finally:
        pylsq.set_threads(None)


REPORTS = {"calling threads": report_callers}
