"""Turns values into pictures."""

import struct
import zlib
from collections.abc import Callable
from functools import cache
from typing import cast

import numpy as np
from rio_tiler.colormap import cmap
from rio_tiler.models import ImageData
from rio_tiler.types import GDALColorMapType
from titiler.core.resources.enums import ImageType
from titiler.core.utils import render_image

from mapengine.layers.info import Ramp
from mapengine.publish.ramps import ramp_colours
from mapengine.server.scale import Range

_OF_VALUES = (ImageType.tif, ImageType.tiff, ImageType.npy)


@cache
def ramp_palette(ramp: Ramp) -> np.ndarray:
    """uint8[256, 4]: red, green, blue and opacity."""
    return np.array([(*colour, 255) for colour in ramp_colours(ramp)], np.uint8)


@cache
def named_palette(name: str) -> np.ndarray:
    """One of rio-tiler's colour maps."""
    colours = cast(GDALColorMapType, cmap.get(name))
    return np.array([colours.get(step, (0, 0, 0, 0)) for step in range(256)], np.uint8)


def render(
    image: ImageData,
    output_format: ImageType | None,
    palette: np.ndarray,
    value_range: Callable[[], Range],
    add_mask: bool = True,
    colormap: None = None,
) -> tuple[bytes, str]:
    """TiTiler's `render_func`: PNG by default, and plain values for TIFF and NumPy."""
    if output_format in _OF_VALUES:
        return render_image(image, output_format=output_format, add_mask=add_mask)
    pixels = colour(image.array.data[0], palette, value_range())
    if output_format in (None, ImageType.png, ImageType.pngraw):
        return png(pixels), "image/png"
    coloured = np.ma.MaskedArray(pixels.transpose(2, 0, 1)[:3], image.array.mask.repeat(3, 0))
    return render_image(ImageData(coloured), output_format=output_format, add_mask=add_mask)


def colour(values: np.ndarray, palette: np.ndarray, value_range: Range) -> np.ndarray:
    """uint8[h, w, 4], clear where values are missing."""
    low, high = value_range
    missing = np.isnan(values)
    with np.errstate(over="ignore", invalid="ignore"):
        steps = ((values - low) * (255 / (high - low or 1)) + 0.5).clip(0, 255).astype(np.uint8)
    pixels = palette.view(np.uint32)[:, 0].take(steps)
    pixels[missing] = 0
    return pixels.view(np.uint8).reshape(*values.shape, 4)


def png(pixels: np.ndarray) -> bytes:
    """An RGBA PNG. Colours from a ramp repeat exactly, so unfiltered rows pack best and fastest."""
    height, width, _ = pixels.shape
    rows = np.zeros((height, 1 + 4 * width), np.uint8)
    rows[:, 1:] = pixels.reshape(height, -1)
    chunks = (
        b"IHDR" + struct.pack(">II5B", width, height, 8, 6, 0, 0, 0),
        b"IDAT" + zlib.compress(rows.data, 1),
        b"IEND",
    )
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
        for chunk in chunks
    )
