"""One layer's way from windows of values to a Cloud Optimized GeoTIFF."""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from rasterio._err import _ERROR_STACK, CPLE_BaseError, stack_errors
from rasterio.enums import Resampling
from rasterio.errors import RasterioError

from mapengine.grid import Grid, Window
from mapengine.layers.info import LayerInfo
from mapengine.progress import log
from mapengine.publish.summary import Summary

_BLOCK = 256


class Draft:
    """A layer being filled: in memory or, given a `path`, in a sparse uncompressed file."""

    def __init__(self, grid: Grid, layer: LayerInfo, path: Path | None) -> None:
        self.layer = layer
        self._grid, self._path, self._bands = grid, path, band_count(layer)
        self.summary = Summary(grid, self._bands)
        on_disk = {"driver": "GTiff", "sparse_ok": True, "bigtiff": "yes", **_tiling(grid)}
        with _gdal_errors():
            self._raster = rasterio.open(
                path or layer.name,
                "w+",
                width=grid.width,
                height=grid.height,
                count=self._bands,
                dtype="float32",
                nodata=np.nan,
                crs=grid.crs,
                transform=grid.transform,
                **(on_disk if path else {"driver": "MEM"}),
            )
            if not path:
                self._raster.write(np.full((self._bands, *grid.shape), np.nan, np.float32))

    def write(self, window: Window, values: np.ndarray) -> None:
        values = np.asarray(values, np.float32)
        values = values[np.newaxis] if values.ndim == 2 else values
        if values.shape != (self._bands, window.height, window.width):
            raise ValueError(f"{self.layer.name}: {values.shape} does not fit {window}")
        if (infinite := np.isinf(values)).any():
            log.warning("%s: %d infinite values are left empty", self.layer.name, infinite.sum())
            values = np.where(infinite, np.float32("nan"), values)
        if np.isnan(values).all():
            return
        self.summary.add(window, values)
        rows, cols = window.slices
        with _gdal_errors():
            self._raster.write(values, window=((rows.start, rows.stop), (cols.start, cols.stop)))

    def finish(self, target: Path, tags: dict[str, str]) -> None:
        """Write the COG and let go of the draft."""
        with rasterio.Env(GDAL_PAM_ENABLED=False), _gdal_errors():
            self._describe(tags)
            if factors := _overview_factors(self._grid):
                method = Resampling.average if self.layer.averages else Resampling.nearest
                self._raster.build_overviews(factors, method)
            # The COG driver of GDAL 3.10 mixes the bands in a tile; one hour would cost all 360.
            rasterio.shutil.copy(
                self._raster,
                target,
                driver="GTiff",
                copy_src_overviews=True,
                compress="deflate",
                zlevel=1,
                predictor=3,
                bigtiff="if_safer",
                **_tiling(self._grid),
            )
            self._raster.close()
        self.discard()

    def discard(self) -> None:
        with suppress(OSError), _gdal_errors():
            self._raster.close()
        if self._path:
            self._path.unlink(missing_ok=True)

    def _describe(self, tags: dict[str, str]) -> None:
        layer, raster = self.layer, self._raster
        raster.update_tags(**tags)
        raster.descriptions = layer.bands or layer.times or (layer.title,)
        raster.units = (layer.unit,) * self._bands
        for band in range(self._bands):
            statistics = self.summary.statistics(band).items()
            own = {f"STATISTICS_{name.upper()}": repr(value) for name, value in statistics}
            raster.update_tags(
                band + 1, **own, **({"TIME": layer.times[band]} if layer.times else {})
            )


def band_count(layer: LayerInfo) -> int:
    return len(layer.bands or layer.times) or 1


def _tiling(grid: Grid) -> dict[str, object]:
    # A small map gets small tiles, or most of the time would go to compressing their padding.
    block = min(_BLOCK, 16 * math.ceil((max(grid.shape) + 1) / 16))
    return {"tiled": True, "blockxsize": block, "blockysize": block, "interleave": "band"}


def _overview_factors(grid: Grid) -> list[int]:
    """Halve until one tile holds the map."""
    levels = math.ceil(math.log2(max(grid.shape) / _BLOCK))
    return [2**level for level in range(1, levels + 1)]


@contextmanager
def _gdal_errors() -> Iterator[None]:
    """Raise OSError for any failure of GDAL's; rasterio only logs those of a flush or a close."""
    try:
        with stack_errors():
            yield
            if failures := _ERROR_STACK.get():
                raise failures[0]
    except (CPLE_BaseError, RasterioError) as error:
        raise OSError(str(error.__cause__ or error)) from error
