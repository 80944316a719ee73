"""What sets a point apart from the weather cells around it."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np


@dataclass(frozen=True)
class Ground:
    """Arrays with a row for each point. What is not known anywhere is None.

    Scales and the temperature shift have one column for the year or twelve for its months.
    """

    lon: np.ndarray
    lat: np.ndarray
    elevation: np.ndarray | None = None
    slope: np.ndarray | None = None
    aspect: np.ndarray | None = None
    horizon: np.ndarray | None = None
    roughness: np.ndarray | None = None
    reference_roughness: np.ndarray | None = None
    """The roughness that the wind of the input already reflects."""
    beam_scale: np.ndarray | None = None
    diffuse_scale: np.ndarray | None = None
    direct_scale: np.ndarray | None = None
    """Of beam and circumsolar light together."""
    wind_scale: np.ndarray | None = None
    temperature_shift: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.lon)

    @property
    def known(self) -> dict[str, np.ndarray]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: array for name, array in values.items() if array is not None}

    def take(self, points: np.ndarray) -> "Ground":
        return Ground(**{name: array[points] for name, array in self.known.items()})

    @classmethod
    def joined(cls, parts: Sequence["Ground"]) -> "Ground":
        known = [part.known for part in parts]
        return cls(**{name: np.concatenate([part[name] for part in known]) for name in known[0]})
