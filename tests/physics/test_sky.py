import numpy as np
import pvlib
import pytest

from mapengine.physics.sky import beam_normal, clearness_index, erbs, tilted_irradiance

RANDOM = np.random.default_rng(0)
ZENITH, AZIMUTH, TILT, FACING, DNI, DHI = (
    RANDOM.uniform(low, high, 2000)
    for low, high in [(0, 84), (0, 360), (0, 90), (0, 360), (0, 900), (5, 150)]
)
GHI = DHI + DNI * np.cos(np.radians(ZENITH))


@pytest.mark.parametrize("model", ["perez", "haydavies", "isotropic"])
def test_transposition_equals_pvlib(model):
    expected = pvlib.irradiance.get_total_irradiance(
        TILT, FACING, ZENITH, AZIMUTH, DNI, GHI, DHI, dni_extra=1366.1, albedo=0.2, model=model
    )
    ours = tilted_irradiance(TILT, FACING, ZENITH, AZIMUTH, DNI, DHI, sky_model=model)
    np.testing.assert_allclose(ours, expected["poa_global"], rtol=1e-9)


def test_erbs_equals_pvlib():
    top = pvlib.irradiance.get_extra_radiation(100)
    ours = GHI * erbs(clearness_index(GHI, np.cos(np.radians(ZENITH)), top))
    np.testing.assert_allclose(ours, pvlib.irradiance.erbs(GHI, ZENITH, 100)["dhi"], rtol=1e-9)


def test_the_beam_is_bounded_near_the_horizon():
    assert beam_normal(50.0, 40.0, 0.01, 1366.0) == 0
    assert beam_normal(200.0, 190.0, 0.06, 1366.0) == 1366


def test_missing_light_stays_missing():
    assert np.isnan(tilted_irradiance(30, 180, 40, 170, np.nan, 100))
    assert np.isnan(erbs(np.nan))
