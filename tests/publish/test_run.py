import json
from dataclasses import replace

import pytest

from mapengine.errors import InputError
from mapengine.publish.run import Run
from mapengine.publish.runs import latest_run, map_lock
from tests.publish.made_up import ABOUT, GHI, MARKUP, WIND, hourly, noise, publish


@pytest.mark.parametrize("period", [ABOUT.period, None])
def test_a_run_says_what_it_was_told(tmp_path, period):
    about = replace(ABOUT, title=MARKUP, period=period, hours_covered=9, left_out={"dni": "None."})
    layers = [
        replace(GHI, value_range=(0, 5), resolves_m=900, live=("tilt",)),
        replace(WIND, value_range=(1, 2), averages=False),
        replace(hourly(3), value_range=(0, 1)),
    ]
    written = publish(tmp_path, {layer: noise(layer) for layer in layers}, about=about)
    run = Run.open(tmp_path / "latest")
    assert (run.folder, run.id) == (written.folder, written.folder.name)
    assert run.about == about
    assert list(run.layers.values()) == layers
    assert run.bounds == (30, 38, 33, 40)
    values = noise(WIND)
    assert run.statistics(WIND.name) == pytest.approx((values.min(), values.max(), values.mean()))


def test_an_unknown_layer_is_no_path(tmp_path):
    with pytest.raises(InputError, match="Choose from: ghi"):
        publish(tmp_path).path("../ghi")


def test_a_run_knows_when_a_file_is_gone(tmp_path):
    run = publish(tmp_path)
    assert run.is_whole()
    run.path("ghi").unlink()
    assert not run.is_whole()


@pytest.mark.parametrize("content", [None, b"", b"[]", b'{"properties": {}}', b"\xff\xfe\x00"])
def test_what_is_not_a_run_is_named(tmp_path, content):
    if content is not None:
        (tmp_path / "item.json").write_bytes(content)
    with pytest.raises(InputError, match=r"item\.json"):
        Run.open(tmp_path)


def test_a_newer_format_is_refused(tmp_path):
    run = publish(tmp_path)
    (run.folder / "item.json").write_text(json.dumps({"properties": {"mapengine:format": 2}}))
    with pytest.raises(InputError, match="Upgrade mapengine"):
        latest_run(tmp_path)
    with pytest.raises(InputError, match="Upgrade mapengine"), map_lock(tmp_path):
        pass
