"""A year's irradiation on level ground from r.sun: twelve days, hour by hour.

GRASS runs it, as `grass --tmp-location DEM --exec python grass_sun.py DEM OUT OUTPUT [FLAG]`.
"""

import calendar
import os
import subprocess
import sys

_MEAN_DAYS = (17, 47, 75, 105, 135, 162, 198, 228, 258, 288, 318, 344)
"""The day that stands for each month. Klein 1977, Solar Energy 19(4)."""


def grass(module: str, *flags: str, **options: object) -> None:
    settings = (f"{key}={value}" for key, value in options.items())
    subprocess.run([module, "--quiet", *flags, *settings], check=True)


dem, out, output, *flags = sys.argv[1:]
grass("r.in.gdal", input=dem, output="dem")
grass("g.region", raster="dem")
for day in _MEAN_DAYS:
    options = {output: f"day{day}", "nprocs": os.cpu_count()}
    grass("r.sun", *flags, elevation="dem", day=day, step=1, **options)
months = (f"{calendar.mdays[month]} * day{day}" for month, day in enumerate(_MEAN_DAYS, 1))
grass("r.mapcalc", expression=f"year = float(({' + '.join(months)}) / 1000)")
grass("r.out.gdal", "-c", input="year", output=out)
