import os

import pytest
from hypothesis import settings

import pylsq
from pylsq._ext import core

os.environ["MPLBACKEND"] = "Agg"
# Or NumPy's idle threads in one worker process would spin on the CPU of another.
os.environ["OPENBLAS_THREAD_TIMEOUT"] = "4"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True, params=core.available_kernels())
def kernel(request):
    """Runs every test on every kernel that this machine has."""
    assert core.select_kernel(request.param)
    return request.param


@pytest.fixture(autouse=True)
def default_threads():
    yield
    pylsq.set_threads(None)
