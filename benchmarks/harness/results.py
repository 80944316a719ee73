"""What a row finds, the checks that it must pass, and the table."""

import os
import platform
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from benchmarks.harness.bench import BenchError


@dataclass(frozen=True)
class Target:
    reach: float
    aim: float | None = None
    at_most: bool = False
    """The ratio is ours to theirs, a cost. Otherwise it is theirs to ours, a speed."""

    def verdict(self, ratio: float) -> str:
        def meets(goal: float) -> bool:
            return ratio <= goal if self.at_most else ratio >= goal

        if not meets(self.reach):
            return f"**short** by a factor of {max(ratio / self.reach, self.reach / ratio):.2f}"
        return "aim met" if self.aim and meets(self.aim) else "reached"

    def __str__(self) -> str:
        goals = "; ".join(f"{goal:.3g}×" for goal in (self.reach, self.aim) if goal)
        return f"at most {goals}" if self.at_most else goals


@dataclass(frozen=True)
class Result:
    work: str
    ours: float
    beside: str = ""
    theirs: float | None = None
    target: Target | None = None
    note: str = ""
    unit: str = "s"
    """Or "B"."""
    failing: str = ""
    """A limit that was passed, whatever the ratio."""

    def cells(self) -> list[str]:
        beside = ratio = verdict = ""
        if self.theirs is not None:
            is_speed = self.target and not self.target.at_most
            value = self.theirs / self.ours if is_speed else self.ours / self.theirs
            beside = f"{self.beside}: {amount(self.theirs, self.unit)}"
            ratio = f"{value:.3g}× as {'fast' if is_speed else 'much'}"
            verdict = self.target.verdict(value) if self.target else ""
        verdict = f"**short**: {self.failing}" if self.failing else verdict
        ours = amount(self.ours, self.unit)
        return [self.work, ours, beside, ratio, str(self.target or ""), verdict, self.note]


def amount(value: float, unit: str = "s") -> str:
    if unit == "B":
        return f"{value / 1e6:,.0f} MB"
    return f"{value * 1000:.3g} ms" if value < 0.1 else f"{value:.3g} s"


def table(results: Iterable[Result]) -> str:
    head = ["Work", "mapengine", "Beside", "Ratio", "Reach; aim", "Verdict", "Notes"]
    rows = [head, ["---"] * len(head), *(result.cells() for result in results)]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in rows)


def hardware() -> str:
    described = Path("/proc/cpuinfo")
    lines = described.read_text().splitlines() if described.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    return (
        f"{next(models, platform.machine())}, {os.cpu_count()} cores, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, "
        f"Python {platform.python_version()}"
    )


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise BenchError(complaint)


def agreement(name: str, ours: np.ndarray, theirs: np.ndarray, tolerance: float) -> float:
    """The largest difference as a share of their mean size, which must be within `tolerance`."""
    require(ours.shape == theirs.shape, f"{name}: shapes {ours.shape} and {theirs.shape} differ.")
    require(np.isfinite(ours).any(), f"{name} has no values.")
    require((np.isnan(ours) == np.isnan(theirs)).all(), f"{name}: different cells are empty.")
    worst = float(np.nanmax(np.abs(ours - theirs)) / np.nanmean(np.abs(theirs)))
    require(worst <= tolerance, f"{name} differs by {worst:.3%}; {tolerance:.3%} is allowed.")
    return worst
