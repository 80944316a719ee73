"""What a request asks to see: one layer of a run, at a month or time, with some equipment."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from difflib import get_close_matches
from itertools import pairwise
from typing import Annotated

import numpy as np
from fastapi import Depends, Query, Request

from mapengine.errors import InputError
from mapengine.grid import LON_LAT
from mapengine.layers.info import LayerInfo
from mapengine.period import MONTH_NAMES
from mapengine.publish.run import Run
from mapengine.server.catalogue import RequestedRun
from mapengine.server.errors import NotFoundError
from mapengine.server.live import ChosenEquipment, Equipment, live_values
from mapengine.server.rasters import Raster, cells_at, open_raster

_WORDS = {"tilt": "tilt {:g}°", "azimuth": "facing {:g}°", "height": "at {:g} m", "turbine": "{}"}
_PARAMETERS = ("tilt", "azimuth", "height", "turbine", "month", "time", "rescale", "colormap_name")
_SYNONYMS = {
    **dict.fromkeys(("date", "datetime", "hour"), "time"),
    **dict.fromkeys(("slope", "angle"), "tilt"),
    **dict.fromkeys(("aspect", "orientation", "facing"), "azimuth"),
    "band": "bidx",
}
_SWITCHED_OFF = (
    *("url", "expression", "algorithm", "algorithm_params", "colormap", "color_formula"),
    *("buffer", "padding", "nodata", "unscale", "reproject", "dst_crs", "coord_crs", "width"),
)


@dataclass(frozen=True)
class View:
    run: Run
    info: LayerInfo
    band: int | None = None
    """From 1. Unset, a picture shows the run's choice and a point gives them all."""
    equipment: Equipment = Equipment()  # noqa: RUF009 (it is frozen)

    @property
    def raster(self) -> Raster:
        return open_raster(self.run.path(self.info.name))

    @property
    def band_shown(self) -> int:
        return self.band or self.run.band_shown(self.info.name) + 1

    @property
    def title(self) -> str:
        """Says which band and equipment are on show, which the layer's own title does not."""
        title, chosen = self.info.title, self.equipment.chosen
        if "height" in chosen:
            title = re.sub(r" at [\d.]+ m\b", "", title)
        band = [self.band_name(self.band_shown)] if self.info.bands else []
        return ", ".join([title, *band, *(_WORDS[name].format(chosen[name]) for name in chosen)])

    def band_name(self, band: int) -> str:
        return (self.info.times or self.info.bands or (self.info.name,))[band - 1]

    def sample(self, lon: np.ndarray, lat: np.ndarray, level: int = 0) -> np.ndarray:
        """One band at places whose arrays broadcast. `level` is the overview for stored values."""
        if not self.equipment:
            return self.raster.sample(self.band_shown, level, lon, lat)
        band, grid = self.band_shown - 1, self.raster.grid
        if grid.crs != LON_LAT or lon.shape[0] > 1:
            lon, lat = np.broadcast_arrays(lon, lat)
            return self.live(lon.ravel(), lat.ravel())[band].reshape(lon.shape)
        # Zoomed in, many rows and columns of a tile share a cell, which is worked out once.
        rows, cols = grid.locate(lon.ravel(), lat.ravel())
        rows, of_row = np.unique(np.floor(rows), return_inverse=True)
        cols, of_col = np.unique(np.floor(cols), return_inverse=True)
        lon, lat = np.meshgrid(
            grid.west + (cols + 0.5) * grid.cell_width, grid.north - (rows + 0.5) * grid.cell_height
        )
        return self.live(lon.ravel(), lat.ravel())[band].reshape(lon.shape)[of_row][:, of_col]

    def at(self, lon: float, lat: float) -> np.ndarray:
        """The chosen band, or every band, at one place."""
        place = np.array([lon]), np.array([lat])
        if not cells_at(self.raster.grid, *place)[2][0]:
            raise NotFoundError("The point is outside the map. Give longitude first.")
        values = self.live(*place)[:, 0] if self.equipment else self.raster.pixel(*place)
        return values[self.band - 1 : self.band] if self.band else values

    def check(self) -> None:
        """Refuse equipment that the run cannot draw, where no value is asked that would."""
        if self.equipment:
            self.live(np.empty(0), np.empty(0))

    def live(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        return live_values(self.run, self.info.name, self.equipment, lon, lat)


async def requested_view(
    run: RequestedRun,
    layer: str,
    equipment: ChosenEquipment,
    month: str | None = None,
    time: str | None = None,
    bidx: Annotated[int | None, Query(ge=1)] = None,
) -> View:
    if not (info := run.layers.get(layer)):
        near = get_close_matches(layer, run.layers, 1)
        raise NotFoundError("There is no such layer." + (f" Is it {near[0]}?" if near else ""))
    if unfit := [name for name in equipment.chosen if name not in info.live]:
        takes = " and ".join(info.live) or "no equipment"
        raise InputError(f"{info.name} takes {takes}, so {unfit[0]} would change nothing.")
    return View(run, info, _band(info, month, time, bidx), equipment)


RequestedView = Annotated[View, Depends(requested_view)]


async def refuse_stray_parameters(request: Request) -> None:
    """Ignoring these would give other values than the caller expects. The rest are let be."""
    names = [name for name, _ in request.query_params.multi_items()]
    for name in names:
        if name in _SWITCHED_OFF:
            raise InputError(f"The parameter {name} is switched off on this server.")
        if name in (*_PARAMETERS, "bidx"):
            if names.count(name) > 1:
                raise InputError(f"Give {name} once.")
        elif meant := _SYNONYMS.get(name.lower()) or _misspelt(name.lower()):
            raise InputError(f"There is no parameter {name}. Is it {meant}?")


def _misspelt(name: str) -> str | None:
    return next(iter(get_close_matches(name, _PARAMETERS, 1, cutoff=0.75)), None)


def _band(info: LayerInfo, month: str | None, time: str | None, bidx: int | None) -> int | None:
    # WMTS clients that know no dimensions leave the template's placeholders in.
    month, time = None if month == "{month}" else month, None if time == "{time}" else time
    if sum(choice is not None for choice in (month, time, bidx)) > 1:
        raise InputError("Give only one of month, time and bidx.")
    if month is not None:
        return _month_band(info, month)
    if time is not None:
        return _time_band(info, time)
    if bidx and bidx > (count := max(len(info.bands), len(info.times), 1)):
        raise InputError(f"bidx is at most {count} for {info.name}.")
    return bidx


def months_of(info: LayerInfo) -> list[int]:
    """The month, 1 to 12, of each band; empty unless the bands are months."""
    months = [_month_number(band.partition(" ")[0]) for band in info.bands if not band.isdigit()]
    return months if all(months) and len(set(months)) == len(info.bands) else []


def _month_number(text: str) -> int:
    for number, name in enumerate(map(str.lower, MONTH_NAMES), 1):
        if text.lower() in (name, name[:3], str(number), f"{number:02}"):
            return number
    return 0


def _month_band(info: LayerInfo, month: str) -> int:
    if not (months := months_of(info)):
        raise InputError(f"{info.name} has no months. Layers named …_monthly have.")
    if _month_number(month) not in months:
        raise InputError(f"month is one of {', '.join(map(str, months))}, or its English name.")
    return months.index(_month_number(month)) + 1


def _time_band(info: LayerInfo, time: str) -> int:
    """The step that holds the moment."""
    if not info.times:
        raise InputError(f"{info.name} has no times. A forecast's layers have.")
    starts = [_moment(start) for start in info.times]
    moment = datetime.now(UTC) if time == "now" else _moment(time)
    lone_step = timedelta(days=1) if info.name.endswith("_daily") else timedelta(hours=1)
    step = min((b - a for a, b in pairwise(starts)), default=lone_step)
    band = bisect_right(starts, moment)
    if not band or moment >= starts[band - 1] + step:
        raise NotFoundError(f"The steps of {info.name} start {info.times[0]} to {info.times[-1]}.")
    return band


def _moment(text: str) -> datetime:
    # The "+" of an offset arrives as a space unless it was escaped.
    spelt = text[:11] + text[11:].replace(" ", "+")
    try:
        moment = datetime.fromisoformat(spelt)
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except (ValueError, OverflowError):
        raise InputError('Write time as "2026-01-31T06:00:00Z", or as "now".') from None
