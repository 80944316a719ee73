"""Small weather files in each format, all of the same made-up weather."""

import json

import numpy as np
import pandas as pd

from mapengine.physics.sun import extraterrestrial_horizontal

LON, LAT = 12.5, 42.0
# The year that each month of the typical year is taken from; February's is a leap year.
YEARS = [2011, 2008, 2015, 2009, 2019, 2007, 2013, 2012, 2018, 2010, 2006, 2014]


def weather(start="2023-06-01", hours=72, lon=LON, lat=LAT):
    """Hourly means by their UTC start."""
    times = pd.date_range(start, periods=hours, freq="h")
    clearness = 0.55 + 0.2 * np.sin(times.day_of_year.to_numpy() * 1.3)
    ghi = clearness * extraterrestrial_horizontal(times.to_numpy(), lat, lon)
    columns = {
        "ghi": ghi,
        "dhi": ghi * (1 - clearness),
        "temperature": 15 + ghi / 80,
        "wind_speed": 4 + 3 * np.sin(np.arange(hours) / 7),
    }
    return pd.DataFrame(columns, times).round(2)


def write_csv(path, frame, time_format="%Y-%m-%dT%H:%MZ"):
    frame.to_csv(path, index_label="time", date_format=time_format)
    return path


def write_epw(path, frame, zone=1, lon=LON, lat=LAT, stitched=False):
    lines = [f"LOCATION,Città,-,ITA,IWEC,162420,{lat},{lon},{zone},20"]
    lines += ["DESIGN CONDITIONS,0", "TYPICAL/EXTREME PERIODS,0", "GROUND TEMPERATURES,0"]
    lines += ["HOLIDAYS/DAYLIGHT SAVINGS,No,0,0,0", "COMMENTS 1,Made up", "COMMENTS 2,"]
    lines += ["DATA PERIODS,1,1,Data,Sunday, 1/ 1,12/31"]
    for start, hour in zip(frame.index + pd.Timedelta(hours=zone), frame.itertuples(), strict=True):
        year = YEARS[start.month - 1] if stitched else start.year
        lines.append(
            f"{year},{start.month},{start.day},{start.hour + 1},60,?9?9,{hour.temperature},5,60,"
            f"101000,9999,9999,300,{hour.ghi},9999,{hour.dhi},0,0,0,0,270,{hour.wind_speed}"
            + ",99"
            * 13
        )
    path.write_text("\r\n".join(lines), encoding="latin-1")
    return path


def pvgis_rows(frame):
    """Of a level plane. `frame` must start at 40 minutes past, to be centred on 10 past."""
    return pd.DataFrame(
        {
            "time": (frame.index + pd.Timedelta(minutes=30)).strftime("%Y%m%d:%H%M"),
            "Gb(i)": (frame["ghi"] - frame["dhi"]).round(2).to_numpy(),
            "Gd(i)": frame["dhi"].to_numpy(),
            "Gr(i)": 0.0,
            "T2m": frame["temperature"].to_numpy(),
            "WS10m": frame["wind_speed"].to_numpy(),
        }
    )


def write_pvgis(path, frame, slope=0, azimuth=0):
    head = (
        f"Latitude (decimal degrees):\t{LAT}\nLongitude (decimal degrees):\t{LON}\n"
        f"Elevation (m):\t20\n\n\nSlope: {slope} deg. \nAzimuth: {azimuth} deg. \n"
    )
    path.write_text(head + pvgis_rows(frame).to_csv(index=False) + "\nT2m: 2-m air temperature\n")
    return path


def write_pvgis_json(path, frame):
    inputs = {
        "location": {"latitude": LAT, "longitude": LON, "elevation": 20},
        "mounting_system": {"fixed": {"slope": {"value": 0}, "azimuth": {"value": 0}}},
    }
    hours = pvgis_rows(frame).to_dict("records")
    path.write_text(json.dumps({"inputs": inputs, "outputs": {"hourly": hours}}))
    return path
