import pytest


@pytest.fixture(scope="module")
def kernel():
    """This is Python on top of fits, so once is enough."""
