"""Which layers the weather can make, and what it lacks for the others."""

from mapengine.errors import InputError
from mapengine.weather.canonical import wind_heights
from mapengine.weather.series.assembly import Assembly
from mapengine.weather.series.file_weather import FileWeather

_CLIMATE_LAYERS = {
    "solar": ("ghi", "dni", "gti", "gti_optimal", "optimal_tilt", "optimal_azimuth"),
    "PV": ("pv_yield",),
    "wind": ("wind_speed", "power_density", "wind_yield", "wind_capacity_factor"),
}
_FORECAST_LAYERS = {
    "solar": ("ghi", "gti"),
    "PV": ("pv_output",),
    "wind": ("wind_speed", "power_density", "wind_output"),
}

_NET_RADIATION = {"ssr", "asob_s", "snswrf", "avg_snswrf"}
_MOST_NAMES = 12


def require_weather(assembly: Assembly) -> FileWeather:
    if assembly.weather is None:
        raise InputError(no_map(assembly))
    return assembly.weather


def require_sun_or_wind(assembly: Assembly) -> FileWeather:
    if {"solar", "wind"} <= lacking(assembly).keys():
        raise InputError(no_map(assembly))
    return require_weather(assembly)


def possible_layers(assembly: Assembly) -> list[str]:
    is_forecast = assembly.weather and assembly.weather.provenance.forecast_run
    layers, missing = _FORECAST_LAYERS if is_forecast else _CLIMATE_LAYERS, set(lacking(assembly))
    if "solar" in missing:
        missing.add("PV")
    return [name for kind, names in layers.items() if kind not in missing for name in names]


def lacking(assembly: Assembly) -> dict[str, str]:
    """What "solar", "PV" and "wind" layers need, for those that cannot be made."""
    variables = assembly.weather.variables if assembly.weather else frozenset()
    needs = {}
    if "ghi" not in variables:
        needs["solar"] = "global radiation (ssrd, or direct and diffuse)"
        if net := _NET_RADIATION & {name.lower() for name in stored_names(assembly)}:
            needs["solar"] += f", and {min(net)} is net of what the ground reflects"
    elif "temperature" not in variables:
        needs["PV"] = "air temperature (such as t2m), or solar.air_temperature in the config"
    if not wind_heights(variables):
        lone = min((name for name in variables if name.startswith(("u_", "v_"))), default=None)
        needs["wind"] = "u and v at one height (such as u100 and v100) or a wind speed"
        if lone:
            needs["wind"] = f"{'v' if lone[0] == 'u' else 'u'}{lone[1:]} to go with {lone}"
    return needs


def no_map(assembly: Assembly) -> str:
    if assembly.problems and assembly.weather is None:
        return assembly.problems[0]
    names, needs = stored_names(assembly), lacking(assembly)
    if not names:
        reasons = [
            f" {name} {reason}."
            for _, contents in assembly.indexed
            for name, reason in contents.unusable.items()
        ]
        return f"{assembly.label} holds no weather on a grid.{''.join(reasons[:1])}"
    listed = ", ".join(names[:_MOST_NAMES]) + ", …" * (len(names) > _MOST_NAMES)
    remedy = "Add files that have them, or name the variables under [weather.variables]."
    return (
        f"{assembly.label} cannot make a map from {listed}: solar layers need {needs['solar']}; "
        f"wind layers need {needs['wind']}. {next(iter(assembly.problems), remedy)}"
    )


def stored_names(assembly: Assembly) -> list[str]:
    return sorted({stack.name for _, contents in assembly.indexed for stack in contents.stacks})
