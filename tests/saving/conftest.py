import pytest


@pytest.fixture(scope="module")
def kernel():
    """Files do not depend on the kernel, so once is enough."""
