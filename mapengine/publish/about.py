"""What a run says about itself."""

from dataclasses import dataclass, field
from typing import Any, Literal

from mapengine.period import Period


@dataclass(frozen=True)
class About:
    name: str
    title: str
    kind: Literal["climate", "forecast", "prediction"]
    source: str
    """The input in a few words, such as "ERA5"."""
    period: Period | None = None
    """None for long-term means that do not state theirs."""
    notice: str | None = None
    """A sentence that must show wherever the values do: they are generated or modelled."""
    credits: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    """Layers that could not be made, and why."""
    hours_covered: int | None = None
    hours_missing: int | None = None
    input_resolution_m: float | None = None
    inputs: tuple[str, ...] = ()
    config: dict[str, Any] = field(default_factory=dict)
    fingerprint: str = ""
    """Of everything the run depends on: an equal one means that there is nothing to do."""
