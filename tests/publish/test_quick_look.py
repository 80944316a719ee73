from dataclasses import replace

import numpy as np
import pytest
from PIL import Image

from mapengine.publish.ramps import ramp_colours
from tests.publish.made_up import ABOUT, GHI, GRID, MARKUP, hourly, publish

BANNER = (255, 232, 170)


def picture(run):
    with Image.open(run.folder / "quicklook.png") as image:
        return np.asarray(image.convert("RGB"))


def where(pixels, colour):
    return np.argwhere((pixels == colour).all(axis=2))


def test_the_first_layer_with_values_is_drawn_north_up_at_its_strongest_step(tmp_path):
    layer = replace(hourly(3), value_range=(0, 1))
    values = np.zeros((3, *GRID.shape))
    values[1, :4, 6:] = 1
    pixels = picture(publish(tmp_path, {GHI: values[:1] * np.nan, layer: values}))
    dark, bright = (where(pixels, ramp_colours("sun")[end]) for end in (0, -1))
    assert len(dark) / len(bright) == pytest.approx(3, rel=0.02)
    row, column = np.median(bright, axis=0) - np.median(dark, axis=0)
    assert row < 0 < column


def test_a_notice_gets_a_banner_and_endless_text_is_cut(tmp_path):
    plain = picture(publish(tmp_path, about=replace(ABOUT, notice=None)))
    long = picture(publish(tmp_path, about=replace(ABOUT, notice=MARKUP * 500, title=MARKUP * 5)))
    assert len(where(plain, BANNER)) == 0
    assert len(where(long, BANNER)) > 20_000
    assert len(long) < len(plain) + 250
