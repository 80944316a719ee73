"""Where a study is, which clock it keeps, and where its weather comes from."""

from dataclasses import dataclass
from datetime import timedelta

from mapengine.config.site import SiteConfig
from mapengine.errors import InputError
from mapengine.sites.country import Country
from mapengine.tables.clocks import time_zone


@dataclass(frozen=True)
class Site:
    lon: float
    lat: float
    source: str
    zone: str | None = None
    """None where there are no hours."""
    elevation: float | None = None
    country: Country | None = None
    typical: bool = False
    notice: str | None = None
    """Must show wherever the values do: the weather is generated or modelled."""
    credits: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()

    @classmethod
    def of_monthly_means(cls, config: SiteConfig) -> "Site":
        assert config.site.at
        hourly = config.model_fields_set - {"name", "title", "site", "monthly", "solar"}
        if hourly:
            raise InputError(
                f"[{min(hourly)}] needs hours of weather, and [monthly] gives only the best tilts. "
                "Add site.map or weather.file."
            )
        return cls(*config.site.at, source="Twelve monthly means of the project")

    def co2_g_per_kwh(self, config: SiteConfig) -> float | None:
        stated = config.economics.co2_g_per_kwh
        return self.country.co2_g_per_kwh if stated is None and self.country else stated


def local_zone(
    config: SiteConfig, country: Country | None, standard_time: timedelta | None
) -> tuple[str, tuple[str, ...]]:
    """The site's time zone and, unless the project states it, a note on where it comes from."""
    if stated := config.site.time_zone:
        zone = time_zone(stated)
        return getattr(zone, "key", str(zone)), ()
    if country:
        return country.time_zone, (
            f"Local time is {country.time_zone}, since the site is in {country.name} "
            "(site.time_zone).",
        )
    load = config.load
    if config.tariff.periods or (load and (load.file or load.profile_kw)):
        raise InputError(
            "The load and the tariff follow the local clock, and the site's time zone is not "
            'known. Give --time-zone or site.time_zone, such as "Europe/Berlin".'
        )
    if standard_time is None:
        return "UTC", ("Times are UTC, since no time zone is given (site.time_zone).",)
    minutes = round(standard_time / timedelta(minutes=1))
    name = f"UTC{'+-'[minutes < 0]}{abs(minutes) // 60:02}:{abs(minutes) % 60:02}"
    return name, (f"Times are the file's standard time, {name} all year (site.time_zone).",)
