"""A study's hours by local day, month and year. A column's name says whether it adds up."""

from typing import Literal

import numpy as np
import pandas as pd

from mapengine.sites.timeline import Timeline

Step = Literal["daily", "monthly", "annual"]

_DIRECTION = "wind_direction_deg"
_UNITS: dict[Step, str] = {"daily": "D", "monthly": "M", "annual": "Y"}


def adds_up(column: str) -> bool:
    return ("_kwh" in column and column != "stored_kwh") or column.startswith("cost")


def by_step(hours: pd.DataFrame, step: Step) -> pd.DataFrame:
    """Sums and means of the hours that are there; `hours_missing` counts those that lack any."""
    labels = hours.index.tz_localize(None).to_numpy().astype(f"M8[{_UNITS[step]}]").astype(str)
    groups = hours.astype(float).groupby(labels)
    sums, means = groups.sum(min_count=1), groups.mean()
    table = pd.DataFrame({name: (sums if adds_up(name) else means)[name] for name in hours})
    if _DIRECTION in hours:
        table[_DIRECTION] = _bearing(*(part.groupby(labels).mean() for part in _vector(hours)))
    table.insert(0, "hours", groups.size())
    table.insert(1, "hours_missing", hours.isna().any(axis=1).groupby(labels).sum())
    return table


def weighted(hours: pd.DataFrame, timeline: Timeline, as_year: bool) -> dict[str, float]:
    """Each column for an average year, or else for the period; NaN if it has too few hours."""

    def total(series: pd.Series) -> float:
        known = series.notna().to_numpy()
        weights = timeline.year_weights(known) if as_year else known * 1.0
        if weights is None or not known.any():
            return np.nan
        summed = float(series.fillna(0).to_numpy(float) @ weights)
        return summed if adds_up(str(series.name)) else summed / weights.sum()

    totals = {name: total(hours[name]) for name in hours}
    if _DIRECTION in hours:
        totals[_DIRECTION] = float(_bearing(*map(total, _vector(hours))))
    return totals


def daily_means_by_month(hours: pd.DataFrame) -> pd.DataFrame:
    """The sum of an average day of each calendar month, whichever hours are missing."""
    return mean_days(hours).groupby(level=0).sum(min_count=24).reindex(range(1, 13))


def mean_days(hours: pd.DataFrame) -> pd.DataFrame:
    """Means by calendar month and local hour."""
    return hours.astype(float).groupby([hours.index.month, hours.index.hour]).mean()


def calendar_months(hours: pd.DataFrame) -> pd.DataFrame:
    """The twelve months of an average year."""
    days = pd.Series(hours.index.days_in_month).groupby(hours.index.month).mean()
    daily = daily_means_by_month(hours)
    return pd.DataFrame({name: daily[name] * (days if adds_up(name) else 1 / 24) for name in hours})


def _vector(hours: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    angle = np.radians(hours[_DIRECTION])
    return np.sin(angle), np.cos(angle)


def _bearing(east: pd.Series | float, north: pd.Series | float) -> pd.Series:
    return np.degrees(np.arctan2(east, north)) % 360
