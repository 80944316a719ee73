"""`[weather]`: the hourly input."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from mapengine.config.section import Locations, Section
from mapengine.errors import InputError
from mapengine.period import Period


class WeatherConfig(Section):
    files: Locations = ()
    source: Literal["era5", "nasa-power", "ecmwf", "sample"] | None = None
    period: str | None = None
    min_coverage: float = Field(0.9, gt=0, le=1)
    seed: int = Field(0, ge=0)

    @property
    def span(self) -> Period | None:
        """The configured period, with a rolling one fixed to today."""
        return Period.parse(self.period) if self.period else None

    @field_validator("period", mode="before")
    @classmethod
    def _period(cls, period: Any) -> str | None:
        if period is None:
            return None
        try:
            Period.parse(str(period))
        except InputError as error:
            raise ValueError(str(error)) from None
        return str(period)

    @model_validator(mode="after")
    def _one_input(self) -> Self:
        if bool(self.files) == bool(self.source):
            raise ValueError("give either files or source")
        return self
