"""`mapengine sample`: generated weather in files shaped like ERA5 downloads."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from mapengine.cli.options import area_setting


class Format(StrEnum):
    NETCDF = "netcdf"
    GRIB = "grib"


def sample(
    area: Annotated[
        str,
        typer.Option(
            "--area", metavar="AREA", help="turkey, italy, WEST,SOUTH,EAST,NORTH or a vector file."
        ),
    ] = "turkey",
    period: Annotated[str, typer.Option(help='Such as "2020", "2015/2024" or "2020-06".')] = "2024",
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path(
        "sample"
    ),
    seed: Annotated[int, typer.Option(min=0, help="Another seed gives other weather.")] = 0,
    file_format: Annotated[Format, typer.Option("--format", help="Of the files.")] = Format.NETCDF,
    compress: Annotated[bool, typer.Option("--compress", help="Deflate NetCDF.")] = False,
    stations: Annotated[
        int, typer.Option(min=0, max=1000, help="Also write this many stations, to DIR/stations.")
    ] = 0,
) -> None:
    """Write generated hourly weather, shaped like ERA5 downloads. It is not real weather."""
    from mapengine.config.loading import validate
    from mapengine.config.region import RegionConfig
    from mapengine.errors import InputError
    from mapengine.period import Period
    from mapengine.region import open_region
    from mapengine.weather.sample.source import SampleWeather
    from mapengine.weather.sample.writing import write_sample

    if compress and file_format is Format.GRIB:
        raise InputError("--compress is for NetCDF; GRIB is packed already. Leave it out.")
    region = open_region(validate(RegionConfig, {"area": area_setting(area)}, "--area"))
    assert region is not None
    weather = SampleWeather(region.bounds, Period.parse(period), seed)
    for path in write_sample(weather, out, file_format.value, compress):
        print(path)
    if stations:
        from mapengine.stations.sample import write_sample_stations

        print(write_sample_stations(weather, out / "stations", stations, seed, region=region))
