"""A PNG tile of one COG: its first request, and a repeated one."""

from collections.abc import Iterator
from urllib.parse import urlencode

import numpy as np

from benchmarks.harness import servers
from benchmarks.harness.bench import Bench
from benchmarks.harness.maps import layer_path
from benchmarks.harness.results import Result, Target, require

_STYLE = "?rescale=1200,1800&colormap_name=viridis&tilesize=256"
_ZOOMS = range(5, 10)
_LEAST_EQUAL = 0.95


def measure(bench: Bench) -> Iterator[Result]:
    def paths(layer: str, tile: str, suffix: str = "png") -> tuple[str, str]:
        query = _STYLE if suffix == "png" else "?tilesize=256"
        cog = urlencode({"url": layer_path(servers.served_maps(bench), layer).resolve()})
        theirs = f"/tiles/WebMercatorQuad/{tile}.{suffix}{query}&{cog}"
        return servers.tile_path(layer, tile, suffix) + query, theirs

    def race(layer: str) -> np.ndarray:
        pairs = (paths(layer, tile) for tile in tiles)
        return np.median([(ours.seconds(a), theirs.seconds(b)) for a, b in pairs], axis=0)

    tiles = servers.tiles(bench, _ZOOMS)
    with (
        servers.our_server(bench) as our_server,
        servers.stock_titiler(bench) as titiler,
        servers.connect(our_server) as ours,
        servers.connect(titiler) as theirs,
    ):
        race("ghi")  # Warms both processes on another file.
        first, repeated = race("pv_yield"), race("pv_yield")
        pairs = (paths("pv_yield", tile, "npy") for tile in servers.tiles(bench, _ZOOMS[-1:]))
        same = [np.isclose(ours.values(a), theirs.values(b), equal_nan=True) for a, b in pairs]
    note = f"{len(tiles)} tiles; {np.mean(same):.1%} of pixels are equal at zoom {_ZOOMS[-1]}"
    require(np.mean(same) >= _LEAST_EQUAL, note)
    yield Result("First request of a tile", first[0], "TiTiler", first[1], Target(1, 2), note)
    yield Result("A repeated tile", repeated[0], "TiTiler", repeated[1], Target(5, 10))
