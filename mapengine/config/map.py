"""The whole config of a map."""

import re
from typing import Self

from pydantic import Field, field_validator, model_validator

from mapengine.config.fetch import FetchConfig
from mapengine.config.means import MeansConfig
from mapengine.config.output import ComputeConfig, OutputConfig
from mapengine.config.region import RegionConfig
from mapengine.config.section import Section
from mapengine.config.solar import SolarConfig
from mapengine.config.stations import StationsConfig
from mapengine.config.terrain import PotentialConfig, TerrainConfig
from mapengine.config.weather import WeatherConfig
from mapengine.config.wind import WindConfig


class MapConfig(Section):
    name: str = "map"
    title: str | None = Field(None, max_length=200)
    region: RegionConfig = Field({}, validate_default=True)
    weather: WeatherConfig | None = None
    fetch: FetchConfig = Field({}, validate_default=True)
    means: MeansConfig | None = None
    terrain: TerrainConfig = Field({}, validate_default=True)
    solar: SolarConfig = Field({}, validate_default=True)
    wind: WindConfig = Field({}, validate_default=True)
    stations: StationsConfig | None = None
    potential: PotentialConfig | None = None
    output: OutputConfig = Field({}, validate_default=True)
    compute: ComputeConfig = Field({}, validate_default=True)

    @field_validator("name")
    @classmethod
    def _folder_name(cls, name: str) -> str:
        if not re.fullmatch(r"\w(?:[\w .-]{0,78}\w)?", name):
            raise ValueError(
                "a name becomes a folder and part of addresses, so use up to 80 letters, digits, "
                'spaces, "-", "_" and "."; put free text in title'
            )
        return name

    @model_validator(mode="after")
    def _has_input(self) -> Self:
        if not (self.weather or self.means):
            raise ValueError('no input. Add [weather] with files = ["…"] or a source, or [means]')
        return self
