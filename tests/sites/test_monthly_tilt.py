"""Van's figures are from Kallioğlu 2023, tables 1 and 3, with three misprinted months redone."""

import numpy as np
import pytest

from mapengine.errors import InputError
from mapengine.physics import liu_jordan
from mapengine.sites.design.monthly_tilt import check_means, fit_regressions, score, study_tilt

LATITUDE = 38.5
H0 = np.array([5113, 6459, 8162, 9904, 11116, 11603, 11338, 10346, 8767, 6941, 5419, 4735]) / 1000
H = np.array([1910, 2840, 4140, 5130, 6630, 6990, 7160, 6050, 5250, 3640, 2310, 1730]) / 1000
HD = np.array([1104, 1429, 1767, 2127, 2162, 2232, 2051, 2052, 1697, 1483, 1197, 1016]) / 1000
PRINTED_TILTS = np.array([56, 48, 37, 20, 6, 0, 1, 16, 33, 50, 56, 59])


def test_van_table():
    study = study_tilt(LATITUDE, H, HD)
    assert study.monthly_tilt.tolist() == [56, 49, 37, 20, 6, 0, 1, 15, 33, 48, 56, 59]
    expected = [2852, 3814, 4863, 5351, 6652, 6990, 7160, 6195, 5978, 4873, 3487, 2698]
    assert study.monthly_gti * 1000 == pytest.approx(expected, rel=5e-4)
    assert study.fixed_tilt == 27
    assert study.gain["fixed"] == pytest.approx(0.080, abs=5e-4)
    assert study.gain["fixed"] < study.gain["seasonal"] < study.gain["monthly"]


def test_van_extraterrestrial_january():
    # 4481 Wh/m² follows from a solar constant of 1367 W/m².
    assert liu_jordan.extraterrestrial(LATITUDE)[0] * 1367 / 1366.1 == pytest.approx(
        4.481, abs=1e-3
    )


def test_van_regressions():
    fits = fit_regressions(PRINTED_TILTS, H0, H, HD)
    printed = [0.9839, 0.9952, 0.9729, 0.9964, 0.9544, 0.9700, 0.9068, 0.9356]
    assert [fit.r2 for fit in fits] == pytest.approx(printed, abs=5e-4)
    assert fits[0].coefficients == pytest.approx((-1.3057, 31.866), rel=2e-3)
    assert fits[3].coefficients[0] / 1e6 == pytest.approx(-7.84e-7, abs=5e-10)


def test_statistics_of_a_printed_equation():
    fit = score("ghi", np.array([-11, 81.011]), H, PRINTED_TILTS)
    # The paper subtracts the estimate from the optimum; we subtract the other way.
    assert (fit.mbe, fit.rmse, fit.t) == pytest.approx((-0.1207, 4.5928, 0.0872), abs=1e-3)


@pytest.mark.parametrize(("latitude", "tilt"), [(38.5, 30), (45, 90), (-34, 40), (5, 60), (64, 70)])
def test_beam_ratio_matches_pvlib_summed_over_the_day(latitude, tilt):
    from pvlib import irradiance, solarposition

    hour_angle = np.linspace(-np.pi, np.pi, 20001)[:, None]
    lat, declination = np.radians(latitude), np.radians(liu_jordan.DECLINATION)
    zenith = solarposition.solar_zenith_analytical(lat, hour_angle, declination)
    azimuth = solarposition.solar_azimuth_analytical(lat, hour_angle, declination, zenith)
    facing = 180 if latitude > 0 else 0
    panel = irradiance.aoi_projection(tilt, facing, np.degrees(zenith), np.degrees(azimuth))
    level = np.maximum(np.cos(zenith), 0)
    summed = (np.maximum(panel, 0) * (level > 0)).sum(axis=0) / level.sum(axis=0)
    assert liu_jordan.beam_ratio(latitude, tilt) == pytest.approx(summed, rel=5e-3, abs=1e-3)


def test_the_polar_night_stays_finite():
    study = study_tilt(78, 0.4 * liu_jordan.extraterrestrial(78))
    assert np.isfinite(study.monthly_gti).all()
    assert study.monthly_gti[11] == 0


def test_watt_hours_are_refused():
    with pytest.raises(InputError, match=r"January.*kWh/m² a day"):
        check_means(LATITUDE, H * 1000, None)
