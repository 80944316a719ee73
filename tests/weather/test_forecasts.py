"""Forecast runs as ECMWF, NOAA and DWD write them."""

from datetime import datetime

import cfgrib
import numpy as np
import pytest
import xarray as xr

from mapengine.errors import InputError
from tests.weather.made import (
    HOUR,
    PARAMETERS,
    era5,
    everything,
    grid_keys,
    message,
    opened,
    run_keys,
    saved,
    truth,
)

DATA = era5(hours=49)
TRUTH = truth(DATA)
RUN = DATA.time.values[0]
STEPS = [*range(0, 36, 3), 36, 42, 48]


def _fields(name, steps, keys, first=0):
    own = {**keys, "paramId": PARAMETERS[name], **grid_keys(DATA), **run_keys(RUN + first * HOUR)}
    return [message(DATA[name][first + step], own | {"step": step}) for step in steps]


def _window(values, keys, kind, since, until, first=0):
    times = {"stepType": kind, "stepRange": f"{since}-{until}", **run_keys(RUN + first * HOUR)}
    return message(
        values, {"productDefinitionTemplateNumber": 8, **keys, **times, **grid_keys(DATA)}
    )


def _mean(field, since, until):
    return field[since + 1 : until + 1].sum(axis=0) / max(until - since, 1)


def _ifs(folder, steps=STEPS, first=0, dimmed=1):
    keys = {"centre": "ecmf", "class": "od"}
    for step in steps:
        total = dimmed * DATA.ssrd[first + 1 : first + step + 1].sum("time")
        sun = _window(total, keys | {"paramId": 169}, "accum", 0, step, first)
        wind = [one for name in ("u100", "v100") for one in _fields(name, [step], keys, first)]
        (folder / f"{first}-{step}h.grib2").write_bytes(sun + b"".join(wind))


def _assert_conserves(field, expected, steps):
    sums = [np.add.reduceat(values, steps[:-1]) for values in (field, expected[1 : steps[-1] + 1])]
    np.testing.assert_allclose(*sums, rtol=1e-4, atol=0.02)


def test_ifs_totals_since_the_start(tmp_path):
    _ifs(tmp_path)
    weather = opened(tmp_path)
    hours = everything(weather)

    assert weather.provenance.source == "ECMWF IFS"
    assert weather.provenance.forecast_run == datetime(2020, 6, 1)
    np.testing.assert_array_equal(hours.starts, DATA.time[:-1])
    _assert_conserves(hours.fields["ghi"], TRUTH["ghi"], STEPS)
    expected = np.interp(np.arange(1, 49), STEPS, TRUTH["u_100m"][STEPS, 1, 2])
    np.testing.assert_allclose(hours.fields["u_100m"][:, 1, 2], expected, atol=1e-4)


def test_a_forecast_that_starts_at_a_later_step(tmp_path):
    _ifs(tmp_path, [24, 27, 30, 33])
    ghi = everything(opened(tmp_path)).fields["ghi"]
    assert len(ghi) == 10 and np.isnan(ghi[0]).all()
    _assert_conserves(ghi[1:], TRUTH["ghi"][24:], [0, 3, 6, 9])


def test_a_lost_step_is_a_gap_in_the_wind_and_a_longer_step_of_radiation(tmp_path):
    steps = [0, 3, 6, 12, 15, 18]
    _ifs(tmp_path, steps)
    hours = everything(opened(tmp_path))
    _assert_conserves(hours.fields["ghi"], TRUTH["ghi"], steps)
    assert np.flatnonzero(np.isnan(hours.fields["u_100m"][:, 0, 0])).tolist() == [6, 7, 8, 9, 10]


def test_several_runs_are_joined_and_are_no_single_forecast(tmp_path):
    _ifs(tmp_path, range(0, 39, 3))
    _ifs(tmp_path, range(0, 27, 3), first=24, dimmed=0.5)
    weather = opened(tmp_path)
    assert weather.provenance.forecast_run is None
    assert any("2 forecast runs are joined" in note for note in weather.provenance.notes)
    expected = TRUTH["ghi"] * np.where(np.arange(49) > 24, 0.5, 1)[:, None, None]
    _assert_conserves(everything(weather).fields["ghi"], expected, list(range(0, 49, 3)))


@pytest.mark.parametrize("steps", [range(1, 25), range(3, 25, 3)])
def test_gfs_means_that_restart_every_six_hours(steps, tmp_path):
    keys = {
        "centre": "kwbc",
        "localTablesVersion": 1,
        "parameterCategory": 4,
        "parameterNumber": 192,
    }
    starts = [(step - 1) // 6 * 6 for step in steps]
    sun = [
        _window(_mean(TRUTH["ghi"], *w), keys, "avg", *w) for w in zip(starts, steps, strict=True)
    ]
    (tmp_path / "gfs.t00z.pgrb2.0p25.f024").write_bytes(b"".join(sun))
    weather = opened(tmp_path)
    assert weather.provenance.source == "NOAA GFS"
    _assert_conserves(everything(weather).fields["ghi"], TRUTH["ghi"], [0, *steps])


def _icon(folder, noise=0):
    parts = {198: TRUTH["direct"], 199: TRUTH["ghi"] - TRUTH["direct"]}
    for number, field in parts.items():
        keys = {"centre": "edzw", "localTablesVersion": 1, "parameterCategory": 4}
        means = [_mean(field, 0, step) - (noise / step if step == 22 else 0) for step in range(25)]
        sun = [
            _window(mean, keys | {"parameterNumber": number}, "avg", 0, step)
            for step, mean in enumerate(means)
        ]
        (folder / f"{number}.grib2").write_bytes(b"".join(sun))


def test_icon_means_since_the_start(tmp_path):
    _icon(tmp_path)
    weather = opened(tmp_path)
    assert weather.provenance.source == "DWD ICON"
    for name, values in everything(weather).fields.items():
        np.testing.assert_allclose(values, TRUTH[name][1:25], atol=0.02)
    assert weather.variables == {"ghi", "direct"}


def test_slightly_negative_differences_are_clipped_and_worse_ones_refused(tmp_path):
    _icon(tmp_path, noise=100)
    assert everything(opened(tmp_path)).fields["ghi"].min() == 0
    _icon(tmp_path, noise=400)
    with pytest.raises(InputError, match="reaches -400"):
        everything(opened(tmp_path))


def test_of_an_ensemble_the_first_member_is_used(tmp_path):
    keys = {
        "centre": "ecmf",
        "class": "od",
        "productDefinitionTemplateNumber": 1,
        **grid_keys(DATA),
    }
    members = [
        message(DATA.u100[step] + number, keys | {"paramId": wind, "step": step, "number": number})
        for number in (2, 0, 1)
        for step in (1, 2)
        for wind in (228246, 228247)
    ]
    (tmp_path / "a.grib2").write_bytes(b"".join(members))
    weather = opened(tmp_path)
    np.testing.assert_allclose(everything(weather).fields["u_100m"], DATA.u100[1:3], atol=1e-4)
    assert "Of 3 ensemble members only number 0" in " ".join(weather.provenance.notes)


def test_a_forecast_converted_by_cfgrib(tmp_path):
    _ifs(tmp_path)
    whole = tmp_path / "whole"
    whole.write_bytes(b"".join(path.read_bytes() for path in sorted(tmp_path.iterdir())))
    parts = cfgrib.open_datasets(str(whole), backend_kwargs={"indexpath": ""})
    converted = opened(saved(xr.merge(parts, compat="override"), tmp_path / "a.nc"))
    assert converted.provenance.forecast_run == datetime(2020, 6, 1)
    for name, values in everything(opened(whole)).fields.items():
        np.testing.assert_allclose(everything(converted).fields[name], values, atol=0.01)


def test_a_forecast_after_a_reanalysis_only_continues_it(tmp_path):
    _ifs(tmp_path, [0, 3, 6])
    saved(era5("2020-05-30", hours=49)[["ssrd", "u100", "v100"]], tmp_path / "era5.nc")
    weather = opened(tmp_path)
    assert weather.provenance.forecast_run is None and len(weather.starts) == 49 + 6
    assert np.isfinite(everything(weather).fields["ghi"]).all()
