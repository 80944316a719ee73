"""NetCDF 4. HDF5 is asked once where the chunks lie; it reads only what `layouts` cannot."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mapengine.weather.containers.arrays import Array, Group, plain
from mapengine.weather.containers.layouts import Box, Chunked, Layout, Strided, c_strides
from mapengine.weather.containers.stack import File

_DEFLATE, _SHUFFLE = 1, 2
_PIPELINES: tuple[list[int], ...] = ([], [_DEFLATE], [_SHUFFLE], [_SHUFFLE, _DEFLATE])
_MOST_CHUNKS = 1_000_000
_GRIB_ATTRIBUTES = ("stepType", "typeOfLevel", "uvRelativeToGrid", "IncrementInDegrees", "centre")


@dataclass(frozen=True, eq=False)
class ThroughHdf5:
    """Any other filter or storage, read by the library under its global lock."""

    name: str

    def read(self, file: File, box: Box) -> np.ndarray:
        import h5py

        try:
            with h5py.File(file.path, locking=False) as hdf:
                return np.asarray(hdf[self.name][box])
        except OSError as error:
            raise file.damaged(f"HDF5 cannot read {self.name}: {error}") from None


def read_netcdf4(file: File) -> Group:
    import h5py

    try:
        with h5py.File(file.path, locking=False) as hdf:
            datasets = {name: item for name, item in hdf.items() if isinstance(item, h5py.Dataset)}
            arrays = {name: _array(item) for name, item in datasets.items() if _is_variable(item)}
            return Group("NetCDF 4", _attributes(hdf), arrays)
    except (OSError, KeyError, RuntimeError) as error:
        cause = "it ends early" if "truncated" in str(error) else "HDF5 cannot open it"
        raise file.damaged(cause) from None


def _is_variable(dataset: Any) -> bool:
    is_bare_dimension = "not a netCDF variable" in str(dataset.attrs.get("NAME", ""))
    return bool(dataset.size) and not is_bare_dimension


def _array(dataset: Any) -> Array:
    if dataset.is_scale:
        dims = [dataset.name, *(f"axis {axis}" for axis in range(1, dataset.ndim))]
    else:
        dims = [dim[0].name if len(dim) else f"axis {i}" for i, dim in enumerate(dataset.dims)]
    names = tuple(dim.rpartition("/")[2] for dim in dims)
    return Array(names, dataset.shape, dataset.dtype, _attributes(dataset), _layout(dataset))


def _attributes(item: Any) -> dict[str, Any]:
    """Each one costs a call, and converted GRIB has dozens that do not matter."""
    return {
        name: plain(item.attrs[name])
        for name in item.attrs
        if not name.endswith("_LIST")
        and (not name.startswith("GRIB_") or name.endswith(_GRIB_ATTRIBUTES))
    }


def _layout(dataset: Any) -> Layout:
    layout = None
    if dataset.dtype.kind in "iuf" and not dataset.file.userblock_size:
        layout = _chunked(dataset) if dataset.chunks else _contiguous(dataset)
    return layout or ThroughHdf5(dataset.name.lstrip("/"))


def _contiguous(dataset: Any) -> Layout | None:
    if (offset := dataset.id.get_offset()) is None:
        return None
    shape = list(dataset.shape)
    return Strided(dataset.dtype.str, shape, offset, c_strides(shape, dataset.dtype.itemsize))


def _chunked(dataset: Any) -> Layout | None:
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(i)[0] for i in range(settings.get_nfilters())]
    shape, chunk = list(dataset.shape), list(dataset.chunks)
    count = math.prod(-(-length // n) for length, n in zip(shape, chunk, strict=True))
    if filters not in _PIPELINES or count > _MOST_CHUNKS:
        return None
    chunks: list[Any] = []
    dataset.id.chunk_iter(chunks.append)
    if len(chunks) != count or any(stored.filter_mask for stored in chunks):
        return None
    chunks.sort(key=lambda stored: stored.chunk_offset)
    offsets, sizes = np.array([(stored.byte_offset, stored.size) for stored in chunks], np.int64).T
    return Chunked(
        dataset.dtype.str, shape, chunk, offsets, sizes, _DEFLATE in filters, _SHUFFLE in filters
    )
