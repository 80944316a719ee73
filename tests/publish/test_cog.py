from dataclasses import replace

import numpy as np
import pytest
import rasterio
from rio_cogeo import cog_validate

from mapengine.grid import Grid, Window
from mapengine.publish import writer
from tests.publish.made_up import ABOUT, GHI, GRID, WIND, hourly, noise, publish, read

LARGE = Grid(30, 40, 0.01, 0.01, 600, 280)


@pytest.fixture(params=["in memory", "on disk", "too large to buffer"])
def drafted(request, monkeypatch):
    if request.param != "in memory":
        monkeypatch.setattr(writer, "MEMORY_BYTES", 0)
    if request.param == "too large to buffer":
        monkeypatch.setattr("mapengine.publish.cog.BUFFER_BYTES", 0)


@pytest.mark.parametrize(
    ("layer", "grid"),
    [
        (GHI, Grid(30, 40, 1, 1, 1, 1)),
        (GHI, Grid(30, 40, 1, 1, 16, 16)),
        (GHI, Grid(30, 40, 0.01, 0.01, 1025, 1)),
        (GHI, Grid(30, 40, 0.01, 0.01, 256, 600)),
        (GHI, Grid(400_000, 4_400_000, 250, 250, 20, 30, "EPSG:32636")),
        (WIND, LARGE),
        (hourly(360), GRID),
    ],
)
def test_values_come_back_exactly_from_a_valid_cog(tmp_path, drafted, layer, grid):
    values = noise(layer, grid)
    values[values > 1900] = np.nan
    path = publish(tmp_path, {layer: values}, grid, tile=100).path(layer.name)
    assert cog_validate(path, strict=True, quiet=True) == (True, [], [])
    with rasterio.open(path) as cog:
        np.testing.assert_array_equal(cog.read(), values)
        assert (cog.transform, cog.crs) == (grid.transform, grid.crs)
        assert np.isnan(cog.nodata)


def test_what_was_never_written_is_nodata_not_zero(tmp_path, drafted):
    with writer.RunWriter(tmp_path, LARGE, [GHI, WIND]) as writing:
        writing.write("ghi", Window(3, 4, 1, 1), np.ones((1, 1, 1)))
        run = writing.commit(ABOUT)
    assert np.argwhere(~np.isnan(read(run.path("ghi")))).tolist() == [[0, 3, 4]]
    assert np.isnan(read(run.path(WIND.name))).all()
    assert np.isnan(read(run.path(WIND.name), overview_level=1)).all()
    assert run.statistics(WIND.name) == (None, None, None)
    assert run.layers["ghi"].value_range == (0.95, 1.05)


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_overviews_average_the_pixels_that_have_values(tmp_path, drafted):
    values = noise(WIND, LARGE)
    values[0, :101, :301] = values[1, 200:] = np.nan
    path = publish(tmp_path, {WIND: values}, LARGE).path(WIND.name)
    halved = np.nanmean(values.reshape(2, 140, 2, 300, 2), axis=(2, 4))
    quartered = np.nanmean(values.reshape(2, 70, 4, 150, 4), axis=(2, 4))
    np.testing.assert_allclose(read(path, overview_level=0), halved, rtol=1e-6)
    np.testing.assert_allclose(read(path, overview_level=1)[1], quartered[1], rtol=1e-6)
    assert (np.isnan(read(path, overview_level=1)) == np.isnan(quartered)).all()


def test_directions_either_side_of_north_do_not_average_to_south(tmp_path, drafted):
    layer = replace(GHI, ramp="direction", averages=False)
    values = np.where(noise(layer, LARGE) > 1500, 359, 1)
    run = publish(tmp_path, {layer: values}, LARGE)
    assert set(np.unique(read(run.path("ghi"), overview_level=1))) == {1, 359}
    assert run.layers["ghi"].value_range == (0, 360)


def test_a_cog_describes_itself(tmp_path, drafted):
    layer = replace(hourly(3), resolves_m=900)
    values = noise(layer)
    values[1, :2] = np.nan
    with rasterio.open(publish(tmp_path, {layer: values}, tile=5).path(layer.name)) as cog:
        assert cog.descriptions == layer.times
        assert cog.units == ("kW/kWp",) * 3
        assert cog.interleaving.name == "band"
        stated = {"NOTICE": ABOUT.notice, "PERIOD": "2019/2020", "TRUE_RESOLUTION_M": "900"}
        assert cog.tags().items() >= stated.items()
        tags = cog.tags(2)
    assert tags["TIME"] == "2026-01-01T01:00:00Z"
    assert float(tags["STATISTICS_VALID_PERCENT"]) == 75
    measures = {"MINIMUM": np.nanmin, "MAXIMUM": np.nanmax, "MEAN": np.nanmean, "STDDEV": np.nanstd}
    for name, measure in measures.items():
        assert float(tags[f"STATISTICS_{name}"]) == pytest.approx(measure(values[1]), rel=1e-6)


def test_infinity_is_reported_and_left_empty(tmp_path, caplog):
    values = noise(GHI)
    values[0, 0, 0] = np.inf
    run = publish(tmp_path, {GHI: values})
    assert "1 infinite values" in caplog.text
    assert np.isnan(read(run.path("ghi"))[0, 0, 0])
    assert run.statistics("ghi").max < 2000


def test_values_that_do_not_fit_their_window_are_not_stretched(tmp_path):
    with writer.RunWriter(tmp_path, GRID, [GHI]) as writing, pytest.raises(ValueError, match="fit"):
        writing.write("ghi", GRID.whole, np.ones((1, 2, 2)))
