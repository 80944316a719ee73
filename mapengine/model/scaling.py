"""The factors that bring a climate to long-term means, pixel by pixel."""

import numpy as np

from mapengine.climate import solar_bins
from mapengine.climate.climate import Periods
from mapengine.layers.scene import Scene

# Means that disagree with each other may shift the beam only as far as leaves this much sky.
_LEAST_DIFFUSE = 0.2

_COLUMNS = {
    "beam": solar_bins.BEAM + solar_bins.UP,
    "circumsolar": solar_bins.CIRCUMSOLAR + solar_bins.UP,
    "isotropic": solar_bins.ISOTROPIC,
    "dni": solar_bins.DNI,
}


def sun_scales(scene: Scene, targets: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """From `ghi`, and `dni` or `dhi` if there, each in W/m² by point and band."""
    climate, stencil, periods = scene.climate, scene.stencil("sun"), scene.climate.periods
    beam, circumsolar, isotropic, dni = (
        stencil.blend(climate.mean_of("sun", column).T) for column in _COLUMNS.values()
    )
    diffuse = circumsolar + isotropic
    overall = beam_scale = diffuse_scale = ratio(targets["ghi"], beam + diffuse, periods)
    if {"dni", "dhi"} & targets.keys():
        ghi = overall * (beam + diffuse)
        if "dni" in targets:
            beam_scale = overall * ratio(targets["dni"], overall * dni, periods)
        else:
            dhi = overall * diffuse * ratio(targets["dhi"], overall * diffuse, periods)
            beam_scale = np.maximum(ghi - dhi, 0) / _positive(beam)
        beam_scale = np.minimum(
            beam_scale, (ghi - _LEAST_DIFFUSE * overall * diffuse) / _positive(beam)
        )
        diffuse_scale = (ghi - beam_scale * beam) / _positive(diffuse)
    direct_scale = beam_scale
    if beam_scale is not diffuse_scale:
        direct = beam_scale * beam + diffuse_scale * circumsolar
        direct_scale = direct / _positive(beam + circumsolar)
    return {"beam_scale": beam_scale, "diffuse_scale": diffuse_scale, "direct_scale": direct_scale}


def ratio(target: np.ndarray, by_month: np.ndarray, periods: Periods) -> np.ndarray:
    """For each month, or for the year if the target has one band."""
    return target / _positive(like(target, by_month, periods))


def like(target: np.ndarray, by_month: np.ndarray, periods: Periods) -> np.ndarray:
    return by_month if target.shape[1] > 1 else periods.mean(by_month)[:, None]


def _positive(values: np.ndarray) -> np.ndarray:
    return np.maximum(values, np.float32(1e-6))
