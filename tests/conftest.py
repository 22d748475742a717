import os
import tempfile

import pytest
from hypothesis import settings

from femllg.numerics.compiled import using_threads

settings.register_profile("quick", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session", autouse=True)
def private_store():
    """Keep the tests' stray-field operators out of the user's cache."""
    with tempfile.TemporaryDirectory() as folder:
        os.environ["FEMLLG_CACHE"] = folder
        yield


@pytest.fixture(scope="session", autouse=True)
def one_thread():
    """Kernels that a test calls directly run as they do on a small mesh, so they are not compiled twice."""
    with using_threads(1):
        yield
