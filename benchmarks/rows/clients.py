"""Our server under 32 clients that never pause: errors, and memory over time."""

import random
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from http.client import HTTPException

import numpy as np

from benchmarks.harness import servers
from benchmarks.harness.bench import Bench, BenchError
from benchmarks.harness.maps import NAME
from benchmarks.harness.processes import family, resident_bytes
from benchmarks.harness.results import Result, Target, amount, require

_CLIENTS = 32
_LOOKS = 6
_LAYERS = ("ghi", "dni", "gti", "pv_yield", "wind_speed_100m", "wind_yield")
_FLAT = Target(1.1, at_most=True)


def measure(bench: Bench) -> Iterator[Result]:
    seconds, memory = bench.size.load_seconds, []
    tiles = servers.tiles(bench, range(5, 11))
    with servers.our_server(bench) as server, ThreadPoolExecutor(_CLIENTS) as pool:
        deadline = time.monotonic() + seconds
        visits = [
            pool.submit(_visit, server, _requests(bench, tiles, seed), deadline)
            for seed in range(_CLIENTS)
        ]
        for _ in range(_LOOKS):
            time.sleep(seconds / _LOOKS)
            memory.append(resident_bytes(family(server.pid)))
        outcomes = [outcome for visit in visits for outcome in visit.result()]
    errors = [outcome for outcome in outcomes if isinstance(outcome, Exception)]
    require(not errors, f"{len(errors)} of {len(outcomes)} requests failed, such as {errors[:1]}")
    median, tail = (amount(wait) for wait in np.percentile(outcomes, [50, 99]))
    note = (
        f"{len(outcomes):,} requests, no error; median {median}, 99th percentile {tail}; "
        f"MB every {seconds / _LOOKS:g} s: {', '.join(f'{each / 1e6:.0f}' for each in memory)}"
    )
    work = f"Server memory after {seconds} s of {_CLIENTS} clients"
    yield Result(work, memory[-1], "halfway", memory[_LOOKS // 2 - 1], _FLAT, note, "B")


def _requests(bench: Bench, tiles: list[str], seed: int) -> Iterator[str]:
    """In every ten: eight stored tiles, a live tile and a point."""
    chance, (west, south, east, north) = random.Random(seed), bench.size.inland
    while True:
        for _ in range(8):
            yield servers.tile_path(chance.choice(_LAYERS), chance.choice(tiles))
        tilt = chance.uniform(5, 60)
        yield f"{servers.tile_path('pv_yield', chance.choice(tiles))}?tilt={tilt:.3f}"
        lon, lat = chance.uniform(west, east), chance.uniform(south, north)
        yield f"/maps/{NAME}/latest/pv_yield/point/{lon:.4f},{lat:.4f}"


def _visit(
    server: servers.Server, paths: Iterator[str], deadline: float
) -> list[float | Exception]:
    """The seconds that each request took, or what went wrong."""
    outcomes: list[float | Exception] = []
    with servers.connect(server) as client:
        while time.monotonic() < deadline:
            try:
                outcomes.append(client.seconds(next(paths)))
            except (BenchError, HTTPException, OSError) as error:
                outcomes.append(error)
                client.close()
    return outcomes
