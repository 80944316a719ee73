"""The absolute addresses that TileJSON and WMTS hand to clients."""

from collections.abc import Iterable
from urllib.parse import quote, urlencode

from starlette.requests import Request


def address(request: Request, *parts: str) -> str:
    """As the caller reaches the server, through its proxy and prefix."""
    base = request.base_url
    path = "/".join(quote(part, safe="") for part in parts)
    return f"{base.scheme}://{base.netloc}{quote(request.scope['root_path'])}/{path}"


def with_query(url: str, parameters: Iterable[tuple[str, str]]) -> str:
    query = urlencode(list(parameters), safe="{}:,/")
    return f"{url}?{query}" if query else url


def key_parameter(request: Request) -> list[tuple[str, str]]:
    """A key given in the address is passed on, as the client will not add it itself."""
    return [("key", key)] if (key := request.query_params.get("key")) else []
