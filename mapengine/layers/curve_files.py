"""A turbine's power curve from a table of wind speeds and powers."""

import re
from pathlib import Path

import numpy as np

from mapengine.tables.reading import read_table
from mapengine.tables.source import quoted
from mapengine.tables.table import Table
from mapengine.tables.words import fold, key

MAX_CURVE_BYTES = 5_000_000

_SPEED = re.compile(r"speed|\b(wind|ws|v|u|hiz|hizi|ruzgar|velocita|vento|m s|km h)\b")
_POWER = re.compile(r"power|\b(p|output|value|guc|gucu|potenza|w|kw|mw)\b")
_NOT_POWER = re.compile(r"coef|katsayi|thrust|\b(cp|ct|sound|noise|db|density)\b")
_KILOWATTS = {"w": 1e-3, "watt": 1e-3, "watts": 1e-3, "kw": 1.0, "mw": 1e3}
_METRES_A_SECOND = {"kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}
_METRES_A_SECOND |= dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600)
_LARGEST_KW = 30_000


def read_power_curve(path: str | Path) -> tuple[np.ndarray, np.ndarray]:
    """Rising wind speeds in m/s and the power at each in kW."""
    expect = ("wind speed", "speed", "power", "hız", "güç", "velocità", "potenza")
    table = read_table(path, expect=expect, max_bytes=MAX_CURVE_BYTES)
    speed_column, power_column = _columns(table)
    speeds = table.numbers(speed_column, within=(0, 200))
    speeds *= _METRES_A_SECOND.get(key(table.unit(speed_column)), 1)
    kilowatts = _stated_unit(table, power_column)
    power = table.numbers(power_column, within=(-100, _LARGEST_KW / (kilowatts or 1e-3)))
    _check_rows(table, speeds, power)
    known = np.flatnonzero(~np.isnan(power))
    if len(np.unique(speeds[known])) < 3 or not (power[known] > 0).any():
        raise table.error("a power curve needs three or more speeds, and some power above 0.")
    power = np.maximum(power, 0) * (kilowatts or _evident_unit(table, power_column, power[known]))
    if np.nanmax(power) > _LARGEST_KW:
        raise table.error(
            f"the curve peaks at {np.nanmax(power) / 1000:,.0f} MW, more than any turbine gives. "
            f"Check the unit of {quoted(power_column)}."
        )
    return _rising(table, known, speeds, power)


def _columns(table: Table) -> tuple[str, str]:
    words = {name: fold(f"{name} {table.units.get(name, '')}") for name in table.columns}
    powers = [n for n, text in words.items() if _POWER.search(text) and not _NOT_POWER.search(text)]
    speeds = [n for n, text in words.items() if _SPEED.search(text) and n not in powers]
    if len(powers) > 1:
        raise table.error(
            f"{quoted(powers[0])} and {quoted(powers[1])} may both be the power. Keep one."
        )
    if speeds and powers:
        return speeds[0], powers[0]
    if len(words) == 2 and not any(map(_NOT_POWER.search, words.values())):
        first, second = table.columns
        return (second, first) if first in powers or second in speeds else (first, second)
    raise table.error(
        'a power curve needs the columns "wind speed (m/s)" and "power (kW)". '
        f"It has {', '.join(map(quoted, table.columns[:8]))}."
    )


def _stated_unit(table: Table, column: str) -> float | None:
    words = [key(table.unit(column)), *re.sub(r"\b([km]) w\b", r"\1w", fold(column)).split()]
    glued = re.search(r"(?:power|guc|potenza|^p)([km]?w)$", key(column))
    return next((_KILOWATTS[w] for w in [*words, glued and glued[1]] if w in _KILOWATTS), None)


def _evident_unit(table: Table, column: str, power: np.ndarray) -> float:
    """A peak of 3000 may be a farm's turbine in kW or a roof's in W; 3, one in MW or in kW."""
    peak = power.max()
    if peak > _LARGEST_KW:
        return _KILOWATTS["w"]
    if _LARGEST_KW / 1000 < peak < 100:
        return _KILOWATTS["kw"]
    raise table.error(
        f"the power peaks at {peak:g}, which could be in {'W' if peak >= 100 else 'MW'} or kW. "
        f'Put the unit in the header, such as "power (kW)"'
        + (f" for {quoted(column)}." if table.has_header else ".")
    )


def _check_rows(table: Table, speeds: np.ndarray, power: np.ndarray) -> None:
    # Makers' curves dip a little below zero, where the turbine feeds itself.
    floor = -0.05 * np.nanmax(power, initial=0)
    problems = {
        "a power has no wind speed. Fill it in.": np.isnan(speeds) & ~np.isnan(power),
        "the wind speed is not between 0 and 60 m/s. Check its unit.": (speeds < 0) | (speeds > 60),
        "the power is negative. Correct it.": power < floor,
    }
    for problem, rows in problems.items():
        if rows.any():
            raise table.error(problem, int(rows.argmax()))


def _rising(
    table: Table, rows: np.ndarray, speeds: np.ndarray, power: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One power a speed. A step to zero at the last speed is the cut-out, which is implied."""
    rows = rows[np.lexsort((-power[rows], speeds[rows]))]
    again = np.append(False, np.diff(speeds[rows]) == 0)
    cut_out = (speeds[rows] == speeds[rows[-1]]) & (power[rows] == 0)
    if (clash := again & ~cut_out & np.append(False, np.diff(power[rows]) != 0)).any():
        row = rows[clash.argmax()]
        raise table.error(f"{speeds[row]:g} m/s has two different powers. Keep one.", row)
    return speeds[rows[~again]], power[rows[~again]]
