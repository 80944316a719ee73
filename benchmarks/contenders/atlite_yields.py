"""Tilted irradiation, PV yield and wind yield from a prepared cutout, in our units."""

import atlite
import numpy as np

_PLANE = {"slope": 30.0, "azimuth": 180.0}


def run(cutout: str, chunk_hours: int, turbine: dict, years: int) -> dict[str, np.ndarray]:
    weather = atlite.Cutout(cutout, chunks={"time": chunk_hours})
    totals = {
        "gti": weather.irradiation(_PLANE, aggregate_time="sum") / 1000,
        "pv_yield": weather.pv("CSi", _PLANE, aggregate_time="sum"),
        "wind_yield": weather.wind(turbine, aggregate_time="sum") * turbine["P"],
    }
    weather.data.close()
    return {name: total.transpose("y", "x").values[::-1] / years for name, total in totals.items()}
