"""The web map's own files and its base map. They hold no data of any run."""

import gzip
from functools import cache
from pathlib import Path
from typing import Annotated

from fastapi import Path as Segment
from fastapi import Request, Response
from fastapi.responses import FileResponse
from xstatic.pkg import leaflet

from mapengine.resources import shipped
from mapengine.server.errors import NotFoundError
from mapengine.server.relief import relief_tile
from mapengine.server.routes.router import ReadingRouter
from mapengine.version import __version__

router = ReadingRouter()

# OpenStreetMap is asked only once the visitor ticks it.
_PAGE_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
    "img-src 'self' data: https://tile.openstreetmap.org; base-uri 'none'; form-action 'none'"
)
# Spelt out because Windows' registry may call JavaScript plain text, which browsers refuse.
_MEDIA_TYPES = {
    ".js": "text/javascript",
    ".css": "text/css",
    ".json": "application/json",
    ".svg": "image/svg+xml",
}
_FOR_A_DAY = {"Cache-Control": "public, max-age=86400"}
_Index = Annotated[int, Segment(ge=0, lt=2**12)]


@router.get("/")
async def page() -> FileResponse:
    return FileResponse(
        shipped("tiles", "index.html"), headers={"Content-Security-Policy": _PAGE_POLICY}
    )


@router.get("/healthz")
async def health() -> dict[str, str]:
    return {"status": "ok", "version": __version__}


@router.get("/web/{name:path}")
async def page_file(name: str) -> FileResponse:
    if not (path := _page_files().get(name)):
        raise NotFoundError("The web map has no such file.")
    return FileResponse(path, media_type=_MEDIA_TYPES[path.suffix])


@router.get("/base/relief/{z}/{x}/{y}.png")
def relief(z: Annotated[int, Segment(ge=0, le=12)], x: _Index, y: _Index) -> Response:
    if max(x, y) >= 2**z:
        raise NotFoundError("There is no such tile.")
    return Response(relief_tile(x, y, z), media_type="image/png", headers=_FOR_A_DAY)


@router.get("/base/countries.geojson")
def countries(request: Request) -> Response:
    packed = "gzip" in request.headers.get("accept-encoding", "")
    headers = _FOR_A_DAY | {"Vary": "Accept-Encoding"}
    if packed:
        headers["Content-Encoding"] = "gzip"
    return Response(_countries(packed), media_type="application/geo+json", headers=headers)


@cache
def _countries(packed: bool) -> bytes:
    text = shipped("grids", "countries.geojson").read_bytes()
    return gzip.compress(text, 6) if packed else text


@cache
def _page_files() -> dict[str, Path]:
    folder = shipped("tiles")
    own = (path for path in folder.rglob("*") if path.suffix in _MEDIA_TYPES)
    return {path.relative_to(folder).as_posix(): path for path in own} | {
        name: Path(leaflet.BASE_DIR, name) for name in ("leaflet.js", "leaflet.css")
    }
