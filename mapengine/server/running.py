"""Runs the server on a port and says where to find it."""

import errno
import ipaddress
import socket
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path
from urllib.parse import quote

import uvicorn
from uvicorn.supervisors import Multiprocess

from mapengine.errors import InputError, MapEngineError
from mapengine.progress import log
from mapengine.publish.runs import latest_run
from mapengine.server.app import clean_prefix, create_app
from mapengine.server.catalogue import Catalogue
from mapengine.server.keys import read_keys


def serve(
    folder: str | Path = "maps",
    host: str = "127.0.0.1",
    port: int = 8000,
    *,
    workers: int = 1,
    prefix: str = "",
    cors: Sequence[str] = (),
    first: str | None = None,
) -> None:
    """Serve until interrupted. Port 0 takes a free one; `first` names the map to point at."""
    folder = Path(folder)
    _check_folder(folder)
    make_app = partial(create_app, folder, prefix=prefix, cors=cors)
    app = make_app()
    keyed = read_keys(folder) is not None
    # No access log: addresses carry keys.
    config = uvicorn.Config(
        app if workers == 1 else make_app,
        factory=workers > 1,
        workers=workers,
        log_level="warning",
        access_log=False,
        server_header=False,
        timeout_graceful_shutdown=5,
        timeout_worker_healthcheck=120,  # On a busy machine a worker is slow to start, not dead.
    )
    with listen(host, port) as listener, suppress(KeyboardInterrupt):
        bound, port = listener.getsockname()[:2]
        if not keyed and not ipaddress.ip_address(bound).is_loopback:
            log.warning("Whoever can reach this machine can read the maps. See: mapengine keys")
        root = f"http://{_host_in_address(host)}:{port}{clean_prefix(prefix)}"
        print(_welcome(Catalogue(folder), root, keyed, first), flush=True)
        if workers == 1:
            uvicorn.Server(config).run([listener])
        else:
            Multiprocess(config, sockets=[listener]).run()


def listen(host: str, port: int) -> socket.socket:
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        bound = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise MapEngineError(
                f"Port {port} is in use. Stop what is using it, or choose another with --port."
            ) from None
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Check --host and --port."
        ) from None
    # asyncio turns off Nagle's delay, 40 ms a request, only on sockets that say they are TCP.
    return socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP, bound.detach())


def _check_folder(folder: Path) -> None:
    if not folder.is_dir():
        raise InputError(
            f"{folder} is not a folder. Name the one that was built into, or try: mapengine demo"
        )
    whole = folder.resolve()
    if latest_run(whole) or ((whole / "item.json").is_file() and latest_run(whole.parent)):
        root = whole.parent if latest_run(whole) else whole.parents[1]
        raise InputError(f"{folder} holds one map. Serve the folder of maps: {root}")


def _host_in_address(host: str) -> str:
    if host in ("0.0.0.0", "::", ""):
        return "localhost"
    return f"[{host}]" if ":" in host else host


def _welcome(catalogue: Catalogue, root: str, keyed: bool, first: str | None) -> str:
    runs = dict(catalogue.latest_runs())
    key = "?key=KEY" if keyed else ""
    name = first if first in runs else next(iter(runs), None)
    view = f"#map={quote(name)}" if first and name and len(runs) > 1 else ""
    lines = [f"Web map  {root}/{view}"]
    if name:
        layer = min(runs[name].layers, key=lambda each: each not in ("pv_yield", "pv_output"))
        tiles = f"{root}/maps/{quote(name)}/latest/{quote(layer)}/tiles/WebMercatorQuad"
        lines.append(f"Tiles    {tiles}/{{z}}/{{x}}/{{y}}.png{key}")
    lines += [f"WMTS     {root}/WMTSCapabilities.xml{key}", ""]
    lines += [f"{name}: {run.about.notice}" for name, run in runs.items() if run.about.notice]
    if not runs:
        lines.append(f"{catalogue.folder} holds no map yet. One will show as soon as it is built.")
    return "\n".join([*lines, "Press Ctrl+C to stop."])
