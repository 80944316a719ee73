"""The products that are known by name, and the evidence that tells them apart."""

import re
from dataclasses import dataclass

from mapengine.config.weather import Radiation
from mapengine.weather.containers.stack import Contents, Stack

_COPERNICUS = "Contains modified Copernicus Climate Change Service information"
_ECMWF_NAMES = re.compile(r"ssrd|fdir|fsr|[uv]100|si10")
_POWER_TITLE = re.compile(r"NASA.*POWER|POWER.*NASA|(?i:Prediction Of Worldwide Energy)")
_POWER_NAMES = re.compile(r"ALLSKY_SFC_SW_\w+|W[SD]\d+M")
_ICON_NAMES = re.compile(r"(?i:aswdir_s|aswdifd_s)|[UV]_10M|T_2M")
_GFS_NAMES = re.compile(r"s?dswrf\w*|[uv]grd\w+", re.IGNORECASE)
_ATLITE_NAMES = re.compile(r"influx_direct|wnd\d+m")
_GENERATED_VERSION = "smpl"
_DAY = 86_400


@dataclass(frozen=True)
class Product:
    name: str
    credit: str | None = None
    radiation: tuple[Radiation, ...] = ()
    """The conventions that its radiation comes in, likeliest first; none if nothing is known."""
    has_runs: bool = True
    """False for a reanalysis, whose runs are only the way it was made."""


ERA5 = Product(
    "ERA5",
    f"ERA5: {_COPERNICUS}",
    ("hour-ending", "since-midnight", "since-start", "step-ending"),
    has_runs=False,
)
ERA5_LAND = Product(
    "ERA5-Land", f"ERA5-Land: {_COPERNICUS}", ("since-midnight", "hour-ending"), has_runs=False
)
IFS = Product("ECMWF IFS", "ECMWF, CC BY 4.0", ("since-start", "step-ending"))
AIFS = Product("ECMWF AIFS", IFS.credit, IFS.radiation)
GFS = Product("NOAA GFS", "NOAA National Centers for Environmental Prediction", ("six-hour-cycle",))
ICON = Product("DWD ICON", "Deutscher Wetterdienst", ("since-start", "step-ending"))
POWER = Product("NASA POWER", "NASA Langley Research Center, POWER project", ("step-starting",))
ATLITE = Product("atlite cutout", ERA5.credit, ("hour-ending",))
ATLITE_OTHER = Product("atlite cutout")
GENERATED = Product("Generated sample weather", None, ("hour-ending",), has_runs=False)
OTHER_GRIB = Product("GRIB")
OTHER_CF = Product("CF file")


def identify(contents: Contents, stack: Stack) -> Product:
    """Which product a variable belongs to, from its file's metadata and names."""
    facts = contents.facts | stack.facts
    if "mapengine_generated" in facts or facts.get("expver") == _GENERATED_VERSION:
        return GENERATED
    centre = facts.get("GRIB_centre")
    if product := {"kwbc": GFS, "edzw": ICON}.get(centre or ""):
        return product
    if contents.format.startswith("GRIB"):
        return _ecmwf_grib(facts) if centre == "ecmf" else OTHER_GRIB
    return _by_names(contents, stack)


def is_guessed(product: Product, contents: Contents, stack: Stack) -> bool:
    """Whether only names such as ssrd, which anyone may use, say that it is ECMWF's."""
    is_marked = contents.format.startswith("GRIB") or _names_ecmwf(contents.facts | stack.facts)
    return product in (ERA5, ERA5_LAND, IFS) and not is_marked


def is_local_solar_time(contents: Contents, label: str) -> bool:
    """NASA POWER also comes in local solar time, which differs from column to column."""
    said = contents.facts.get("time_standard", "")
    return said.upper() == "LST" or bool(re.search(r"_lst\b", label, re.IGNORECASE))


def _ecmwf_grib(facts: dict[str, str]) -> Product:
    by_class = {"ea": ERA5, "l5": ERA5_LAND, "od": IFS, "ai": AIFS}
    return by_class.get(facts.get("class", ""), OTHER_GRIB)


def _by_names(contents: Contents, stack: Stack) -> Product:
    def has(names: re.Pattern[str]) -> bool:
        return any(names.fullmatch(other.name) for other in contents.stacks)

    if has(_ATLITE_NAMES) or "prepared_features" in contents.facts:
        is_era5 = "sarah" not in contents.facts.get("module", "")
        return ATLITE if is_era5 else ATLITE_OTHER
    if has(_POWER_NAMES) or _POWER_TITLE.search(" ".join(contents.facts.values())):
        return POWER
    if has(_GFS_NAMES):
        return GFS
    if has(_ICON_NAMES):
        return ICON
    return _ecmwf_netcdf(stack) if _names_ecmwf(contents.facts) or has(_ECMWF_NAMES) else OTHER_CF


def _names_ecmwf(facts: dict[str, str]) -> bool:
    return "grib_to_netcdf" in facts.get("history", "") or facts.get("GRIB_centre") == "ecmf"


def _ecmwf_netcdf(stack: Stack) -> Product:
    """These files do not name their product. ERA5's runs are many, and last a day at most."""
    if (times := stack.times) and times.runs is not None:
        lead = (times.stamps - times.runs).max()
        if lead > _DAY or (lead > 0 and times.runs.min() == times.runs.max()):
            return IFS
    return ERA5_LAND if abs(stack.geometry.grid.cell_height - 0.1) < 1e-3 else ERA5
