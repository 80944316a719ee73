"""`[fetch]`: how weather is downloaded."""

from urllib.parse import urlsplit

from pydantic import Field, field_validator

from mapengine.config.section import Location, Section
from mapengine.files import is_url


class FetchConfig(Section):
    folder: Location = Field("downloads", validate_default=True)
    url: str | None = None
    """Another address for the weather's source, such as a mirror."""
    deadline_minutes: float = Field(720, gt=0, le=100_000)
    forecast_hours: int = Field(144, ge=3, le=360)

    @field_validator("folder")
    @classmethod
    def _local(cls, folder: str) -> str:
        if is_url(folder):
            raise ValueError("downloads are kept in a local or mounted folder, not at a URL")
        return folder

    @field_validator("url")
    @classmethod
    def _plain_address(cls, url: str | None) -> str | None:
        if url is None:
            return None
        parts = urlsplit(url)
        if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
            raise ValueError('write an address that starts with "https://"')
        if "@" in parts.netloc or parts.query:
            raise ValueError("a config is stored with each run, so leave keys out of the address")
        return url.rstrip("/")
