import pytest


@pytest.fixture(scope="module")
def kernel():
    """Drawing does not depend on the kernel, so once is enough."""
