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


@pytest.fixture(scope="session", params=core.available_kernels())
def kernel(request):
    """Every kernel that this machine has. Override it with an empty fixture to run only once."""
    return request.param


@pytest.fixture(scope="module", autouse=True)
def selected_kernel(kernel):
    """Tests that run once get the widest kernel, as users do."""
    name = kernel or core.available_kernels()[-1]
    assert core.select_kernel(name)
    return name


@pytest.fixture(autouse=True)
def default_settings(selected_kernel):
    assert core.kernel() == selected_kernel
    yield
    pylsq.set_threads(None)
