"""Defaults that follow from the country a site is in, for the countries whose borders ship."""

from typing import NamedTuple

from mapengine.config.region import RegionConfig
from mapengine.region import open_region

# The borders are simplified, so a place on the shore may lie just outside them.
_SHORE_DEGREES = 0.02


class Country(NamedTuple):
    name: str
    time_zone: str
    co2_g_per_kwh: float
    """The grid's mean intensity in 2025, as listed by CodeCarbon."""


_COUNTRIES = {
    "turkey": Country("Turkey", "Europe/Istanbul", 475),
    "italy": Country("Italy", "Europe/Rome", 285),
}


def country_at(lon: float, lat: float) -> Country | None:
    import shapely

    for area, country in _COUNTRIES.items():
        region = open_region(RegionConfig(area=area))
        if region and shapely.dwithin(region.outline, shapely.Point(lon, lat), _SHORE_DEGREES):
            return country
    return None
