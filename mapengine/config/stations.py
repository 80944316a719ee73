"""`[stations]`: measurements that correct the map."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from mapengine.config.section import Location, Section, as_list
from mapengine.config.table import TableFormat

Resource = Literal["sun", "wind"]


class StationsConfig(Section):
    list: Location
    """The station list, which names each station's logger files."""
    correct: Annotated[tuple[Resource, ...], BeforeValidator(as_list)] = ("sun", "wind")
    """Empty, the stations are only compared and shown."""
    reach_km: float = Field(400, ge=1, le=2000)
    """Farther than this from every station, the map stays as it is."""
    min_hours: int = Field(720, ge=1)
    """A station corrects the map once it shares this many hours with the weather."""
    table: TableFormat = Field({}, validate_default=True)
    """How the logger files were saved."""
