import pytest


@pytest.fixture
def here(tmp_path, monkeypatch):
    """The test's folder by a short name, so that where a message breaks its lines does not depend on the machine."""
    monkeypatch.chdir(tmp_path)
    return tmp_path.relative_to(tmp_path)
