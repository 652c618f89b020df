import pytest


@pytest.fixture(scope="module")
def kernel():
    """The work that is new here has no kernel, so once is enough."""
