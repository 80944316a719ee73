"""A run's own files: one by one with range requests, or zipped for QGIS."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from fastapi import Request
from fastapi.responses import FileResponse, StreamingResponse

from mapengine.publish.run import ITEM, Run
from mapengine.server.catalogue import RequestedRun
from mapengine.server.errors import NotFoundError
from mapengine.server.routes.router import ReadingRouter

router = ReadingRouter(prefix="/maps/{name}/{run}")

_MEDIA_TYPES = {
    ".tif": "image/tiff; application=geotiff; profile=cloud-optimized",
    ".qml": "application/x-qgis-layer-settings",
    ".qgs": "application/x-qgis-project",
    ".json": "application/json",
    ".png": "image/png",
}
_CHUNK = 2**20


@router.get("/qgis.zip")
def qgis_bundle(request: Request, name: str, found: RequestedRun) -> StreamingResponse:
    """The project names its layers by relative paths, so it comes with them."""
    folder = f"{name}-{found.id}"
    return StreamingResponse(
        _zipped(_public_files(found), folder) if request.method == "GET" else iter(()),
        media_type="application/zip",
        headers={"Content-Disposition": f"attachment; filename*=utf-8''{quote(folder)}.zip"},
    )


@router.get("/{file}")
def run_file(request: Request, found: RequestedRun, file: str) -> FileResponse:
    if not (path := _public_files(found).get(file)):
        raise NotFoundError("The run has no such file.")
    # The response must know its ETag to resume a download only within the same run.
    headers = {"ETag": request.state.etag}
    return FileResponse(path, 200, headers, _MEDIA_TYPES[path.suffix], stat_result=path.stat())


def _public_files(run: Run) -> dict[str, Path]:
    """What the build wrote at the top of the run; not what anyone put or linked there since."""
    written = {ITEM, *run.item["mapengine:files"]}
    return {
        path.name: path
        for path in sorted(run.folder.iterdir())
        if path.name in written and path.suffix in _MEDIA_TYPES and not path.is_symlink()
    }


class _Pipe:
    """Takes what `zipfile` writes, so that an archive of any size is sent in constant memory."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._pieces.append(bytes(data))
        return len(data)

    def flush(self) -> None:
        pass

    def close(self) -> None:
        pass

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def _zipped(files: dict[str, Path], folder: str) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w") as archive:
        for name, path in files.items():
            entry = zipfile.ZipInfo.from_file(path, f"{folder}/{name}")
            with path.open("rb") as source, archive.open(entry, "w") as member:
                while chunk := source.read(_CHUNK):
                    member.write(chunk)
                    yield pipe.drain()
    yield pipe.drain()
