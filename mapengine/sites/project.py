"""Makes a project of whatever `mapengine site` is pointed at."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import create_model

from mapengine.config.loading import load
from mapengine.config.map import MapConfig
from mapengine.config.section import Section
from mapengine.config.site import SiteConfig
from mapengine.errors import InputError
from mapengine.resources import shipped

_ONLY_IN_PROJECTS = SiteConfig.model_fields.keys() - MapConfig.model_fields.keys()
_KEYS: dict[str, Any] = dict.fromkeys(SiteConfig.model_fields | MapConfig.model_fields, (Any, None))
_EitherConfig = create_model("EitherConfig", __base__=Section, **_KEYS)


def load_project(source: str, settings: Iterable[str] = ()) -> SiteConfig:
    """`source` is a project, a map's config or a weather file; a config may be a shipped one."""
    path = Path(source)
    if path.is_dir() and not shipped("configs", f"{source}.toml").is_file():
        raise InputError(
            f"{source} is a folder. Give a project, a weather file, or the config of a map: "
            "a built map keeps no hours."
        )
    name = re.sub(r"[^\w.-]+", "-", path.stem)[:100].strip(".-") or "site"
    if path.suffix.lower() != ".toml" and (path.is_file() or path.suffix):
        return load(SiteConfig, {"name": name, "weather": {"file": source}}, settings)
    if _is_map(path if path.is_file() else shipped("configs", f"{path.stem}.toml")):
        return load(SiteConfig, {"name": name, "site": {"map": source}}, settings)
    return load(SiteConfig, source, settings)


def _is_map(path: Path) -> bool:
    if not path.is_file():
        return False
    table = load(_EitherConfig, path).model_dump(exclude_none=True)
    weather = table.get("weather")
    names_a_file = isinstance(weather, dict) and "file" in weather
    is_project = names_a_file or table.keys() & _ONLY_IN_PROJECTS
    return bool(table.keys() & {"weather", "means"}) and not is_project
