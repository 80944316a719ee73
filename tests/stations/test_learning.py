import json

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine

from mapengine.cli import main
from mapengine.period import MONTH_NAMES
from mapengine.publish.runs import latest_run
from mapengine.stations.notice import NOTICE
from tests.stations.files import monthly_table, truth, write

FLAGS = "--station", "place", "--target", "power", "--predictors", "month,lon,elevation"
AREA = "--area", "29.5,38.5,31.5,39.5", "--resolution", "0.1"


@pytest.fixture
def train(cli, tmp_path):
    def run(table, *flags):
        table.to_csv(tmp_path / "t.csv", index=False)
        out = "--out", tmp_path / "net.json", "--hidden", 2
        outcome = cli("stations", "train", tmp_path / "t.csv", *FLAGS, *out, "--json", *flags)
        return json.loads(outcome.out) if outcome.code == 0 else outcome

    return run


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    folder = tmp_path_factory.mktemp("network")
    monthly_table(40).to_csv(folder / "t.csv", index=False)
    with pytest.raises(SystemExit, match="0"):
        main(
            ["stations", "train", str(folder / "t.csv"), *FLAGS, "--out", str(folder / "net.json")]
        )
    return folder / "net.json"


def test_a_known_function_is_recovered_in_both_tests_and_beats_both_baselines(network):
    report = json.loads(network.read_text())["report"]
    assert report["network"] == "3:16:1"
    assert report["later_years"]["years"] == [2020, 2020]
    for test in (report["later_years"], report["left_out"]):
        assert test["r"] > 0.999 and test["rmse"] < 0.5 and abs(test["mbe"]) < 0.1
        assert len(test["stations"]) == 40
    assert all(b["rmse"] > 4 for b in report["left_out"]["baselines"].values())


def test_the_reanalysis_table_gives_both_tests_and_both_baselines(shared, cli, tmp_path):
    path = shared / "stations" / "turkey_monthly_reanalysis.csv"
    flags = "--target", "daily_max_wind_cubed", "--predictors", "month,lat,lon,elevation_m"
    out = "--out", tmp_path / "n.json", "--hidden", 2, "--json"
    report = json.loads(cli("stations", "train", path, "--station", "place", *flags, *out).out)
    table = pd.read_csv(path).rename(columns={"daily_max_wind_cubed": "y"})
    early, late = table[table.year < 2021], table[table.year >= 2021]
    means = late.join(early.groupby(["place", "month"]).y.mean().rename("e"), on=["place", "month"])
    baseline = report["later_years"]["baselines"]["monthly_mean"]
    assert baseline["rmse"] == pytest.approx(np.sqrt(((means.e - means.y) ** 2).mean()), rel=1e-5)
    assert report["left_out"]["count"] == report["left_out"]["baselines"]["neighbours"]["count"]
    assert report["left_out"]["count"] == len(table)


def _dated(table):
    dates = [f"{year}-{month:02}" for year, month in zip(table.year, table.month, strict=True)]
    return table.assign(date=dates).drop(columns=["year", "month"])


@pytest.mark.parametrize(
    ("change", "flags"),
    [
        (_dated, ()),
        (lambda t: _dated(t).rename(columns={"date": "month"}), ()),
        (lambda t: t.assign(month=[MONTH_NAMES[month - 1] for month in t.month]), ()),
        (lambda t: t.rename(columns={"year": "YIL", "lat": "Enlem"}), ()),
        (lambda t: t.rename(columns={"year": "j", "lat": "y"}), ("--year", "j", "--lat", "y")),
        (lambda t: t.assign(place=t.place.where(t.month < 12, t.place.str.lower())), ()),
    ],
)
def test_other_spellings_give_the_same_result(train, change, flags):
    assert train(change(monthly_table(3)), *flags) == train(monthly_table(3))


def test_what_cannot_be_tested_says_why(train):
    report = train(monthly_table(3).drop(columns=["year", "lat"]))
    assert report["later_years"]["rmse"] is None
    assert "--year" in report["later_years"]["not_made"]
    assert "--lat" in report["left_out"]["baselines"]["neighbours"]["not_made"]
    assert "one station" in train(monthly_table(1))["left_out"]["not_made"]
    assert "one year" in train(monthly_table(3, [2020]))["later_years"]["not_made"]


def test_cube_and_empty_cells(train):
    table = monthly_table(3)
    table.loc[5, "elevation"] = np.nan
    cubed, plain = train(table, "--cube"), train(table.assign(power=table.power**3))
    assert cubed["rows"] == len(table) - 1
    assert cubed["left_out"]["baselines"]["neighbours"]["rmse"] == pytest.approx(
        plain["left_out"]["baselines"]["neighbours"]["rmse"]
    )


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (None, ("--predictors", "month,power"), "is the target"),
        (None, ("--predictors", "elevaton"), 'Did you mean "elevation"'),
        (None, ("--hidden", "0"), "--hidden"),
        (None, ("--test-from", "1990"), "runs from 2019 to 2020"),
        (lambda t: t[:5], (), "at least 12"),
        (lambda t: t.assign(power=1), (), "the same in every row"),
        (lambda t: t.assign(power=t.power.where(t.month > 1, -9999)), (), "missing=-9999"),
    ],
)
def test_bad_input_is_named(train, change, flags, words):
    outcome = train((change or pd.DataFrame)(monthly_table(3)), *flags)
    assert outcome.code == 2 and words in outcome.err


def test_only_a_network_is_replaced_or_read(train, cli, network, tmp_path):
    assert "not a trained network" in train(monthly_table(3), "--out", tmp_path / "t.csv").err
    content = json.loads(network.read_text())
    for change, words in (({"format": 2}, "newer format"), ({"output_weights": [1]}, "damaged")):
        path = write(tmp_path / "other.json", json.dumps(content | change))
        assert words in cli("stations", "map", path).err


def test_points_are_predicted_within_the_training_range(cli, network, tmp_path):
    rows = "=A,March,31,1000,-2", "B,3,35,1000,1", "C,3,31,,1"
    path, out = write(tmp_path / "p.csv", "name,Ay,Boylam,elevation,t", *rows), tmp_path / "out.csv"
    assert cli("stations", "predict", network, path, "--out", out).code == 0
    table = pd.read_csv(out)
    np.testing.assert_allclose(
        table["modelled power"], [truth(3, 31, 1000), np.nan, np.nan], rtol=5e-3
    )
    assert (table.name[0], table.t[0]) == ("'=A", -2)
    assert table["no value because"][1].startswith("lon is outside 30.")
    assert table["no value because"][2] == "elevation is empty"
    assert cli("stations", "predict", network, path, "--out", path).code == 2


def _monthly(cli, network, out, *flags):
    outcome = cli("stations", "map", network, *AREA, "--out", out, *flags)
    assert outcome.code == 0, outcome.err
    run = latest_run(out / "net")
    with rasterio.open(run.path("power_monthly")) as raster:
        return run, raster.read(masked=True).filled(np.nan)


def test_a_map_follows_its_rasters_and_is_masked_beyond_the_training_range(cli, network, tmp_path):
    heights = np.full((12, 10, 20), 900) + 25 * np.arange(12)[:, None, None]
    heights[:, 0], heights[:, 1] = 3000, -1
    place = {"crs": "EPSG:4326", "transform": Affine(0.1, 0, 29.5, 0, -0.1, 39.5), "nodata": -1}
    with rasterio.open(
        tmp_path / "h.tif", "w", "GTiff", 20, 10, 12, dtype="int16", **place
    ) as file:
        file.write(heights.astype("int16"))
    run, values = _monthly(cli, network, tmp_path, "--predictor", f"elevation={tmp_path / 'h.tif'}")
    lon, month = 29.55 + np.arange(20) / 10, np.arange(1, 13)[:, None, None]
    known = (lon > 30) & (heights > 0) & (heights < 3000)
    np.testing.assert_allclose(
        values, np.where(known, truth(month, lon, heights), np.nan), rtol=0.01
    )
    assert run.about.kind == "prediction" and "modelled" in run.about.notice
    assert run.layers["power_monthly"].bands == tuple(MONTH_NAMES)


def test_a_map_needs_no_raster_for_month_place_and_elevation_and_is_served(cli, network, tmp_path):
    from fastapi.testclient import TestClient

    from mapengine import create_app

    run, values = _monthly(cli, network, tmp_path)
    assert "GLOBE" in run.about.credits[0]
    row, col = np.argwhere(np.isfinite(values[0]))[0]
    point = f"{29.55 + col / 10},{39.45 - row / 10}"
    answer = TestClient(create_app(tmp_path)).get(f"/maps/net/latest/power/point/{point}").json()
    assert answer["values"][0] == pytest.approx(values[:, row, col].mean(), rel=5e-3)


def test_a_map_says_what_it_lacks(cli, train, tmp_path):
    train(
        monthly_table(3).assign(notice=NOTICE, **{"t (°C)": lambda t: 2 * t.month}),
        "--predictors",
        "t",
    )
    command = "stations", "map", tmp_path / "net.json", *AREA, "--out", tmp_path
    assert '--predictor "t (°C)=FILE"' in cli(*command).err
    assert "outside 2 to 24" in cli(*command, "--predictor", "t=300").err
    assert "does not exist" in cli(*command, "--predictor", "t=none.tif").err
    assert cli(*command, "--predictor", "t=10").code == 0
    assert NOTICE in latest_run(tmp_path / "net").about.notice
