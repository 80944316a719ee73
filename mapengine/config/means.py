"""`[means]`: rasters of long-term means, annual or monthly."""

from pathlib import Path
from typing import Any, Self

from pydantic import Field, model_validator

from mapengine.config.section import Location, Section


class MeanRaster(Section):
    """One band for the year or twelve for the months. A bare path stands for `{file = …}`."""

    file: Location
    units: str | None = None
    variable: str | None = None

    @model_validator(mode="wrap")
    @classmethod
    def _bare_path(cls, value: Any, validate: Any) -> Any:
        return validate({"file": value} if isinstance(value, str | Path) else value)


class MeanWind(MeanRaster):
    height: float = Field(ge=2, le=300)


class MeansConfig(Section):
    ghi: MeanRaster | None = None
    dni: MeanRaster | None = None
    dhi: MeanRaster | None = None
    temperature: MeanRaster | None = None
    wind_speed: MeanWind | None = None
    power_density: MeanRaster | None = None
    weibull_k: float | MeanRaster | None = None
    credit: str | None = None

    @property
    def rasters(self) -> dict[str, MeanRaster]:
        return {name: value for name, value in self if isinstance(value, MeanRaster)}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.rasters:
            raise ValueError("give at least one raster, such as ghi or wind_speed")
        if (self.dni or self.dhi) and not self.ghi:
            raise ValueError("dni and dhi need ghi beside them")
        if self.dni and self.dhi:
            raise ValueError("give dni or dhi, not both: with ghi, each fixes the other")
        if (self.power_density or self.weibull_k) and not self.wind_speed:
            raise ValueError("power_density and weibull_k need wind_speed beside them")
        if self.power_density and self.weibull_k:
            raise ValueError("give power_density or weibull_k, not both: each fixes the other")
        if isinstance(self.weibull_k, float) and not 1 <= self.weibull_k <= 6:
            raise ValueError("weibull_k must lie between 1 and 6")
        return self
