"""`[fetch]`: how weather is downloaded."""

from pydantic import Field

from mapengine.config.section import Location, Section


class FetchConfig(Section):
    folder: Location = Field("downloads", validate_default=True)
