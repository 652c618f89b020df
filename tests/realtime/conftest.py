import pytest


@pytest.fixture(scope="module")
def kernel():
    """The real-time code uses none of the kernels, so once is enough."""
