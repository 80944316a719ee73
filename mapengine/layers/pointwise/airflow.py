"""Wind at points: speed, power density, air density and turbine output at any height."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mapengine.climate.climate import Climate
from mapengine.climate.table import HOURS, Table
from mapengine.climate.wind_bins import BINS, DENSITY, SHEAR, SPEED
from mapengine.config.wind import WindConfig
from mapengine.errors import InputError
from mapengine.layers.ground import Ground
from mapengine.layers.pointwise.stencil import Stencil
from mapengine.layers.turbines import (
    TABLE_DENSITY_STEP,
    TABLE_LOWEST_DENSITY,
    TABLE_SPEED_STEP,
    Turbine,
)
from mapengine.physics.air import STANDARD_DENSITY, air_density, density_ratio, standard_pressure
from mapengine.physics.compiled import formula, kernel
from mapengine.physics.wind import (
    HELLMAN_EXPONENTS,
    OPEN_LAND_EXPONENT,
    ROUGHNESS_RANGE,
    hellman,
    log_law,
    power_density,
    roughness_change,
)

MEAN_SPEED, POWER_DENSITY, AIR_DENSITY, OUTPUT, STANDARD_OUTPUT = range(5)

# A point differs from a cell by a factor on the speed and by its elevation. Each cell is
# evaluated on a lattice of the two, where points need it, and the points interpolate.
_SCALE_STEP, _SCALE_REACH = 0.02, 150
_RISE_STEP, _RISE_REACH = 200.0, 45

_NO_CURVE = np.empty((0, 0), np.float32)


@dataclass(frozen=True)
class Profile:
    """How speed changes with height: by each hour's own shear, the log law, or one exponent."""

    description: str
    measured: bool = False
    exponent: float = 0.0
    roughness: np.ndarray | float | None = None

    @classmethod
    def of(cls, climate: Climate, wind: WindConfig) -> "Profile":
        if wind.shear not in ("auto", "log"):
            exponent = float(HELLMAN_EXPONENTS.get(str(wind.shear), wind.shear))
            return cls(f"the power law with exponent {exponent:g}", exponent=exponent)
        if wind.shear == "auto" and climate.recipe.second_height:
            return cls("the shear between the input's two heights", measured=True)
        if wind.roughness:
            return cls(f"the log law with roughness {wind.roughness:g} m", roughness=wind.roughness)
        if climate.has("roughness"):
            roughness = np.clip(climate.arrays["roughness"], *ROUGHNESS_RANGE)
            return cls("the log law with the input's roughness", roughness=roughness)
        if wind.shear == "log":
            raise InputError('wind.shear = "log" needs a roughness length. Set wind.roughness.')
        return cls("the power law with an assumed exponent of 1/7", exponent=OPEN_LAND_EXPONENT)

    def gain(self, height: float, to_height: float) -> np.ndarray | float:
        """The factor on the speed, apart from measured shear."""
        if self.roughness is not None:
            return log_law(
                1.0, height, to_height, np.minimum(self.roughness, min(height, to_height) / 3)
            )
        return hellman(1.0, height, to_height, self.exponent)


@dataclass(frozen=True)
class Airflow:
    climate: Climate
    ground: Ground
    stencil: Stencil
    profile: Profile

    def mean(self, quantity: int, height: float, turbine: Turbine | None = None) -> np.ndarray:
        """Means by point and period, in m/s, W/m², kg/m³ or kW."""
        climate, ground = self.climate, self.ground
        unknown = np.full(max(climate.grid.size, len(ground)), np.nan, np.float32)
        values = _means(
            *self._aloft(height),
            climate.air_temperature,
            self._modelled_density,
            self.stencil.cells,
            *self.stencil.by_cell,
            np.log(self._scale(height)),
            unknown if ground.elevation is None else ground.elevation,
            unknown if climate.elevation is None else climate.elevation,
            float(height),
            quantity,
            turbine.table if turbine else _NO_CURVE,
        )
        values[~self.stencil.found] = np.nan
        return values

    def weibull(self, height: float) -> tuple[np.ndarray, np.ndarray]:
        """Scale A in m/s and shape k of the whole time, by maximum likelihood."""
        fits = self.stencil.blend_used(_fit_weibull(*self._aloft(height), self.stencil.cells))
        speed = self.climate.periods.mean(self.mean(MEAN_SPEED, height))
        return fits[:, 0] * speed, np.where(np.isnan(speed), speed, fits[:, 1])

    def _aloft(self, height: float) -> tuple[Table, np.ndarray, float]:
        """The table; the factor to `height` by period and cell; the ratio of heights for shear."""
        climate, reference = self.climate, self.climate.recipe.wind_height or height
        gain = np.where(climate.arrays["wind_known"], self.profile.gain(reference, height), np.nan)
        ratio = height / reference if self.profile.measured else 1.0
        return climate.tables["wind"], gain.astype(np.float32), float(ratio)

    def _scale(self, height: float) -> np.ndarray:
        ground = self.ground
        scale = np.ones((len(ground), 1)) if ground.wind_scale is None else ground.wind_scale
        if ground.roughness is not None:
            change = roughness_change(height, ground.reference_roughness, ground.roughness)
            scale = scale * np.nan_to_num(change, nan=1)[:, None]
        return np.ascontiguousarray(self.climate.periods.spread(scale), np.float32)

    @cached_property
    def _modelled_density(self) -> np.ndarray:
        """At the surface, by period and cell, for input without pressure."""
        elevation = 0 if self.climate.elevation is None else np.nan_to_num(self.climate.elevation)
        density = air_density(standard_pressure(elevation), self.climate.air_temperature)
        return density.astype(np.float32)


@formula
def _hub_speed(rows: np.ndarray, row: int, gain: float, ratio: float) -> float:
    speed = np.float64(gain) * rows[row, SPEED]
    return speed if ratio == 1 else hellman(speed, 1.0, ratio, rows[row, SHEAR])


@formula
def _look_up(curves: np.ndarray, speed: float, density: float) -> float:
    across = min(max((density - TABLE_LOWEST_DENSITY) / TABLE_DENSITY_STEP, 0), len(curves) - 1.001)
    along = min(max(speed / TABLE_SPEED_STEP, 0), curves.shape[1] - 1.001)
    i, j = np.uint32(across), np.uint32(along)
    denser, faster = i + np.uint32(1), j + np.uint32(1)
    thin = curves[i, j] + (along - j) * (curves[i, faster] - curves[i, j])
    dense = curves[denser, j] + (along - j) * (curves[denser, faster] - curves[denser, j])
    return thin + (across - i) * (dense - thin)


@kernel
def _mean_of(
    hours: np.ndarray, count: int, scale: float, thinning: float, quantity: int, curves: np.ndarray
) -> float:
    """Over `count` rows of weight, speed and density."""
    total = 0.0
    for row in range(count):
        speed, density = scale * hours[row, 1], thinning * hours[row, 2]
        if quantity == MEAN_SPEED:
            value = speed
        elif quantity == POWER_DENSITY:
            value = power_density(speed, density)
        elif quantity == AIR_DENSITY:
            value = density
        else:
            value = _look_up(curves, speed, density if quantity == OUTPUT else STANDARD_DENSITY)
        total += hours[row, 0] * value
    return total


@kernel
def _means(
    wind: Table,
    gain: np.ndarray,
    ratio: float,
    temperature: np.ndarray,
    modelled_density: np.ndarray,
    cells: np.ndarray,
    starts: np.ndarray,
    points: np.ndarray,
    weights: np.ndarray,
    log_scale: np.ndarray,
    elevation: np.ndarray,
    cell_elevation: np.ndarray,
    height: float,
    quantity: int,
    curves: np.ndarray,
) -> np.ndarray:
    offsets, _, rows = wind
    periods, cell_count = gain.shape
    out = np.zeros((len(log_scale), periods), np.float32)
    hours = np.empty((BINS, 3))
    lattice = np.empty((2 * _SCALE_REACH + 2, 2 * _RISE_REACH + 2))
    filled_for = np.full(lattice.shape, -1, np.int64)
    for index in range(len(cells)):
        cell = cells[index]
        for period in range(periods):
            group = period * cell_count + cell
            first, count = offsets[group], offsets[group + 1] - offsets[group]
            total = 0.0
            for row in range(first, first + count):
                total += rows[row, HOURS]
            for row in range(first, first + count):
                density = rows[row, DENSITY]
                hours[row - first, 0] = rows[row, HOURS] / total
                hours[row - first, 1] = _hub_speed(rows, row, gain[period, cell], ratio)
                hours[row - first, 2] = density if density else modelled_density[period, cell]

            column = min(period, log_scale.shape[1] - 1)
            for entry in range(starts[index], starts[index + 1]):
                point = points[entry]
                if np.isnan(gain[period, cell] + log_scale[point, column]):
                    out[point, period] = np.nan
                    continue
                rise = (elevation[point] - cell_elevation[cell]) / _RISE_STEP
                rise = 0.0 if np.isnan(rise) or quantity == MEAN_SPEED else rise
                y = min(max(rise, -_RISE_REACH), _RISE_REACH) + _RISE_REACH
                x = log_scale[point, column] / _SCALE_STEP
                x = min(max(x, -_SCALE_REACH), _SCALE_REACH) + _SCALE_REACH
                value = 0.0
                for i in range(int(x), int(x) + 1 + (x > int(x))):
                    for j in range(int(y), int(y) + 1 + (y > int(y))):
                        if filled_for[i, j] != group:
                            filled_for[i, j] = group
                            scale = np.exp((i - _SCALE_REACH) * _SCALE_STEP)
                            above = height + (j - _RISE_REACH) * _RISE_STEP
                            thinning = density_ratio(temperature[period, cell], above)
                            lattice[i, j] = _mean_of(
                                hours, count, scale, thinning, quantity, curves
                            )
                        value += (1 - abs(x - i)) * (1 - abs(y - j)) * lattice[i, j]
                out[point, period] += weights[entry] * value
    return out


@kernel
def _fit_weibull(wind: Table, gain: np.ndarray, ratio: float, cells: np.ndarray) -> np.ndarray:
    """For each of `cells`: A over the mean speed, and k."""
    offsets, _, rows = wind
    periods, cell_count = gain.shape
    fits = np.empty((len(cells), 2), np.float32)
    weight, log_speed = np.empty(periods * BINS), np.empty(periods * BINS)
    for index in range(len(cells)):
        count, total, mean, mean_log = 0, 1e-12, 0.0, 0.0
        for period in range(periods):
            group = period * cell_count + cells[index]
            for row in range(offsets[group], offsets[group + 1]):
                speed = _hub_speed(rows, row, gain[period, cells[index]], ratio) + 1e-3
                weight[count], log_speed[count] = rows[row, HOURS], np.log(speed)
                total += weight[count]
                mean += weight[count] * speed
                mean_log += weight[count] * log_speed[count]
                count += 1
        shape, powers = 2.0, 0.0
        for _ in range(12):
            powers = first = second = 0.0
            for row in range(count):
                power = weight[row] * np.exp(shape * log_speed[row])
                powers += power
                first += power * log_speed[row]
                second += power * log_speed[row] ** 2
            miss = first / powers - 1 / shape - mean_log / total
            step = miss / (second / powers - (first / powers) ** 2 + 1 / shape**2)
            if not abs(step) > 1e-4:
                break
            shape = min(max(shape - step, shape / 2), 20.0)
        fits[index, 0], fits[index, 1] = (powers / total) ** (1 / shape) / (mean / total), shape
    return fits
