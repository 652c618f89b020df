import pytest


@pytest.fixture(scope="module")
def kernel():
    """Formulas do not depend on the kernel, so once is enough."""
