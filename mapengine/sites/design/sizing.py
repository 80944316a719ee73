"""The mix of PV, turbines and battery that serves a load at the least cost a year.

The cost of running a system is convex in its sizes, and each dispatch tells its slope. So a few
dispatches bound it from below everywhere (Benders' cutting planes), and the search ends when the
best mix tried meets that bound.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from mapengine.config.site import BatteryConfig
from mapengine.sites.operation.dispatch import dispatch
from mapengine.sites.operation.tariff import Market

_MOST_TRIALS = 60
_CLOSE_ENOUGH = 5e-4
"""As a share of the load's worth at the grid's prices, or of the cost if that is larger."""


@dataclass(frozen=True)
class Option:
    """Something to buy by the unit: a panel, a turbine or a kWh of battery."""

    annual_cost: float
    most: float
    output: np.ndarray | None = None
    """Hourly kW of one unit; None for the battery, which need not be a whole number."""


@dataclass(frozen=True)
class Mix:
    units: tuple[float, ...]
    annual_cost: float
    """Equipment and operation."""
    gap: float
    """How much cheaper, at most, any other mix could be."""


def least_cost_mix(
    options: list[Option],
    load: np.ndarray,
    market: Market,
    battery: BatteryConfig,
    years: float = 1,
) -> Mix:
    """`years` is how much of a year the hours make up."""
    unit_costs = np.array([option.annual_cost for option in options])
    worth = np.abs(market.price) @ load / years
    cuts: list[tuple[float, np.ndarray]] = []
    units = np.zeros(len(options))
    best_cost, best_units, bound = np.inf, units, -np.inf
    for _ in range(_MOST_TRIALS):
        running, slope = _run(options, units, load, market, battery)
        cost, slope = unit_costs @ units + running / years, unit_costs + slope / years
        if cost < best_cost:
            best_cost, best_units = cost, units
        cuts.append((cost - slope @ units, slope))
        units, bound = _lowest(cuts, options)
        if best_cost - bound <= _CLOSE_ENOUGH * max(worth, abs(best_cost)):
            break
    return Mix(tuple(map(float, best_units)), float(best_cost), max(best_cost - bound, 0))


def _run(
    options: list[Option],
    units: np.ndarray,
    load: np.ndarray,
    market: Market,
    battery: BatteryConfig,
) -> tuple[float, np.ndarray]:
    """The cost of running a mix, and how it changes with one more unit of each option."""
    generation, capacity = np.zeros(len(load)), 0.0
    for option, count in zip(options, units, strict=True):
        if option.output is None:
            capacity += count
        else:
            generation += count * option.output
    plan = dispatch(load, generation, market, battery.model_copy(update={"capacity_kwh": capacity}))
    savings = [
        plan.capacity_value.sum()
        if option.output is None
        else plan.generation_value @ option.output
        for option in options
    ]
    return plan.total_cost, -np.array(savings)


def _lowest(
    cuts: list[tuple[float, np.ndarray]], options: list[Option]
) -> tuple[np.ndarray, float]:
    """The mix at which the highest of the planes is lowest, and its height there."""
    heights = np.array([height for height, _ in cuts])
    rows = np.array([[*-slope, 1] for _, slope in cuts])
    whole = np.array([option.output is not None for option in options])
    result = milp(
        [0] * len(options) + [1],
        constraints=LinearConstraint(rows, lb=heights),
        integrality=[*whole, False],
        bounds=Bounds([0] * len(options) + [-np.inf], [*(o.most for o in options), np.inf]),
        options={"mip_rel_gap": 1e-6},
    )
    units = np.maximum(result.x[:-1], 0)
    return np.where(whole, units.round(), units), float(result.fun)
