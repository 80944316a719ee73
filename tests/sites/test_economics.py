import pytest

from mapengine.config.site import EconomicsConfig
from mapengine.sites.operation.economics import Sizes, annual_cost, appraise

PLAIN = {"upkeep": 0, "degradation": 0, "years": 20, "discount_rate": 0.05}
ANNUITY = 12.46221  # of 20 years at 5 %, from interest tables


def test_against_interest_tables():
    terms = EconomicsConfig(pv_cost=1000, **PLAIN)
    result = appraise(Sizes(pv_kw=1), 125, 1500, 1, terms, 400)
    assert result.net_present_value == pytest.approx(125 * ANNUITY - 1000, abs=0.01)
    assert result.payback_years == pytest.approx(8)
    assert result.discounted_payback_years == pytest.approx(10.47, abs=0.01)
    assert result.internal_rate_of_return == pytest.approx(0.1093, abs=1e-4)
    assert result.levelised_cost == pytest.approx(1000 / ANNUITY / 1500)
    assert (result.avoided_co2_kg, result.lifetime_avoided_co2_kg) == (600, 12000)
    assert annual_cost(Sizes(pv_kw=1), terms) == pytest.approx(1000 / ANNUITY)


def test_a_battery_is_renewed_and_its_unused_life_refunded():
    terms = EconomicsConfig(battery_cost=300, battery_years=15, **PLAIN)
    result = appraise(Sizes(battery_kwh=1), 0, 0, 0, terms, None)
    assert result.cash_flow[[0, 14, 15, 20]].tolist() == [-300, 0, -300, 200]
    assert result.payback_years is result.levelised_cost is result.avoided_co2_kg is None


def test_only_the_panels_share_degrades():
    terms = EconomicsConfig(**{**PLAIN, "degradation": 0.1, "price_growth": 0.02})
    result = appraise(Sizes(), 100, 1, 0.5, terms, None)
    assert result.cash_flow[1:3] == pytest.approx([100, 95 * 1.02])
