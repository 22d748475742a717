import os
import tempfile
from pathlib import Path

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


@pytest.fixture
def held_open(monkeypatch):
    """A set of files that can be neither replaced nor deleted, as on Windows while a program reads them."""
    held = set()

    def refusing(function, place):
        def call(*paths, **options):
            if Path(paths[place]).absolute() in held:
                raise PermissionError(13, "The file is being used by another process")
            return function(*paths, **options)

        return call

    monkeypatch.setattr(os, "replace", refusing(os.replace, 1))
    monkeypatch.setattr(os, "unlink", refusing(os.unlink, 0))
    monkeypatch.setattr("femllg.output.files._PAUSES", (0, 0))
    return held
