"""Turbines: from windpowerlib's library, a curve file, or a few parameters."""

import csv
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from mapengine.config.section import suggest
from mapengine.config.wind import CURVE_SUFFIXES, TurbineParameters
from mapengine.errors import InputError
from mapengine.physics.air import STANDARD_DENSITY
from mapengine.physics.wind import power_density, turbine_power

LIBRARY_CREDIT = "Turbine curves: OpenEnergy Database (ODbL), through windpowerlib"

# The axes of `Turbine.table`.
TABLE_SPEED_STEP, TABLE_SPEEDS = 0.02, 3000
TABLE_LOWEST_DENSITY, TABLE_DENSITY_STEP, TABLE_DENSITIES = 0.425, 0.025, 52


@dataclass(frozen=True, eq=False)
class Turbine:
    """A power curve in kW by m/s, at standard air density."""

    name: str
    speeds: np.ndarray
    power_kw: np.ndarray
    rated_kw: float
    diameter: float | None = None
    credit: str | None = None

    @cached_property
    def table(self) -> np.ndarray:
        """Output in kW by air density and speed, for loops to look up."""
        speeds = TABLE_SPEED_STEP * np.arange(TABLE_SPEEDS)
        densities = TABLE_LOWEST_DENSITY + TABLE_DENSITY_STEP * np.arange(TABLE_DENSITIES)
        curves = [turbine_power(speeds, self.speeds, self.power_kw, rho) for rho in densities]
        return np.array(curves, np.float32)


def load_turbine(spec: str | TurbineParameters) -> Turbine:
    if isinstance(spec, TurbineParameters):
        return _from_parameters(spec)
    if spec.lower().endswith(CURVE_SUFFIXES):
        from mapengine.layers.curve_files import read_power_curve

        speeds, power = read_power_curve(Path(spec))
        return Turbine(Path(spec).stem, speeds, power, float(power.max()))
    return library_turbine(spec)


@lru_cache(maxsize=16)
def library_turbine(name: str) -> Turbine:
    """A turbine of the library, whatever the letter case of its name."""
    known = {known.casefold(): known for known in turbine_names()}
    if not (match := known.get(name.strip().casefold())):
        raise InputError(
            f'The turbine library has no "{name[:60]}". {suggest(name[:60], turbine_names())}'
        )
    curve, facts = _library("power_curves")[match], _library("turbine_data")[match]
    speeds, watts = np.array([(float(v), float(p)) for v, p in curve.items() if p]).T
    rated, diameter = float(facts["nominal_power"]) / 1000, float(facts["rotor_diameter"])
    return Turbine(match, speeds, watts / 1000, rated, diameter, LIBRARY_CREDIT)


def turbine_names() -> list[str]:
    return sorted(_library("power_curves").keys() & _library("turbine_data").keys())


@cache
def _library(table: str) -> dict[str, dict[str, str]]:
    """One of windpowerlib's tables, read in place: importing the package would load pandas."""
    package = find_spec("windpowerlib")
    assert package and package.origin
    with (Path(package.origin).parent / "oedb" / f"{table}.csv").open(encoding="utf-8") as file:
        return {row.pop("turbine_type"): row for row in csv.DictReader(file)}


@lru_cache(maxsize=16)
def _from_parameters(rotor: TurbineParameters) -> Turbine:
    """A cubic rise from cut-in to rated, then level. Salmanoğlu and Çetin 2022, eq. 9."""
    area = np.pi * rotor.diameter**2 / 4
    kw_at_unit_speed = rotor.cp * area * power_density(1.0, STANDARD_DENSITY) / 1000
    rated_speed = rotor.rated_speed or (rotor.rated_power_kw / kw_at_unit_speed) ** (1 / 3)
    if not rotor.cut_in < rated_speed <= rotor.cut_out:
        raise InputError(
            f"A {rotor.diameter:g} m rotor would reach {rotor.rated_power_kw:g} kW at "
            f"{rated_speed:.1f} m/s, outside cut-in and cut-out. Check the diameter and the power."
        )
    speeds = np.append(np.linspace(rotor.cut_in, rated_speed, 200), rotor.cut_out)
    power = kw_at_unit_speed * np.minimum(speeds, rated_speed) ** 3
    name = f"{round(power[-1], 1):g} kW, {rotor.diameter:g} m rotor"
    return Turbine(name, speeds, power, float(power[-1]), rotor.diameter)
