"""Every layer of a climate map, declared once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from mapengine.climate.climate import Periods
from mapengine.config.solar import SolarConfig
from mapengine.layers.evaluation import SEASONS, Evaluation, Technology
from mapengine.layers.info import LayerInfo, Ramp
from mapengine.layers.layer import HEIGHT, PANEL, TURBINE, Layer
from mapengine.layers.scene import Scene
from mapengine.period import MONTH_NAMES

Compute = Callable[[Evaluation], np.ndarray]

_MONTHS = tuple((month,) for month in range(12))
_SEASONS = tuple(SEASONS.values())


@dataclass(frozen=True)
class Terms:
    """What the declarations depend on, apart from the periods."""

    heights: tuple[float, ...]
    panel: str
    """The configured panel and turbine, in words."""
    turbine: str
    span: str = "a year"
    """What totals are over: a year, or "in" a shorter period."""
    optimise: str = "irradiation"
    co2_g_per_kwh: float | None = None
    mw_per_km2: tuple[float, float] | None = None
    """Of solar and wind parks, if potential was asked for."""


def climate_layers(terms: Terms, periods: Periods) -> Iterator[Layer]:
    months = tuple(MONTH_NAMES[month] for month in periods.months)
    if not periods.annual:
        years = (str(start)[:4] for start in periods.starts)
        months = tuple(f"{month} {year}" for month, year in zip(months, years, strict=True))
    for layer, summary in (*_sun(terms), *_wind(terms), *_air(terms)):
        yield from _with_monthly_form(layer, summary, terms, months)
    yield from _orientation(terms)
    yield from _wind_distribution(terms)
    yield from _outlook(terms)
    yield from _potential(terms, "solar")
    yield from _potential(terms, "wind")


def describe_panel(solar: SolarConfig) -> str:
    if solar.mounting != "fixed":
        return (
            "Panels that follow the slope."
            if solar.mounting == "slope"
            else f"A {solar.mounting} tracker."
        )
    tilt = "the best tilt" if solar.tilt == "optimal" else f"a tilt of {solar.tilt:g}°"
    azimuth = solar.azimuth
    if azimuth == "optimal" or (azimuth is None and solar.tilt == "optimal"):
        return f"Panels at {tilt}, facing the best way."
    return f"Panels at {tilt}, facing {'the equator' if azimuth is None else f'{azimuth:g}°'}."


def declare(
    group: str,
    ramp: Ramp,
    name: str,
    title: str,
    unit: str,
    compute: Compute,
    needs: str,
    default: bool = False,
    **info: Any,
) -> Layer:
    """`needs` are words apart by spaces; further keywords are those of `LayerInfo`."""
    return Layer(
        LayerInfo(name, title, unit, group, ramp, **info), compute, (*needs.split(),), default
    )


# Each of the next three gives values by month, and the way to sum them up over the months.
_Monthly = Iterator[tuple[Layer, Callable[[Evaluation, np.ndarray], np.ndarray]]]


def _sun(terms: Terms) -> _Monthly:
    light = partial(declare, "Sun", "sun", unit="kWh/m²", needs="sun")
    power = partial(declare, "Sun", "sun", unit="kWh/kWp", needs="sun pv")
    on_panel: dict[str, Any] = {"description": terms.panel, "live": PANEL}
    layers = [
        light(
            "ghi",
            "Global horizontal irradiation",
            compute=lambda e: e.once(Scene.ghi),
            default=True,
        ),
        light(
            "dni", "Direct normal irradiation", compute=lambda e: e.once(Scene.dni), default=True
        ),
        light("dhi", "Diffuse horizontal irradiation", compute=lambda e: e.once(Scene.dhi)),
        light("gti", "Tilted irradiation", compute=Evaluation.gti, default=True, **on_panel),
        power("pv_yield", "PV yield", compute=Evaluation.pv_yield, default=True, **on_panel),
        power(
            "pv_yield_per_area",
            "PV yield of a square metre of panel",
            unit="kWh/m²",
            compute=lambda e: e.pv_yield() * e.solar.panel_efficiency,
            **on_panel,
        ),
    ]
    for tracker in ("one-axis", "two-axis"):
        suffix, on = tracker.replace("-", "_"), f"on a {tracker} tracker"
        layers += [
            light(
                f"gti_{suffix}",
                f"Irradiation {on}",
                compute=partial(Evaluation.gti, mounting=tracker),
            ),
            power(
                f"pv_yield_{suffix}",
                f"PV yield {on}",
                compute=partial(Evaluation.pv_yield, mounting=tracker),
            ),
        ]
    return ((layer, Evaluation.total) for layer in layers)


def wind_by_height(terms: Terms) -> Iterator[Layer]:
    wind = partial(declare, "Wind", "wind", needs="wind", default=True, live=HEIGHT)
    for height in terms.heights:
        for name, title, unit, method in (
            ("wind_speed", "Wind speed", "m/s", Scene.wind_speed),
            ("power_density", "Wind power density", "W/m²", Scene.power_density),
        ):
            compute = partial(Evaluation.aloft, method=method, height=height)
            yield wind(f"{name}_{height:g}m", f"{title} at {height:g} m", unit, compute)


def _wind(terms: Terms) -> _Monthly:
    yield from ((layer, Evaluation.mean) for layer in wind_by_height(terms))
    turbine = partial(
        declare, "Wind", "wind", needs="wind", default=True, description=terms.turbine, live=TURBINE
    )
    yield (
        turbine("wind_yield", "Turbine yield", "MWh", lambda e: e.wind_yield / 1000),
        Evaluation.total,
    )
    yield (
        turbine("wind_capacity_factor", "Capacity factor", "0–1", lambda e: e.capacity_factor),
        Evaluation.mean,
    )


def _air(terms: Terms) -> _Monthly:
    layers = [
        declare(
            "Air",
            "temperature",
            "air_temperature",
            "Air temperature",
            "°C",
            lambda e: e.once(Scene.temperature),
            "temperature",
        )
    ]
    for height in terms.heights:
        name, title = f"air_density_{height:g}m", f"Air density at {height:g} m"
        compute = partial(Evaluation.aloft, method=Scene.air_density, height=height)
        layers.append(declare("Air", "neutral", name, title, "kg/m³", compute, "wind", live=HEIGHT))
    return ((layer, Evaluation.mean) for layer in layers)


def _with_monthly_form(
    layer: Layer, summary: Callable, terms: Terms, months: tuple[str, ...]
) -> Iterator[Layer]:
    info, is_total = layer.info, summary is Evaluation.total
    whole = replace(info, unit=f"{info.unit} {terms.span}") if is_total else info
    if terms.span != "a year" and not is_total:
        whole = replace(whole, title=f"{info.title} {terms.span}")
    yield replace(layer, info=whole, compute=lambda e: summary(e, layer.compute(e)))
    by_month = replace(
        info, name=f"{info.name}_monthly", title=f"{info.title} by month", bands=months
    )
    per_month = " a month" if terms.span == "a year" else f" a month, {terms.span}"
    yield replace(layer, info=replace(by_month, unit=info.unit + per_month * is_total))


def _orientation(terms: Terms) -> Iterator[Layer]:
    needs = "sun pv" if terms.optimise == "yield" else "sun"
    goal = (
        f"For the most {'PV yield' if terms.optimise == 'yield' else 'irradiation'} {terms.span}."
    )
    angle = partial(declare, "Orientation", "angle", unit="degrees", needs=needs, description=goal)
    share = partial(
        declare, "Orientation", "neutral", unit="%", needs=f"{needs} year", description=goal
    )
    best = partial(declare, "Orientation", "sun")
    yield best(
        "gti_optimal",
        "Irradiation on the best fixed plane",
        f"kWh/m² {terms.span}",
        lambda e: e.best("irradiation"),
        "sun",
        True,
    )
    yield best(
        "pv_yield_optimal",
        "PV yield on the best fixed plane",
        f"kWh/kWp {terms.span}",
        lambda e: e.best("yield"),
        "sun pv",
    )
    yield angle("optimal_tilt", "Best tilt", compute=lambda e: e.best_angle(0), default=True)
    yield angle(
        "optimal_azimuth",
        "Best azimuth",
        compute=lambda e: e.best_angle(1),
        default=True,
        averages=False,
    )
    yield share(
        "orientation_loss",
        "Loss against the best fixed plane",
        compute=Evaluation.orientation_loss,
        needs=needs,
        description=terms.panel,
        live=PANEL,
    )
    for word, unit, bands, groups in (
        ("monthly", "month", MONTH_NAMES, _MONTHS),
        ("seasonal", "season", (*SEASONS,), _SEASONS),
    ):
        yield angle(
            f"optimal_tilt_{word}",
            f"Best tilt by {unit}",
            compute=_part(0, Evaluation.adjusted_tilt, groups),
            needs=f"{needs} year",
            bands=bands,
        )
        yield share(
            f"{word}_tilt_gain",
            f"Gain from setting the tilt each {unit}",
            compute=_part(1, Evaluation.adjusted_tilt, groups),
        )


def _wind_distribution(terms: Terms) -> Iterator[Layer]:
    for height in terms.heights:
        at = f"at {height:g} m"
        scale, shape = (_part(i, Evaluation.aloft, Scene.weibull, height) for i in (0, 1))
        yield declare(
            "Wind",
            "wind",
            f"weibull_a_{height:g}m",
            f"Weibull A {at}",
            "m/s",
            scale,
            "wind",
            live=HEIGHT,
        )
        yield declare(
            "Wind",
            "neutral",
            f"weibull_k_{height:g}m",
            f"Weibull k {at}",
            "1",
            shape,
            "wind",
            live=HEIGHT,
        )
    yield declare(
        *("Wind", "direction", "wind_direction", "Prevailing wind direction", "degrees"),
        Evaluation.prevailing_direction,
        "wind rose",
        description="Where the wind most often comes from, clockwise from north.",
        value_range=(0, 360),
        averages=False,
    )


def _outlook(terms: Terms) -> Iterator[Layer]:
    """What a yield saves, and how sure it is."""
    kg_per_kwh = (terms.co2_g_per_kwh or 0) / 1000
    grid = f"Against a grid that emits {terms.co2_g_per_kwh or 0:g} g/kWh."
    sun, wind = partial(declare, "Outlook", "sun"), partial(declare, "Outlook", "wind")
    spread = partial(
        declare, "Outlook", "neutral", unit="%", description="The standard deviation of the years."
    )
    p90 = "Exceeded in nine years of ten, from the weather's variability alone."
    yield sun(
        "pv_co2_avoided",
        "CO₂ avoided by PV",
        f"kg/kWp {terms.span}",
        lambda e: e.total(e.pv_yield()) * kg_per_kwh,
        "sun pv co2",
        description=grid,
        live=PANEL,
    )
    yield wind(
        "wind_co2_avoided",
        "CO₂ avoided by a turbine",
        f"t {terms.span}",
        lambda e: e.total(e.wind_yield) * kg_per_kwh / 1000,
        "wind co2",
        description=grid,
        live=TURBINE,
    )
    yield spread(
        "pv_yield_variability",
        "Year-to-year variability of PV yield",
        compute=lambda e: 100 * e.variability("solar"),
        needs="sun pv years",
    )
    yield spread(
        "wind_yield_variability",
        "Year-to-year variability of turbine yield",
        compute=lambda e: 100 * e.variability("wind"),
        needs="wind years",
    )
    yield sun(
        "pv_yield_p90",
        "PV yield, P90",
        "kWh/kWp a year",
        lambda e: e.p90("solar"),
        "sun pv years",
        description=p90,
    )
    yield wind(
        "wind_yield_p90",
        "Turbine yield, P90",
        "MWh a year",
        lambda e: e.p90("wind") / 1000,
        "wind years",
        description=p90,
    )


def _potential(terms: Terms, technology: Technology) -> Iterator[Layer]:
    density = (terms.mw_per_km2 or (0, 0))[technology == "wind"]
    needs, parks = ("sun", "solar parks") if technology == "solar" else ("wind", "wind farms")
    usable = partial(
        declare,
        "Potential",
        "potential",
        needs=f"{needs} potential",
        default=bool(terms.mw_per_km2),
    )
    packed = f"At {density:g} MW/km²."
    yield usable(
        f"suitable_area_{technology}",
        f"Area suitable for {parks}",
        "km² a pixel",
        lambda e: e.suitable(technology),
    )
    yield usable(
        f"{technology}_capacity",
        f"Room for {parks}",
        "MW a pixel",
        lambda e: e.suitable(technology) * density,
        description=packed,
    )
    yield usable(
        f"{technology}_potential",
        f"Potential of {parks}",
        f"GWh {terms.span} a pixel",
        lambda e: e.suitable(technology) * density * e.full_load_hours(technology) / 1000,
        needs=f"{needs} potential" + " pv" * (technology == "solar"),
        description=packed,
    )


def _part(index: int, pair: Callable, *arguments: object) -> Compute:
    return lambda evaluation: pair(evaluation, *arguments)[index]
