"""Puts the server together: guard, run cache, then the routes."""

import re
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path

from anyio import to_thread
from fastapi import FastAPI
from starlette.middleware import Middleware
from starlette.middleware.cors import CORSMiddleware

from mapengine.errors import InputError
from mapengine.server.caching import RunCache
from mapengine.server.catalogue import Catalogue
from mapengine.server.errors import answer_errors
from mapengine.server.guard import Guard
from mapengine.server.routes import downloads, layers, maps, page, plants, points, wmts
from mapengine.server.warming import warming
from mapengine.version import __version__

# Drawing is all computation, so more threads than this only take more memory.
_THREADS = 8


def create_app(
    folder: str | Path = "maps", *, prefix: str = "", cors: Sequence[str] = ()
) -> FastAPI:
    """The ASGI app that serves the maps in `folder`: web map, tiles, points and files.

    `prefix` is the path that a proxy puts in front, such as "/maps-server". `cors` lists the
    origins whose pages may read the answers, or is ["*"]. Keys stored in `folder` are enforced.
    """
    catalogue = Catalogue(Path(folder).resolve())

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        to_thread.current_default_thread_limiter().total_tokens = _THREADS
        with warming(catalogue):
            yield

    app = FastAPI(
        title="mapengine",
        version=__version__,
        openapi_url=None,
        redirect_slashes=False,
        lifespan=lifespan,
        middleware=[
            *_cross_origin(cors),
            Middleware(Guard, folder=catalogue.folder, prefix=clean_prefix(prefix)),
            Middleware(RunCache, catalogue=catalogue),
        ],
    )
    app.state.catalogue = catalogue
    answer_errors(app)
    others = (page, plants, maps, points, downloads, wmts)
    for router in (layers.layer_router(), *(module.router for module in others)):
        app.include_router(router)
    return app


def clean_prefix(prefix: str) -> str:
    """As "/geo/maps", or empty."""
    if not re.fullmatch(r"/?(?:[A-Za-z0-9][A-Za-z0-9._~-]*(?:/|$))*", prefix):
        raise InputError(f'The prefix "{prefix}" is not a plain path. Write it like /geo/maps.')
    return f"/{prefix.strip('/')}".rstrip("/")


def _cross_origin(origins: Sequence[str]) -> list[Middleware]:
    listed = [origin.rstrip("/") for origin in ([origins] if isinstance(origins, str) else origins)]
    for origin in listed:
        if not re.fullmatch(r"\*|[a-z][a-z0-9+.-]*://[^/\s*]+", origin):
            raise InputError(f'"{origin}" is not an origin. Write https://example.org, or "*".')
    cors = Middleware(
        CORSMiddleware,
        allow_origins=listed,
        allow_methods=["GET", "HEAD"],
        allow_headers=["Authorization", "X-API-Key", "Range", "If-None-Match"],
        expose_headers=["ETag", "Content-Range", "Accept-Ranges"],
    )
    return [cors] if listed else []
