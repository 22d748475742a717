import pytest


@pytest.fixture(autouse=True)
def no_store(monkeypatch):
    """These tests are about the set-up, so none may take its operator from another."""
    monkeypatch.setenv("FEMLLG_CACHE", "off")
