"""A tile drawn for a panel or turbine that the server has not seen, beside a stored tile."""

import random
from collections.abc import Iterator

import numpy as np

from benchmarks.harness import servers
from benchmarks.harness.bench import Bench
from benchmarks.harness.results import Result, Target, agreement, amount

_ZOOMS = range(5, 9)
_TARGET = Target(15, 5, at_most=True)
_TOLERANCE = 0.001

# A layer, what it was built with, and the range of each of its sliders.
_SLIDERS = {
    "pv_yield": {"tilt": (30, 5, 60), "azimuth": (180, 120, 240)},
    "wind_yield": {"height": (100, 60, 160)},
}


def measure(bench: Bench) -> Iterator[Result]:
    tiles, draw = servers.tiles(bench, _ZOOMS), random.Random(0).uniform
    with servers.our_server(bench) as server, servers.connect(server) as client:
        client.get(servers.tile_path("ghi", tiles[0]))
        for layer, sliders in _SLIDERS.items():
            turns = []
            for tile in tiles:
                path = servers.tile_path(layer, tile)
                query = "&".join(f"{k}={draw(*ends):.3f}" for k, (_, *ends) in sliders.items())
                turns.append((client.seconds(path), client.seconds(f"{path}?{query}")))
            _check(client, layer, tiles[-1])
            stored, live = np.median(turns, axis=0)
            note = f"{len(tiles)} tiles; the slowest took {amount(np.max(turns, axis=0)[1])}"
            work = f"A live `{layer}` tile, new {' and '.join(sliders)}"
            yield Result(work, live, "our first stored tile", stored, _TARGET, note)


def _check(client: servers.Client, layer: str, tile: str) -> None:
    """A hair's breadth from the built values, the tile is drawn live but must look the same."""
    path = servers.tile_path(layer, tile, "npy")
    query = "&".join(f"{key}={built + 0.001}" for key, (built, *_) in _SLIDERS[layer].items())
    agreement(f"Live {layer}", client.values(f"{path}?{query}"), client.values(path), _TOLERANCE)
