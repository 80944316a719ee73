import signal
from contextlib import contextmanager
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from mapengine.errors import InputError, MapEngineError
from mapengine.grid import Grid
from mapengine.publish import cog, writer
from mapengine.publish.runs import list_runs
from tests.publish.made_up import ABOUT, GHI, GRID, WIND, assert_whole, noise, publish, read


@contextmanager
def files_no_larger_than(size):
    resource = pytest.importorskip("resource", reason="needs a limit on the size of files")
    assert signal.getsignal(signal.SIGXFSZ) == signal.SIG_IGN
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def test_a_run_holds_its_files_and_what_others_add(tmp_path):
    with writer.RunWriter(tmp_path, GRID, [GHI]) as writing:
        writing.write("ghi", GRID.whole, noise(GHI))
        (writing.folder / "model").mkdir()
        (writing.folder / "model" / "climate.bin").write_bytes(b"1")
        assert not list_runs(tmp_path)
        writing.commit(ABOUT)
    assert set(assert_whole(tmp_path / "latest").item["mapengine:files"]) == {
        *("ghi.tif", "ghi.qml", "project.qgs", "quicklook.png", "catalog.json"),
        "model/climate.bin",
    }


def test_leaving_without_commit_leaves_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MEMORY_BYTES", 0)
    with pytest.raises(KeyboardInterrupt), writer.RunWriter(tmp_path, GRID, [GHI]) as writing:
        writing.write("ghi", GRID.whole, noise(GHI))
        raise KeyboardInterrupt
    assert [path.name for path in tmp_path.rglob("*")] == [".mapengine"]


@pytest.mark.parametrize("buffer", [0, 10**9])
def test_a_write_that_fails_at_any_byte_is_never_swallowed(tmp_path, monkeypatch, buffer):
    monkeypatch.setattr(cog, "BUFFER_BYTES", buffer)
    monkeypatch.setattr(cog, "_HEADER_ROOM", 10_000)
    grid = Grid(30, 40, 0.01, 0.01, 300, 260)
    values = {WIND: noise(WIND, grid)}
    first = publish(tmp_path, values, grid)
    size = first.path(WIND.name).stat().st_size
    for limit in [0, 100, 2000, size // 3, size - 5000, size - 20, size - 1]:
        with pytest.raises(MapEngineError, match="Free some space"), files_no_larger_than(limit):
            publish(tmp_path, values, grid)
        assert assert_whole(tmp_path / "latest").id == first.id
        assert not any((tmp_path / ".mapengine").iterdir())


def test_a_draft_cut_short_never_becomes_a_run_with_holes(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "MEMORY_BYTES", 0)
    grid = Grid(30, 40, 0.01, 0.01, 300, 260)
    values = {WIND: np.ones((2, *grid.shape))}
    outcomes = set()
    for limit in range(200_000, 3_600_000, 200_000):
        try:
            with files_no_larger_than(limit):
                run = publish(tmp_path, values, grid)
        except MapEngineError:
            outcomes.add("refused")
        else:
            outcomes.add("written")
            assert (read(run.path(WIND.name)) == 1).all()
            assert (read(run.path(WIND.name), overview_level=0) == 1).all()
    assert outcomes == {"refused", "written"}


def test_a_full_disk_is_named_when_others_fail_to_add_their_files(tmp_path, monkeypatch):
    monkeypatch.setattr("shutil.disk_usage", lambda _: SimpleNamespace(free=0))
    writing = writer.RunWriter(tmp_path, GRID, [GHI])
    with pytest.raises(MapEngineError, match="the disk is full"), writing:
        raise OSError("2002 requested and 748 written")
    assert not any((tmp_path / ".mapengine").iterdir())


@pytest.mark.parametrize("names", [["../ghi"], ["ghi", "GHI"], []])
def test_layers_must_make_distinct_file_names(tmp_path, names):
    with pytest.raises(InputError):
        writer.RunWriter(tmp_path, GRID, [replace(GHI, name=name) for name in names])


def test_no_path_or_credential_gets_into_a_run(tmp_path):
    url = "https://ada:hunter2@example.org/era5.zarr?signature=hunter2"
    about = replace(
        ABOUT,
        source=url,
        inputs=("/srv/ada files/2020.nc", url, r"C:\Users\ada\dem.tif", "file:///srv/ada/a.nc"),
        config={"weather": {"files": [tmp_path / "*.grib"]}, "api_key": "hunter2", "tilt": 30},
        notes=("/srv/ada files/2020.nc gives W/m² and/or m/s.", f"Read {url}, then stopped."),
        left_out={"dni": 'No beam in "/home/ada/x.nc".'},
    )
    run = publish(tmp_path, about=about)
    for path in run.folder.iterdir():
        for secret in ("hunter2", "ada:", "/ada", "\\ada", str(tmp_path)):
            assert secret.encode() not in path.read_bytes()
    assert run.about.inputs == ("2020.nc", "https://example.org/era5.zarr", "dem.tif", "a.nc")
    assert run.about.config == {"weather": {"files": ["*.grib"]}, "tilt": 30}
    assert run.about.notes == (
        "2020.nc gives W/m² and/or m/s.",
        "Read https://example.org/era5.zarr, then stopped.",
    )
