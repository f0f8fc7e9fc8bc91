import pytest


@pytest.fixture(autouse=True)
def full_width(monkeypatch):
    """Whoever starts the tests may export a width; readline does so for xdist's workers."""
    monkeypatch.setenv("COLUMNS", "120")
