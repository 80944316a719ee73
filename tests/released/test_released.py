"""What a release stored must open in every later one. The archive is never made again.

`0.1.0.zip` holds a run of generated weather with its terrain, stations and API keys, a fleet for
the web map, and a trained network. The values below are those that version 0.1.0 gave.
"""

import csv
import zipfile
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

import mapengine


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with zipfile.ZipFile(Path(__file__).with_name("0.1.0.zip")) as archive:
        archive.extractall(folder)
    return folder


@pytest.fixture(scope="module")
def get(stored):
    client = TestClient(mapengine.create_app(stored / "maps"))

    def get(route, **parameters):
        answer = client.get(f"/maps/aosta/{route}", params={"key": "example", **parameters})
        assert answer.status_code == 200, answer.text
        return answer.json()

    assert client.get("/maps/aosta").status_code == 401
    return get


def test_a_run_gives_its_layers_and_draws_live_ones(get):
    def at(layer, **parameters):
        return sum(get(f"latest/{layer}/point/7.404,45.721", **parameters)["values"])

    assert at("pv_yield") == pytest.approx(919.85, abs=0.01)
    assert at("pv_yield", tilt=60) == pytest.approx(769.67, rel=0.001)
    assert at("wind_yield_monthly", height=150) == pytest.approx(2626.0, rel=0.001)


def test_stations_and_plants_still_show(get):
    assert len(get("latest/stations.json")["stations"]) == 2
    assert [plant["name"] for plant in get("plants")["plants"]] == ["Roof"]


def test_a_network_predicts_the_same(stored, cli):
    (stored / "places.csv").write_text("month,lon\n3,8\n")
    out = stored / "predicted.csv"
    assert (
        cli(
            "stations", "predict", stored / "network.json", stored / "places.csv", "--out", out
        ).code
        == 0
    )
    rows = list(csv.DictReader(out.read_text("utf-8-sig").splitlines()))
    assert float(rows[0]["modelled power"]) == pytest.approx(126.5428)
