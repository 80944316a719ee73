"""What a layer is, and how a config's choice picks from a table of them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np

from mapengine.config.section import suggest
from mapengine.errors import InputError
from mapengine.layers.evaluation import Evaluation
from mapengine.layers.info import LayerInfo


@dataclass(frozen=True)
class Layer:
    info: LayerInfo
    compute: Callable[[Evaluation], np.ndarray]
    """Values by point, or by point and band."""
    needs: tuple[str, ...]
    """What the input must offer, as keys of `lacking` in `choose`."""
    default: bool = False

    def values(self, evaluation: Evaluation) -> np.ndarray:
        """As float32 of (band, point)."""
        return np.atleast_2d(self.compute(evaluation).T).astype(np.float32, copy=False)


def choose(
    table: Mapping[str, Layer], wanted: Sequence[str], lacking: Mapping[str, str]
) -> tuple[list[Layer], dict[str, str]]:
    """The wanted layers that can be made, and why the others cannot.

    `wanted` holds names, patterns, "default" and "all". A layer wanted by name must be possible.
    """
    reasons = {
        name: reason
        for name, layer in table.items()
        if (reason := next((lacking[need] for need in layer.needs if need in lacking), None))
    }
    names: set[str] = set()
    for word in (word.strip().lower() for word in wanted):
        if word in reasons:
            raise InputError(f"The layer {word} cannot be made: {reasons[word]}.")
        if word == "default":
            matches = [name for name, layer in table.items() if layer.default]
        else:
            matches = [name for name in table if word == "all" or fnmatchcase(name, word)]
        if not matches:
            raise InputError(f'output.layers: there is no "{word}". {suggest(word, list(table))}')
        names.update(matches)
    left_out = {name: reason for name, reason in reasons.items() if name in names}
    if names == left_out.keys():
        raise InputError(f"No layer can be made: {'; '.join(dict.fromkeys(left_out.values()))}.")
    return [layer for name, layer in table.items() if name in names - left_out.keys()], left_out
