"""How a layer describes itself to files, catalogues and legends."""

from dataclasses import dataclass
from typing import Literal

Ramp = Literal["sun", "wind", "angle", "direction", "temperature", "neutral", "potential"]


@dataclass(frozen=True)
class LayerInfo:
    name: str
    title: str
    unit: str
    group: str
    """The heading it stands under, such as "Sun" or "Wind"."""
    ramp: Ramp
    description: str = ""
    bands: tuple[str, ...] = ()
    """The names of its bands, such as months; empty for a layer of one value."""
    times: tuple[str, ...] = ()
    """For a forecast, when each band's hour or day starts, as "2026-01-31T06:00:00Z"."""
    value_range: tuple[float, float] | None = None
    """What the ramp spans. Left open, it is taken from the values when the run is written."""
    resolves_m: float | None = None
    """The finest detail that the inputs put into it, whatever the size of its pixels."""
    averages: bool = True
    """False where neighbouring values must not be averaged, as for directions."""
    live: tuple[str, ...] = ()
    """Which of tilt, azimuth, height and turbine the server can vary."""
