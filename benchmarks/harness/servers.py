"""Tile servers on loopback, and a client that keeps its connection."""

import io
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from http.client import HTTPConnection
from pathlib import Path
from typing import NamedTuple

import morecantile
import numpy as np
import psutil

from benchmarks.harness.bench import Bench, BenchError
from benchmarks.harness.inputs import peer_python
from benchmarks.harness.maps import NAME, build, country
from benchmarks.harness.processes import MAPENGINE, started
from benchmarks.harness.results import require

HOST = "127.0.0.1"

_PATIENCE_SECONDS = 300


class Server(NamedTuple):
    port: int
    pid: int


class Client(HTTPConnection):
    def __init__(self, server: Server) -> None:
        super().__init__(HOST, server.port, timeout=60)

    def get(self, path: str) -> bytes:
        self.request("GET", path)
        reply = self.getresponse()
        body = reply.read()
        require(reply.status == 200, f"{path} gave {reply.status}: {body[:200]!r}")
        return body

    def seconds(self, path: str) -> float:
        start = time.perf_counter()
        self.get(path)
        return time.perf_counter() - start

    def values(self, path: str) -> np.ndarray:
        """A `.npy` tile, NaN where it is masked."""
        values, mask = np.load(io.BytesIO(self.get(path)))
        return np.where(mask > 0, values, np.nan)


def connect(server: Server) -> closing[Client]:
    return closing(Client(server))


def tiles(bench: Bench, zooms: range) -> list[str]:
    """As "z/x/y"."""
    found = morecantile.tms.get("WebMercatorQuad").tiles(*bench.size.inland, list(zooms))
    return [f"{tile.z}/{tile.x}/{tile.y}" for tile in found]


def tile_path(layer: str, tile: str, suffix: str = "png") -> str:
    return f"/maps/{NAME}/latest/{layer}/tiles/WebMercatorQuad/{tile}.{suffix}"


@cache
def served_maps(bench: Bench) -> Path:
    """The country at 30″ with terrain, built once a run."""
    build(country(bench, "30s"), out := bench.empty_folder())
    return out


@contextmanager
def our_server(bench: Bench) -> Iterator[Server]:
    with _listening(*MAPENGINE, "serve", served_maps(bench), "--host", HOST) as server:
        yield server


@contextmanager
def stock_titiler(bench: Bench) -> Iterator[Server]:
    app = ("benchmarks.contenders.titiler_app:app", "--no-access-log", "--host", HOST)
    with _listening(peer_python(bench), "-m", "uvicorn", *app) as server:
        yield server


@contextmanager
def _listening(*command: object) -> Iterator[Server]:
    with socket.create_server((HOST, 0)) as probe:
        port = probe.getsockname()[1]
    with started(*command, "--port", port, stdout=subprocess.DEVNULL) as process:
        _wait_until_idle(process, port)
        yield Server(port, process.pid)


def _wait_until_idle(process: subprocess.Popen, port: int) -> None:
    """Ours loads its kernels in the background once it listens."""
    watched, deadline = psutil.Process(process.pid), time.monotonic() + _PATIENCE_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        is_idle = watched.cpu_percent(interval=1) < 2
        with suppress(ConnectionError), socket.create_connection((HOST, port)):
            if is_idle:
                return
    raise BenchError("The server did not start.")
