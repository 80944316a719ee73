import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import weibull_min

from mapengine.config.region import RegionConfig
from mapengine.grid import Window
from mapengine.period import HOUR, Period
from mapengine.physics.sun import extraterrestrial_horizontal
from mapengine.region import open_region
from mapengine.weather.sample.source import SampleWeather

BOX, WEEK = (29, 36, 32, 38), Period.parse("2019-12-28/2020-01-03")
WHOLE = SampleWeather(BOX, WEEK, 7).read(WEEK)


def series(lon, lat, period="2020/2023"):
    """The hours of one cell."""
    weather = SampleWeather((lon, lat, lon, lat), Period.parse(period))
    return weather.read(weather.span, Window(1, 1, 1, 1))


@given(st.integers(0, 160), st.integers(1, 80), st.integers(0, 8), st.integers(0, 12))
def test_a_value_does_not_depend_on_what_is_asked(hour, hours, row, col):
    period = Period(WEEK.start + hour * HOUR, min(WEEK.start + (hour + hours) * HOUR, WEEK.end))
    window = Window(row, col, 3, 3)
    other = SampleWeather(WHOLE.grid.crop(window).bounds, period, 7)
    part = pickle.loads(pickle.dumps(other)).read(WEEK, Window(1, 1, 3, 3))
    for name, values in part.fields.items():
        assert np.array_equal(values, WHOLE.fields[name][hour : hour + hours, *window.slices])


def test_seeds_differ_and_so_do_their_fingerprints():
    one, other = (SampleWeather(BOX, WEEK, seed) for seed in (7, 8))
    assert not np.allclose(other.read(WEEK).fields["u_100m"], WHOLE.fields["u_100m"], atol=1)
    assert one.fingerprint(WEEK) != other.fingerprint(WEEK)
    assert one.fingerprint(WEEK) == SampleWeather(BOX, Period.parse("2019/2020"), 7).fingerprint(
        WEEK
    )
    assert one.provenance.generated


@given(st.floats(-179, 179), st.floats(-89, 89), st.integers(1900, 2100), st.integers(1, 12))
def test_weather_is_possible_anywhere(lon, lat, year, month):
    day = Period.parse(f"{year}-{month}-15")
    hours = SampleWeather((lon, lat, lon, lat), day).read(day)
    fields, (x, y) = hours.fields, hours.grid.lon_lat()
    assert (fields["ghi"] <= extraterrestrial_horizontal(hours.starts[:, None, None], y, x)).all()
    assert ((fields["direct"] >= 0) & (fields["direct"] <= fields["ghi"])).all()
    assert (np.abs(fields["temperature"]) < 60).all()
    assert (hours.wind_speed(10) <= hours.wind_speed(100)).all()
    assert hours.wind_speed(100).max() < 60


# The Global Solar and Wind Atlases' means, in kWh/m² a day and m/s.
@pytest.mark.parametrize(("area", "ghi", "wind"), [("turkey", 4.59, 4.94), ("italy", 4.05, 4.73)])
def test_country_means_are_near_the_atlases(area, ghi, wind):
    region = open_region(RegionConfig(area=area))
    weather = SampleWeather(region.bounds, Period.parse("2021/2024"))
    hours = weather.generate(weather.starts[::47], variables=["ghi", "u_100m", "v_100m"])
    inside = region.touched(weather.grid)
    assert hours.fields["ghi"][:, inside].mean() * 0.024 == pytest.approx(ghi, rel=0.04)
    assert hours.wind_speed(100)[:, inside].mean() == pytest.approx(wind, rel=0.05)


def test_the_sea_is_windier_and_shears_less_than_the_land():
    sea, land = series(25.5, 39), series(33, 39)
    assert sea.wind_speed(100).mean() > 1.4 * land.wind_speed(100).mean()
    assert sea.fields["v_100m"].mean() < -2  # the Aegean's northerlies
    for hours, low, high in ((sea, 0.06, 0.12), (land, 0.17, 0.3)):
        assert low < np.log10(hours.wind_speed(100) / hours.wind_speed(10)).mean() < high
        assert 1.7 < weibull_min.fit(hours.wind_speed(100).ravel()[::5], floc=0)[0] < 2.6


def test_mountains_are_colder_and_seasons_swap_at_the_equator():
    coast, highland, south = series(27, 39), series(42, 39.75), series(25, -30)
    assert highland.fields["temperature"].mean() < coast.fields["temperature"].mean() - 9
    assert highland.fields["pressure"].mean() == pytest.approx(78_500, rel=0.04)
    january, july = slice(0, 744), slice(4368, 5112)
    for name in ("temperature", "ghi"):
        assert coast.fields[name][july].mean() > coast.fields[name][january].mean() + 8
        assert south.fields[name][july].mean() < south.fields[name][january].mean() - 8


def test_years_differ_by_a_few_percent():
    years = series(33, 39, "2010/2019").fields["ghi"][: 10 * 8760].reshape(10, -1).mean(1)
    assert 0.005 < years.std() / years.mean() < 0.05


def test_weather_moves_east():
    weather = SampleWeather((28, 39, 36, 39), Period.parse("2020"))
    pressure = weather.read(weather.span, variables=["pressure"]).fields["pressure"][:, 1]
    west, east = pressure[:, 4], pressure[:, 24]
    later, earlier = (np.corrcoef(west, np.roll(east, shift))[0, 1] for shift in (-20, 20))
    assert later > 0.6 > 0.3 > earlier
