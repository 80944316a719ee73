"""The best tilt by month, season and year from twelve monthly means, and formulas that fit it.

The method and the eight regressions follow Kallioğlu, A regression model for finding optimal
solar panel inclination angles, 2023. Irradiation is kWh/m² a day.
"""

import calendar
from dataclasses import dataclass

import numpy as np

from mapengine.errors import InputError
from mapengine.physics import liu_jordan

MONTH_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_SEASONS = {
    "Dec–Feb": [11, 0, 1],
    "Mar–May": [2, 3, 4],
    "Jun–Aug": [5, 6, 7],
    "Sep–Nov": [8, 9, 10],
}
_TILTS = np.arange(91)
# Twilight, and one day standing for a month, matter only near the polar night.
_TWILIGHT = 0.1


@dataclass(frozen=True)
class Regression:
    """The best monthly tilt as a polynomial of one predictor. Errors are in degrees."""

    predictor: str
    coefficients: tuple[float, ...]
    """Highest power first."""
    mbe: float
    rmse: float
    t: float
    r2: float


@dataclass(frozen=True)
class TiltStudy:
    ghi: np.ndarray
    diffuse: np.ndarray
    extraterrestrial: np.ndarray
    monthly_tilt: np.ndarray
    monthly_gti: np.ndarray
    seasonal_tilt: dict[str, int]
    fixed_tilt: int
    gain: dict[str, float]
    """Over a level panel in a year, as a share: "fixed", "seasonal" and "monthly"."""
    regressions: list[Regression]


def study_tilt(
    latitude: float,
    ghi: np.ndarray,
    diffuse: np.ndarray | None = None,
    albedo: float = 0.2,
    extraterrestrial: np.ndarray | None = None,
) -> TiltStudy:
    """Search whole degrees. Without `diffuse`, Page's correlation gives it."""
    diffuse = liu_jordan.page_diffuse(ghi, latitude) if diffuse is None else diffuse
    if extraterrestrial is None:
        extraterrestrial = liu_jordan.extraterrestrial(latitude)
    daily = liu_jordan.tilted(ghi, diffuse, latitude, _TILTS[:, None], albedo)
    sums = daily * MONTH_DAYS
    seasons = {name: sums[:, months].sum(axis=1) for name, months in _SEASONS.items()}
    totals = {
        "fixed": sums.sum(axis=1).max(),
        "seasonal": sum(season.max() for season in seasons.values()),
        "monthly": sums.max(axis=0).sum(),
    }
    best = daily.argmax(axis=0)
    return TiltStudy(
        ghi=ghi,
        diffuse=diffuse,
        extraterrestrial=extraterrestrial,
        monthly_tilt=best,
        monthly_gti=daily.max(axis=0),
        seasonal_tilt={name: int(season.argmax()) for name, season in seasons.items()},
        fixed_tilt=int(sums.sum(axis=1).argmax()),
        gain={name: float(total / sums[0].sum() - 1) for name, total in totals.items()},
        regressions=fit_regressions(best, extraterrestrial, ghi, diffuse),
    )


def check_means(latitude: float, ghi: np.ndarray, diffuse: np.ndarray | None) -> None:
    """Refuse typed means that no sky could give, which is how a wrong unit shows."""
    limit = liu_jordan.extraterrestrial(latitude)
    for month in np.flatnonzero(ghi > limit + _TWILIGHT).tolist():
        raise InputError(
            f"monthly.ghi: {ghi[month]:g} in {calendar.month_name[month + 1]} is more than the "
            f"{limit[month]:.2f} kWh/m² a day above the atmosphere at latitude {latitude:g}. "
            "Give kWh/m² a day, January first, and site.at as [longitude, latitude]."
        )
    if not ghi.any():
        raise InputError("monthly.ghi is 0 in every month. Give kWh/m² a day.")
    if diffuse is not None and (diffuse > ghi).any():
        raise InputError("monthly.diffuse exceeds monthly.ghi. Give both in kWh/m² a day.")


def fit_regressions(
    tilts: np.ndarray, extraterrestrial: np.ndarray, ghi: np.ndarray, diffuse: np.ndarray
) -> list[Regression]:
    """A line and a parabola on each of four predictors; none where there is nothing to fit."""
    predictors = {
        "declination": liu_jordan.DECLINATION,
        "extraterrestrial": extraterrestrial,
        "ghi": ghi,
        "diffuse": diffuse,
    }
    return [
        score(name, np.polyfit(values, tilts, degree), values, tilts)
        for name, values in predictors.items()
        for degree in (1, 2)
        if len(np.unique(values.round(6))) > degree and np.ptp(tilts) > 0
    ]


def score(
    predictor: str, coefficients: np.ndarray, values: np.ndarray, tilts: np.ndarray
) -> Regression:
    """Judge a polynomial as it is published, with five significant digits; t is Stone's."""
    rounded = tuple(float(f"{coefficient:.5g}") for coefficient in coefficients)
    errors = np.polyval(rounded, values) - tilts
    mbe, rmse = float(errors.mean()), float(np.sqrt(np.mean(errors**2)))
    spread = float(errors.var())
    t = float(np.sqrt((len(errors) - 1) * mbe**2 / spread)) if spread else 0.0
    return Regression(predictor, rounded, mbe, rmse, t, float(1 - rmse**2 / np.var(tilts)))
