import numpy as np
import pandas as pd
import pvlib
import pytest

from mapengine.physics.sky import plane_normal
from mapengine.physics.sun import extraterrestrial_horizontal, sun_position


@pytest.mark.parametrize(("lat", "lon"), [(38.5, 43.4), (-33.9, 151.2), (78, 15), (0, -170)])
def test_position_is_within_a_fiftieth_of_a_degree_of_nrel_spa(lat, lon):
    times = pd.date_range("1950-01-01", "2060-01-01", periods=500).floor("s")
    spa = pvlib.solarposition.spa_python(times.tz_localize("UTC"), lat, lon)
    ours = np.array(plane_normal(*sun_position(times.values, lat, lon)))
    apart = np.linalg.norm(ours - plane_normal(spa.zenith.values, spa.azimuth.values), axis=0)
    assert np.degrees(apart).max() < 0.02


@pytest.mark.parametrize("lat", [0, 45, 80, -80])
def test_an_hours_light_above_the_atmosphere_is_the_mean_of_its_minutes(lat):
    minutes = pd.date_range("2020-06-10 00:00:30", periods=1440, freq="min", tz="UTC")
    zenith = pvlib.solarposition.spa_python(minutes, lat, 173).zenith
    top = pvlib.irradiance.get_extra_radiation(minutes, method="nrel")
    expected = (top * np.cos(np.radians(zenith))).clip(lower=0).resample("h").mean()
    ours = extraterrestrial_horizontal(expected.index.tz_localize(None), lat, 173)
    np.testing.assert_allclose(ours, expected, atol=0.5)
