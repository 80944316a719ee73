"""`[terrain]` and `[potential]`: the ground, and where on it one may build."""

from typing import Literal

from pydantic import Field

from mapengine.config.section import Location, Locations, Section


class TerrainConfig(Section):
    dem: Literal[False] | Locations | None = None
    shading: bool = True
    land_cover: Location | None = None


class PotentialConfig(Section):
    solar_mw_per_km2: float = Field(50, gt=0, le=300)
    wind_mw_per_km2: float = Field(5, gt=0, le=50)
