from urllib.parse import urlsplit

import pytest
import requests

from mapengine.weather.services import deadline
from tests.weather.services.mock_server import MockServer


@pytest.fixture(autouse=True)
def only_loopback(monkeypatch, tmp_path):
    """No test here can reach a real service, use a real key, or sleep for long."""
    send = requests.adapters.HTTPAdapter.send

    def guarded(adapter, request, **options):
        if urlsplit(request.url).hostname != "127.0.0.1":
            pytest.fail(f"A test tried to reach {request.url}")
        return send(adapter, request, **{**options, "proxies": {}})

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", guarded)
    for prefix in ("CDSAPI", "ECMWF_DATASTORES"):
        monkeypatch.delenv(f"{prefix}_KEY", raising=False)
        monkeypatch.delenv(f"{prefix}_URL", raising=False)
    monkeypatch.setenv("CDSAPI_RC", str(tmp_path / ".cdsapirc"))
    monkeypatch.setenv("ECMWF_DATASTORES_RC_FILE", str(tmp_path / ".ecmwfdatastoresrc"))
    monkeypatch.setattr(deadline, "FIRST_PAUSE", 0.001)
    monkeypatch.setattr(deadline, "LONGEST_PAUSE", 0.01)
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def server():
    with MockServer() as running:
        yield running
