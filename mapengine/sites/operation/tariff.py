"""A time-of-use tariff, laid out over hours."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mapengine.config.site import WEEKDAYS, TariffConfig, TariffPeriod


@dataclass(frozen=True)
class Market:
    """What the grid asks and offers in each hour, for a kWh."""

    price: np.ndarray
    export_price: np.ndarray
    import_limit_kw: float = np.inf
    export_limit_kw: float = np.inf
    outage_cost: float = 100.0

    def __getitem__(self, hours: np.ndarray | slice) -> "Market":
        return replace(self, price=self.price[hours], export_price=self.export_price[hours])


def lay_out(tariff: TariffConfig, times: pd.DatetimeIndex) -> Market:
    """Prices of the hours that start at local `times`."""
    price = np.full(len(times), tariff.price, float)
    export_price = np.full(len(times), tariff.export_price, float)
    for period in tariff.periods:
        within = _within(period, times)
        if period.price is not None:
            price[within] = period.price
        if period.export_price is not None:
            export_price[within] = period.export_price
    highest = max(np.abs(price).max(), np.abs(export_price).max()) or 1.0
    return Market(
        price,
        export_price,
        np.inf if tariff.import_limit_kw is None else tariff.import_limit_kw,
        np.inf if tariff.export_limit_kw is None else tariff.export_limit_kw,
        tariff.outage_cost or 100 * highest,
    )


def _within(period: TariffPeriod, times: pd.DatetimeIndex) -> np.ndarray:
    first, until = period.hours
    hour = times.hour.to_numpy()
    within = (hour >= first) & (hour < until) if first < until else (hour >= first) | (hour < until)
    if period.days:
        within &= np.isin(times.day_of_week, [WEEKDAYS.index(day) for day in period.days])
    if period.months:
        within &= np.isin(times.month, period.months)
    return within
