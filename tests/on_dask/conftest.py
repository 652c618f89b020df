import pytest


@pytest.fixture(scope="module")
def kernel():
    """The graph does not depend on the kernel, so once is enough."""
