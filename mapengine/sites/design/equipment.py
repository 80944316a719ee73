"""Modules and inverters from the California Energy Commission's tables, as pvlib installs them."""

import csv
import difflib
import re
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from mapengine.errors import InputError, MapEngineError

_SANDIA = ("Paco", "Pdco", "Vdco", "Pso", "C0", "C1", "C2", "C3", "Pnt")


@dataclass(frozen=True)
class Module:
    name: str
    power_w: float
    area_m2: float
    temperature_coefficient: float | None = None
    noct: float | None = None
    open_circuit_v: float | None = None
    max_power_v: float | None = None
    volts_per_kelvin: float = 0


@dataclass(frozen=True)
class Inverter:
    name: str
    max_dc_v: float
    lowest_tracking_v: float
    sandia: dict[str, float]

    @property
    def power_kw(self) -> float:
        return self.sandia["Paco"] / 1000

    @property
    def efficiency(self) -> float:
        """At full power."""
        return self.sandia["Paco"] / self.sandia["Pdco"]

    def output_kw(self, dc_kw: np.ndarray) -> np.ndarray:
        """The Sandia model at the nominal voltage, clipping included, without standby use."""
        from pvlib.inverter import sandia

        ac = sandia(self.sandia["Vdco"], np.asarray(dc_kw, float) * 1000, self.sandia)
        return np.maximum(ac, 0) / 1000


def find_module(words: str) -> Module:
    row = _find("modules", "pv.module", words)
    return Module(
        name=row["Name"],
        power_w=float(row["STC"]),
        area_m2=float(row["A_c"]),
        temperature_coefficient=float(row["gamma_r"]) / 100,
        noct=float(row["T_NOCT"]),
        open_circuit_v=float(row["V_oc_ref"]),
        max_power_v=float(row["V_mp_ref"]),
        volts_per_kelvin=float(row["beta_oc"]),
    )


def find_inverter(words: str) -> Inverter:
    row = _find("inverters", "pv.inverter", words)
    sandia = {key: float(row[key]) for key in _SANDIA}
    return Inverter(row["Name"], float(row["Vdcmax"]), float(row["Mppt_low"]), sandia)


def _find(kind: str, key: str, words: str) -> dict[str, str]:
    """The row of that name, or the only one whose name has all the words."""
    rows = _table(kind)
    if _squeezed(words) in rows:
        return rows[_squeezed(words)]
    wanted = [_squeezed(word) for word in words.split()]
    found = [name for name in rows if all(word in name for word in wanted)]
    if len(found) == 1:
        return rows[found[0]]
    cause = f"fits {len(found)} {kind}" if found else f"is not among pvlib's {len(rows)} {kind}"
    nearest = found[:8] or difflib.get_close_matches(_squeezed(words), rows, n=5, cutoff=0.5)
    listed = "".join(f"\n  {rows[name]['Name']}" for name in nearest)
    remedy = f"Name one, such as:{listed}" if nearest else "Give a maker's name to list its own."
    raise InputError(f'{key}: "{words}" {cause}. {remedy}')


def _squeezed(name: str) -> str:
    """Letters and digits only, so that pvlib's own spelling with underscores is found too."""
    return re.sub(r"[\W_]+", "", name.casefold())


@cache
def _table(kind: str) -> dict[str, dict[str, str]]:
    # Read in place: importing pvlib takes a second, and its reader mangles the names.
    spec = find_spec("pvlib")
    folder = Path(spec.origin if spec and spec.origin else "").parent / "data"
    files = sorted(folder.glob(f"sam-library-cec-{kind}-*.csv"))
    if not files:
        raise MapEngineError(f"pvlib's table of {kind} is missing. Install pvlib again.")
    with files[-1].open(encoding="utf-8", errors="replace", newline="") as file:
        _units, _codes, *rows = csv.DictReader(file)
    return {_squeezed(row["Name"]): row for row in rows}
