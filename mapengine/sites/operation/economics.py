"""What a system is worth over its life. Money is at today's prices; flows fall at years' ends."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from mapengine.config.site import EconomicsConfig


@dataclass(frozen=True)
class Sizes:
    pv_kw: float = 0
    wind_kw: float = 0
    battery_kwh: float = 0


@dataclass(frozen=True)
class Appraisal:
    investment: float
    annual_saving: float
    """In the first year, before upkeep."""
    annual_upkeep: float
    net_present_value: float
    payback_years: float | None
    discounted_payback_years: float | None
    internal_rate_of_return: float | None
    levelised_cost: float | None
    """Of a kWh that is used or sold."""
    avoided_co2_kg: float | None
    """In the first year."""
    lifetime_avoided_co2_kg: float | None
    cash_flow: np.ndarray
    """From year 0, the purchase."""
    discounted_cash_flow: np.ndarray


def appraise(
    sizes: Sizes,
    saving: float,
    delivered_kwh: float,
    pv_share: float,
    terms: EconomicsConfig,
    co2_g_per_kwh: float | None,
) -> Appraisal:
    """`saving` and `delivered_kwh` are the first year's; the `pv_share` of both degrades."""
    age = np.arange(terms.years)
    output = np.r_[0, 1 - pv_share + pv_share * (1 - terms.degradation) ** age]
    prices = np.r_[0, (1 + terms.price_growth) ** age]
    costs, discount = _costs(sizes, terms, terms.fixed_cost), _discount(terms)
    cash = saving * output * prices - costs
    energy = delivered_kwh * output @ discount
    co2 = None if co2_g_per_kwh is None else delivered_kwh * co2_g_per_kwh / 1000
    return Appraisal(
        investment=float(costs[0]),
        annual_saving=saving,
        annual_upkeep=float(costs[0] * terms.upkeep),
        net_present_value=float(cash @ discount),
        payback_years=_payback(cash),
        discounted_payback_years=_payback(cash * discount),
        internal_rate_of_return=_rate_of_return(cash),
        levelised_cost=float(costs @ discount / energy) if energy > 0 else None,
        avoided_co2_kg=co2,
        lifetime_avoided_co2_kg=None if co2 is None else float(co2 * output.sum()),
        cash_flow=cash,
        discounted_cash_flow=cash * discount,
    )


def annual_cost(sizes: Sizes, terms: EconomicsConfig) -> float:
    """The equal yearly payment that buys, keeps and renews this equipment."""
    discount = _discount(terms)
    return float(_costs(sizes, terms) @ discount / discount[1:].sum())


def _discount(terms: EconomicsConfig) -> np.ndarray:
    return (1.0 + terms.discount_rate) ** -np.arange(terms.years + 1)


def _costs(sizes: Sizes, terms: EconomicsConfig, fixed: float = 0) -> np.ndarray:
    """Spending by year. A worn battery is bought again, and its unused life refunded at the end."""
    battery = sizes.battery_kwh * terms.battery_cost
    investment = sizes.pv_kw * terms.pv_cost + sizes.wind_kw * terms.wind_cost + battery + fixed
    costs = np.r_[investment, np.full(terms.years, terms.upkeep * investment)]
    costs[terms.battery_years : terms.years : terms.battery_years] += battery
    costs[-1] -= battery * (-terms.years % terms.battery_years) / terms.battery_years
    return costs


def _payback(cash: np.ndarray) -> float | None:
    """When the balance turns positive for good."""
    balance = np.cumsum(cash)
    if balance[-1] < 0:
        return None
    in_debt = np.flatnonzero(balance < 0)
    if not in_debt.size:
        return 0.0
    year = in_debt[-1]
    return float(year - balance[year] / cash[year + 1])


def _rate_of_return(cash: np.ndarray) -> float | None:
    def worth(rate: float) -> float:
        return float(cash @ (1 + rate) ** -np.arange(len(cash)))

    lowest, highest = -0.5, 10.0
    return float(brentq(worth, lowest, highest)) if worth(lowest) > 0 > worth(highest) else None
