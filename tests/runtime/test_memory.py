"""Memory stays flat over repeated calls, whether they succeed or fail."""

import json

import pytest

from support import leaks
from support.processes import SANITIZED, run_python

pytestmark = pytest.mark.skipif(
    SANITIZED or not hasattr(leaks.LIBC, "mallinfo2"), reason="needs the malloc of glibc 2.33"
)


@pytest.fixture(scope="module")
def kernel():
    """Kernels allocate nothing, so once is enough."""


@pytest.fixture(scope="module")
def growth():
    """From a process in which nothing else allocates."""
    code = f"import runpy; runpy.run_path({leaks.__file__!r}, run_name='__main__')"
    # Chunks in glibc's per-thread cache count as in use.
    return json.loads(run_python(code, GLIBC_TUNABLES="glibc.malloc.tcache_count=0").stdout)


def is_flat(size, blocks):
    """Under half of the least that one allocation per call would add."""
    return size < 16 and blocks < 0.5


def test_no_call_leaves_anything_behind(growth):
    names = leaks.CALLS | leaks.FAILING_CALLS | leaks.THREADED_CALLS
    assert {name: growth[name] for name in names if not is_flat(*growth[name])} == {}
    # In the same test, since under pytest-xdist a second one would measure everything again.
    assert [name for name in leaks.LEAKING_CALLS if is_flat(*growth[name])] == []
