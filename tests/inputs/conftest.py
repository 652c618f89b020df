import pytest


@pytest.fixture(scope="module")
def kernel():
    """Reading does not depend on the kernel, so once is enough."""
