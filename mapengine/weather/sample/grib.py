"""Writes sample weather as the Climate Data Store's GRIB 1."""

from contextlib import ExitStack
from datetime import datetime
from pathlib import Path

import eccodes
import numpy as np

from mapengine.grid import Grid
from mapengine.period import HOUR, Period
from mapengine.weather.sample.era5_fields import FIELDS, Field, blocks
from mapengine.weather.sample.source import SampleWeather

# GRIB has no free attributes, so the experiment's name marks the weather as generated.
_EXPERIMENT = "smpl"


def write_grib(
    path: Path, weather: SampleWeather, period: Period, experiment: str = _EXPERIMENT
) -> None:
    with path.open("wb") as file, ExitStack() as releases:
        messages = {name: _message(weather.grid, f, experiment) for name, f in FIELDS.items()}
        for message in messages.values():
            releases.callback(eccodes.codes_release, message)
        for ends, fields in blocks(weather, period):
            for hour, end in enumerate(ends.tolist()):
                for name, message in messages.items():
                    _set_time(message, end, FIELDS[name])
                    # A constant field, such as the night's, would leave the message at 0 bits.
                    eccodes.codes_set(message, "bitsPerValue", 16)
                    eccodes.codes_set_values(message, fields[name][hour].ravel().astype(np.float64))
                    file.write(eccodes.codes_get_message(message))


def is_sample_grib(path: Path) -> bool:
    with path.open("rb") as file:
        head = file.read(64)
    # Octets 46 to 49 of section 1, which follows the 8 of section 0.
    return head.startswith(b"GRIB") and head[53:57] == _EXPERIMENT.encode()


def _message(grid: Grid, field: Field, experiment: str) -> int:
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
    keys = {
        "marsClass": "ea",
        "marsType": "fc" if field.accumulated else "an",
        "marsStream": "oper",
        "experimentVersionNumber": experiment,
        "paramId": field.param_id,
        "timeRangeIndicator": 4 if field.accumulated else 0,
        "Ni": grid.width,
        "Nj": grid.height,
        "latitudeOfFirstGridPointInDegrees": grid.y[0],
        "latitudeOfLastGridPointInDegrees": grid.y[-1],
        "longitudeOfFirstGridPointInDegrees": grid.x[0],
        "longitudeOfLastGridPointInDegrees": grid.x[-1],
        "iDirectionIncrementInDegrees": grid.cell_width,
        "jDirectionIncrementInDegrees": grid.cell_height,
    }
    for key, value in keys.items():
        eccodes.codes_set(message, key, value)
    return message


def _set_time(message: int, end: datetime, field: Field) -> None:
    """ERA5's radiation comes from steps 1 to 12 of forecasts started at 06 and 18 UTC."""
    step = (end.hour - 7) % 12 + 1 if field.accumulated else 0
    start = end - step * HOUR
    eccodes.codes_set(message, "dataDate", int(f"{start:%Y%m%d}"))
    eccodes.codes_set(message, "dataTime", start.hour * 100)
    if field.accumulated:
        eccodes.codes_set(message, "P1", step - 1)
        eccodes.codes_set(message, "P2", step)
