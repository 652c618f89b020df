import pytest


@pytest.fixture(scope="session")
def kernel():
    """The search is the same on every kernel."""
