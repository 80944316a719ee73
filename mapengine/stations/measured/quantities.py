"""What loggers measure: the usual names, the units, and which values are believable."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Unit(NamedTuple):
    """value · factor + offset is in the quantity's own unit."""

    factor: float
    offset: float = 0
    summed: bool = False
    """An energy over the reading's interval, to be divided by its seconds."""


def _units(spellings: Mapping[str, float | Unit]) -> dict[str, Unit]:
    return {
        spelling: unit if isinstance(unit, Unit) else Unit(unit)
        for words, unit in spellings.items()
        for spelling in words.split()
    }


@dataclass(frozen=True, eq=False)
class Quantity:
    """Names and units are spelled as `tables.words.key` gives them."""

    name: str
    label: str
    unit: str
    names: str
    units: dict[str, Unit] = field(repr=False)
    valid: tuple[float, float]
    stuck_hours: float
    """For how long a working sensor may repeat one value."""
    resting: tuple[float, float] = (math.inf, math.inf)
    """Values that may last much longer: calm, night, fog."""
    unit_column: str | None = None
    """The column of the station list that gives its unit."""


_PRESSURE_UNITS = _units(
    {"hpa mb mbar millibar": 1, "pa": 0.01, "kpa": 10, "mmhg": 1.333224, "inhg": 33.86389}
)

WIND_SPEED = Quantity(
    "wind_speed",
    "Wind speed",
    "m/s",
    "windspeed wind ws wspd windspd speed spd ff ruzgarhizi ruzgarhiz ruzgar hiz ventomedia vento "
    "velocitavento velocitadelvento velvento vv",
    _units(
        {
            "ms ms1 mps msn msec meterssecond": 1,
            "kmh kmh1 kph kmsa kmsaat": 1 / 3.6,
            "kn kt kts knot knots nodi": 1852 / 3600,
            "mph": 0.44704,
        }
    ),
    valid=(0, 75),
    stuck_hours=3,
    resting=(0, 0.5),
    unit_column="wind_unit",
)
WIND_DIRECTION = Quantity(
    "wind_direction",
    "Wind direction",
    "°",
    "winddirection winddir wd wdir direction dir dd ruzgaryonu ruzgaryon yon direzionevento "
    "direzionedelvento dirvento direzione dv",
    _units({"deg degree degrees derece gradi n o": 1}),
    valid=(0, 360),
    stuck_hours=12,
)
GHI = Quantity(
    "ghi",
    "Irradiance",
    "W/m²",
    "ghi irradiance globalirradiance globalhorizontalirradiance radiation solarradiation solarrad "
    "globalradiation shortwaveradiation solar slr gh isinim gunesisinimi radyasyon "
    "gunesradyasyonu kureselgunesradyasyonu radiazione radiazionesolare radiazioneglobale "
    "irraggiamento",
    _units(
        {
            "wm2 w wattm2": 1,
            "kwm2 kw": 1000,
            "jm2": Unit(1, summed=True),
            "kjm2 kj": Unit(1e3, summed=True),
            "mjm2 mj": Unit(1e6, summed=True),
            "jcm2": Unit(1e4, summed=True),
            "calcm2": Unit(41_840, summed=True),
            "whm2": Unit(3600, summed=True),
            "kwhm2": Unit(3.6e6, summed=True),
        }
    ),
    valid=(-30, 1700),
    stuck_hours=1,
    resting=(-30, 10),
    unit_column="irradiance_unit",
)
TEMPERATURE = Quantity(
    "temperature",
    "Temperature",
    "°C",
    "temperature airtemperature temp airtemp airt tair ta t tmean tavg sicaklik havasicakligi "
    "temperatura temperaturaaria tmedia tmed",
    _units(
        {
            "c oc degc degreesc celsius": 1,
            "k kelvin": Unit(1, -273.15),
            "f degf degreesf fahrenheit": Unit(5 / 9, -160 / 9),
        }
    ),
    valid=(-70, 60),
    stuck_hours=12,
    unit_column="temperature_unit",
)
PRESSURE = Quantity(
    "pressure",
    "Pressure",
    "hPa",
    "pressure airpressure stationpressure surfacepressure barometricpressure press pres bp baro "
    "qfe basinc aktuelbasinc havabasinci pressione pressionemedia pressioneatmosferica",
    _PRESSURE_UNITS,
    valid=(450, 1100),
    stuck_hours=24,
    unit_column="pressure_unit",
)
SEA_LEVEL_PRESSURE = Quantity(
    "sea_level_pressure",
    "Pressure at sea level",
    "hPa",
    "sealevelpressure pressuremsl slp mslp msl qnh qff denizseviyesibasinci pressioneslm",
    _PRESSURE_UNITS,
    valid=(860, 1090),
    stuck_hours=24,
    unit_column="pressure_unit",
)
HUMIDITY = Quantity(
    "humidity",
    "Humidity",
    "%",
    "humidity relativehumidity relhumidity hum rh nem nispinem bagilnem umidita umiditarelativa ur",
    _units({"percent pct rh": 1}),
    valid=(1, 105),
    stuck_hours=24,
    resting=(95, 105),
)

QUANTITIES = (
    *(WIND_SPEED, WIND_DIRECTION, GHI),
    *(TEMPERATURE, PRESSURE, SEA_LEVEL_PRESSURE, HUMIDITY),
)


class Channel(NamedTuple):
    """One sensor. Only those of the wind have a height, in m."""

    quantity: Quantity
    height: float | None = None

    @property
    def name(self) -> str:
        return self.quantity.name + (f"_{self.height:g}m" if self.height else "")

    @property
    def label(self) -> str:
        return self.quantity.label + (f" at {self.height:g} m" if self.height else "")
