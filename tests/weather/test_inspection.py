import json

import numpy as np

from tests.weather import rewritten
from tests.weather.made import HOUR, era5, saved


def test_tells_source_grid_gaps_duplicates_and_layers(cli, tmp_path):
    data = era5()[["ssrd", "t2m", "u10"]].assign(tp=lambda data: data.t2m * 0)
    data.t2m[25:49] = np.nan
    saved(data.drop_isel(time=range(73, 97)), tmp_path / "a.nc")
    saved(data.isel(time=slice(5)), tmp_path / "b.nc")
    code, out, _ = cli("inspect", tmp_path)
    lines = [" ".join(line.split()) for line in out.splitlines()]

    assert code == 0
    assert {
        "Files 2 × NetCDF 4",
        "Source ERA5",
        "Variables ghi from ssrd (J m**-2)",
        "Not used tp",
        "Grid 4 × 3 cells of 0.25°, stored as latitude-longitude",
        "Gaps 2020-06-04",
        "2020-06-02 (temperature)",
        "Duplicates 5 time steps",
        "Lacking wind layers need v_10m to go with u_10m",
    } <= set(lines)
    assert "pv_yield" in out and "wind_yield" not in out


def test_a_source_known_only_by_its_names_is_said_to_be_inferred(cli, tmp_path):
    bare = era5().drop_attrs(deep=False)
    assert "is inferred" in cli("inspect", saved(bare, tmp_path / "a.nc")).out
    marked = bare.assign_attrs(GRIB_centre="ecmf")
    assert "is inferred" not in cli("inspect", saved(marked, tmp_path / "b.nc")).out


def test_promises_no_pv_layer_without_temperature(cli, tmp_path):
    report = json.loads(cli("inspect", saved(era5()[["ssrd"]], tmp_path / "a.nc"), "--json").out)
    assert "gti" in report["layers"] and "pv_yield" not in report["layers"]
    assert "solar.air_temperature" in report["lacking"]["PV"]


def test_a_lone_forecast_step_has_its_own_length_and_a_forecasts_layers(cli, shared):
    report = json.loads(cli("inspect", shared / "grib/gfs_dswrf_step27.grib", "--json").out)
    assert (report["step"], report["layers"]) == ("3 hours", ["ghi", "gti"])


def test_gives_the_evidence_for_the_radiation_convention(cli, tmp_path):
    rewritten.era5_land(era5(), tmp_path)
    report = json.loads(cli("inspect", tmp_path, "--json").out)
    [reading] = report["radiation"]
    assert (report["source"], reading["convention"]) == ("ERA5-Land", "since-midnight")
    assert "as hour-ending" in reading["evidence"]


def test_reports_an_implausible_file_and_tries_the_remedy(cli, tmp_path):
    data = era5()
    path = saved(data.assign_coords(time=data.time + 3 * HOUR), tmp_path / "a.nc")
    code, out, err = cli("inspect", path)
    assert code == 2 and "ERA5" in out and "weather.utc_offset = 3" in err
    assert cli("inspect", path, "--set", "weather.utc_offset=3").code == 0


def test_a_missing_file_is_bad_input(cli, tmp_path):
    code, _, err = cli("inspect", tmp_path / "none.nc")
    assert code == 2 and "none.nc: no weather found" in err
