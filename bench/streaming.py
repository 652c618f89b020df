"""Rows that are seen once: their speed, the memory they need, and the size of what is kept."""

import pickle

from footprint import run_fresh
from rows_fit import problem

import pylsq

CHUNK, COLUMNS = 10**5, 10

# Every chunk is a new array of new rows, so that keeping one would show and the answer is testable.
_STREAM = """
import time, numpy as np, pylsq
def peak():
    return 1024 * next(int(s.split()[1]) for s in open("/proc/self/status") if "VmHWM" in s)
rng, truth, making = np.random.default_rng(0), np.arange(1.0, {columns} + 1), 0.0
def chunks():
    global making
    for _ in range({count}):
        start = time.perf_counter()
        X = rng.random(({chunk}, {columns}))
        y = np.einsum("ij,j->i", X, truth) + rng.standard_normal({chunk})  # wakes no BLAS threads
        making += time.perf_counter() - start
        yield X, y
pylsq.fit_chunks
before, start = peak(), time.perf_counter()
fit = pylsq.fit_chunks(chunks())
seconds = time.perf_counter() - start - making
assert fit.nobs == {count} * {chunk} and (abs(fit.coef - truth) < 5 * fit.stderr).all()
print(seconds, peak(), peak() - before)
"""


def report_stream() -> None:
    print(f"fit_chunks, in chunks of {CHUNK} x {COLUMNS}, without the time to make them")
    layout = "{:>8}{:>10}{:>10}{:>10}{:>10}".format
    print(layout("rows", "data MB", "rows/s", "peak MB", "added MB"))
    for rows in (10**6, 10**7, 10**8):
        code = _STREAM.format(count=rows // CHUNK, chunk=CHUNK, columns=COLUMNS)
        seconds, *memory = run_fresh(code)
        cells = f"{rows:.0e}", 8 * rows * (COLUMNS + 1) // 10**6, f"{rows / seconds:.3g}"
        print(layout(*cells, *(f"{size / 1e6:.1f}" for size in memory)), flush=True)


def report_accumulator_size() -> None:
    print("Bytes of a pickled Accumulator that holds one triangle, as Dask's tasks return it:")
    for n in (2, 10, 100, 1000):
        accumulator = pylsq.Accumulator(n)
        accumulator.add(*problem(2 * n, n))
        size, triangle = len(pickle.dumps(accumulator)), 4 * (n + 1) * (n + 2)
        print(f"  n = {n:<5}{size:>9}, of which the triangle {triangle}")


REPORTS = {"stream": report_stream, "accumulator size": report_accumulator_size}
