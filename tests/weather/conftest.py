import pytest


@pytest.fixture(autouse=True)
def _indexes_apart(tmp_path_factory, monkeypatch):
    """Keep the indexes of throwaway files out of the user's cache."""
    folder = tmp_path_factory.getbasetemp() / "cache"
    monkeypatch.setattr("mapengine.weather.opening.user_cache", lambda: folder)
