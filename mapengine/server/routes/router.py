"""The kind of router that every group of routes uses."""

from collections.abc import Callable
from typing import Any

from fastapi import APIRouter


class ReadingRouter(APIRouter):
    """Takes GET routes only, and answers HEAD on them too, as GDAL and monitors expect."""

    def __init__(self, *, leaving_out: tuple[str, ...] = (), **settings: Any) -> None:
        super().__init__(**settings)
        self._left_out = leaving_out

    def add_api_route(self, path: str, endpoint: Callable[..., Any], **settings: Any) -> None:
        if "GET" in settings["methods"] and path not in self._left_out:
            settings["methods"] = ["GET", "HEAD"]
            super().add_api_route(path, endpoint, **settings)
