"""A scene with its equipment: the quantities that layers share, each computed once."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from mapengine.climate.wind_bins import SECTORS
from mapengine.config.solar import SolarConfig
from mapengine.layers.pointwise.orientation import SCANNED_TILTS, peak
from mapengine.layers.scene import Scene
from mapengine.layers.turbines import Turbine

Technology = Literal["solar", "wind"]

SEASONS = {"Dec–Feb": (11, 0, 1), "Mar–May": (2, 3, 4), "Jun–Aug": (5, 6, 7), "Sep–Nov": (8, 9, 10)}

# Nine years in ten exceed the mean less this many standard deviations.
_P90 = 1.2816


@dataclass(frozen=True)
class Evaluation:
    """Arrays have a row for each of the scene's points."""

    scene: Scene
    solar: SolarConfig
    turbine: Turbine | None
    height: float | None = None
    """Replaces the height that a wind layer is declared at, the hub's too."""
    suitable_km2: Callable[[Technology], np.ndarray] | None = None
    _memory: dict[tuple[object, ...], object] = field(default_factory=dict, init=False)

    def once(self, method: Callable, *arguments: object) -> np.ndarray:
        """A method of `Scene`, for a layer and its monthly form to share."""
        if (key := (method, *arguments)) not in self._memory:
            self._memory[key] = method(self.scene, *arguments)
        return self._memory[key]  # type: ignore[return-value]

    def aloft(self, method: Callable, height: float) -> np.ndarray:
        return self.once(method, self.height or height)

    def total(self, by_period: np.ndarray) -> np.ndarray:
        return by_period.sum(axis=-1)

    def mean(self, by_period: np.ndarray) -> np.ndarray:
        return self.scene.climate.periods.mean(by_period)

    def gti(self, **changes: object) -> np.ndarray:
        return self.once(Scene.gti, self.solar.model_copy(update=changes))

    def pv_yield(self, **changes: object) -> np.ndarray:
        return self.once(Scene.pv_yield, self.solar.model_copy(update=changes))

    def best(self, quantity: Literal["irradiation", "yield"]) -> np.ndarray:
        """The total on the best fixed plane."""
        of = self.gti if quantity == "irradiation" else self.pv_yield
        best = self.total(of(mounting="fixed", tilt="optimal", azimuth=None, optimise=quantity))
        # The search ends on whole degrees, so the configured plane can be a hair better.
        is_fixed = self.solar.mounting in ("fixed", "slope")
        return np.fmax(best, self.total(of())) if is_fixed else best

    def best_angle(self, which: int) -> np.ndarray:
        """0 for the tilt, 1 for the azimuth."""
        solar = self.solar.model_copy(
            update={"mounting": "fixed", "tilt": "optimal", "azimuth": None}
        )
        return self.scene.best_orientation(solar)[which]

    def orientation_loss(self) -> np.ndarray:
        """Per cent; negative for a tracker, which beats any fixed plane."""
        configured = self.gti() if self.solar.optimise == "irradiation" else self.pv_yield()
        return 100 * (1 - self.total(configured) / self.best(self.solar.optimise))

    def adjusted_tilt(self, groups: tuple[tuple[int, ...], ...]) -> tuple[np.ndarray, np.ndarray]:
        """The best tilt for each group of months, and the per cent gained by setting it."""
        by_tilt = self.once(Scene.by_tilt, self.solar)
        grouped = np.stack([by_tilt[..., list(months)].sum(axis=2) for months in groups], axis=2)
        tilts, tops = peak(SCANNED_TILTS, grouped)
        fixed = peak(SCANNED_TILTS, by_tilt.sum(axis=2))[1]
        return np.round(tilts), np.maximum(100 * (tops.sum(axis=1) / fixed - 1), 0)

    @cached_property
    def wind_yield(self) -> np.ndarray:
        """kWh of one turbine after losses."""
        assert self.turbine
        wind = self.scene.wind
        gross = self.scene.wind_yield(self.turbine, self.height or wind.hub_height)
        return gross * np.float32(1 - wind.losses)

    @property
    def capacity_factor(self) -> np.ndarray:
        assert self.turbine
        return self.wind_yield / (self.turbine.rated_kw * self.scene.period_hours)

    def prevailing_direction(self) -> np.ndarray:
        """Degrees from north that the wind most often comes from."""
        rose = self.scene.wind_rose()
        assert rose
        around = np.arange(-1, SECTORS + 1)
        shares = rose[0][:, around % SECTORS]
        # Roll the busiest sector to the middle, so that it has a neighbour on either side.
        busiest = np.nan_to_num(rose[0]).argmax(axis=1)
        three = np.take_along_axis(shares, busiest[:, None] + np.arange(3), axis=1)
        return (busiest + peak(np.array([-1.0, 0, 1]), three)[0]) * 360 / SECTORS % 360

    def variability(self, technology: Technology) -> np.ndarray:
        """The standard deviation of the years' yields as a share of their mean."""
        name = f"{technology}_variability"
        return self.scene.stencil(name).blend(self.scene.climate.arrays[name][0])

    def p90(self, technology: Technology) -> np.ndarray:
        """kWh/kWp or kWh that nine years in ten exceed."""
        yearly = self.total(self.pv_yield() if technology == "solar" else self.wind_yield)
        return yearly * np.maximum(1 - _P90 * self.variability(technology), 0)

    def suitable(self, technology: Technology) -> np.ndarray:
        assert self.suitable_km2
        return self.suitable_km2(technology)

    def full_load_hours(self, technology: Technology) -> np.ndarray:
        if technology == "solar":
            return self.total(self.pv_yield())
        return self.mean(self.capacity_factor) * self.scene.period_hours.sum()
