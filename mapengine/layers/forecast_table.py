"""Every layer of a forecast map: a band for each hour, or for each whole day."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mapengine.climate.climate import Periods
from mapengine.layers.evaluation import Evaluation
from mapengine.layers.layer import PANEL, TURBINE, Layer
from mapengine.layers.scene import Scene
from mapengine.layers.table import Compute, Terms, declare, wind_by_height


def forecast_layers(terms: Terms, periods: Periods) -> Iterator[Layer]:
    sun = partial(declare, "Sun", "sun", default=True)
    panel = partial(sun, description=terms.panel, live=PANEL)
    turbine = partial(
        declare, "Wind", "wind", default=True, description=terms.turbine, live=TURBINE
    )
    hourly = [
        sun(
            "ghi", "Global horizontal irradiance", "W/m²", lambda e: 1000 * e.once(Scene.ghi), "sun"
        ),
        panel("gti", "Tilted irradiance", "W/m²", lambda e: 1000 * e.gti(), "sun"),
        panel("pv_output", "PV output", "kW/kWp", Evaluation.pv_yield, "sun pv"),
        *wind_by_height(terms),
        turbine("wind_output", "Turbine output", "kW", lambda e: e.wind_yield, "wind"),
        declare(
            "Air",
            "temperature",
            "air_temperature",
            "Air temperature",
            "°C",
            lambda e: e.once(Scene.temperature),
            "temperature",
        ),
    ]
    yield from (_stamped(layer, periods.starts, "m") for layer in hourly)

    days = whole_days(periods)

    def by_day(compute: Compute) -> Compute:
        return lambda e: compute(e)[:, days].reshape(len(e.scene), -1, 24).sum(axis=2)

    daily = [
        panel(
            "gti_daily",
            "Tilted irradiation by day",
            "kWh/m² a day",
            by_day(Evaluation.gti),
            "sun day",
        ),
        panel(
            "pv_yield_daily",
            "PV yield by day",
            "kWh/kWp a day",
            by_day(Evaluation.pv_yield),
            "sun pv day",
        ),
        turbine(
            "wind_yield_daily",
            "Turbine yield by day",
            "MWh a day",
            by_day(lambda e: e.wind_yield / 1000),
            "wind day",
        ),
    ]
    yield from (_stamped(layer, periods.starts[days][::24], "D") for layer in daily)


def whole_days(periods: Periods) -> slice:
    """The hours that make whole UTC days."""
    first = -int(periods.starts[0].astype("datetime64[h]").astype(np.int64)) % 24
    return slice(first, first + max(len(periods) - first, 0) // 24 * 24)


def _stamped(layer: Layer, starts: np.ndarray, unit: str) -> Layer:
    names = (
        f"{start.astype(f'datetime64[{unit}]')} UTC".replace("T", " ", unit == "m")
        for start in starts
    )
    times = tuple(f"{start}Z" for start in starts)
    return replace(layer, info=replace(layer.info, bands=tuple(names), times=times))
