import os
import shutil
import subprocess
import sys
import time
from datetime import UTC, datetime
from pathlib import Path

import pytest

from mapengine.errors import InputError, MapEngineError
from mapengine.publish import latest, runs
from mapengine.publish.runs import find_run, latest_run, list_maps, list_runs, map_lock, prune
from tests.publish.made_up import assert_whole, publish

needs_links = pytest.mark.skipif(sys.platform == "win32", reason="needs symbolic links")


@pytest.fixture(autouse=True)
def no_grace(monkeypatch):
    monkeypatch.setattr(runs, "GRACE_SECONDS", 0)


def rebuild(folder, keep=1):
    with map_lock(folder):
        run = publish(folder)
        prune(folder, keep)
    return run


def visible(folder):
    return sorted(path.name for path in folder.iterdir() if not path.name.startswith("."))


@pytest.mark.parametrize("links", [True, False])
@pytest.mark.parametrize("keep", [1, 2, 9])
def test_the_newest_runs_are_kept_and_latest_is_the_last(tmp_path, monkeypatch, keep, links):
    if not links:
        monkeypatch.setattr(latest, "_link", lambda *_: False)
    ids = [rebuild(tmp_path, keep).id for _ in range(3)]
    assert visible(tmp_path) == [*ids[-keep:], "latest"]
    assert [run.id for run in list_runs(tmp_path)] == ids[-keep:]
    assert assert_whole(tmp_path / "latest").id == ids[-1]
    assert latest_run(tmp_path).folder == tmp_path / ids[-1]


def test_ids_sort_by_order_of_building_when_the_clock_is_set_back(tmp_path):
    run = publish(tmp_path)
    assert runs.new_run_id(tmp_path, datetime(2001, 1, 1, tzinfo=UTC))[:16] > run.id[:16]


def test_only_maps_and_runs_are_found(tmp_path):
    run = publish(tmp_path / "italy")
    (tmp_path / "notes.txt").touch()
    (tmp_path / "empty").mkdir()
    assert list_maps(tmp_path) == [tmp_path / "italy"]
    assert list_maps(tmp_path / "nowhere") == []
    assert latest_run(tmp_path / "empty") is None
    assert find_run(tmp_path / "italy", run.id).id == run.id
    assert find_run(tmp_path / "empty", f"../italy/{run.id}") is None


def test_pruning_deletes_nothing_that_it_did_not_write(tmp_path):
    old = publish(tmp_path).folder
    shutil.copytree(old, tmp_path / "20010101T000000Z-abcd")
    shutil.copytree(old, tmp_path / f"{old.name} copy")
    style = old / "ghi.qml"
    style.write_bytes(style.read_bytes().replace(b'opacity="1"', b'opacity="0"'))
    for name in [
        f"{old.name}/notes.txt",
        f"{old.name}/model/mine.tif",
        "20020101T000000Z-abcd/ghi.tif",
        "20990101T000000Z-abcd/item.json",
        "latest-0123abcd/item.json",
        ".mapengine/scratch-notes/a.txt",
    ]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("{}")
    ours = {"ghi.tif", "item.json", "catalog.json", "project.qgs", "quicklook.png"}
    before = {path for path in tmp_path.rglob("*") if path.is_file()}
    new = rebuild(tmp_path)
    assert {path for path in before if not path.exists()} == {old / name for name in ours}
    assert [run.id for run in list_runs(tmp_path)] == [new.id]


@needs_links
def test_a_run_moved_away_and_linked_back_is_not_pruned(tmp_path):
    old = publish(tmp_path / "map").folder
    old.symlink_to(old.rename(tmp_path / "archive"))
    rebuild(tmp_path / "map")
    assert_whole(tmp_path / "archive")


def test_a_file_that_is_open_on_windows_is_pruned_next_time(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(13, "in use")

    publish(tmp_path)
    new = publish(tmp_path)
    with monkeypatch.context() as patched:
        patched.setattr(Path, "unlink", refuse)
        prune(tmp_path, 1)
    assert len(visible(tmp_path)) == 3
    prune(tmp_path, 1)
    assert visible(tmp_path) == [new.id, "latest"]


def test_a_replaced_run_stays_for_the_requests_that_are_reading_it(tmp_path, monkeypatch):
    old = publish(tmp_path)
    new = publish(tmp_path)
    published = (new.folder / "item.json").stat().st_mtime
    waits = []
    monkeypatch.setattr(runs, "GRACE_SECONDS", 100)
    monkeypatch.setattr(time, "time", lambda: published + 30)
    monkeypatch.setattr(time, "sleep", lambda seconds: waits.append((seconds, old.is_whole())))
    assert prune(tmp_path, 1) == [old.id]
    assert waits == [(pytest.approx(70), True)]


@pytest.mark.parametrize("way", ["moved", "copied", "link dropped", "link flattened"])
def test_a_map_folder_that_travelled_opens_and_builds(tmp_path, way):
    run, new = publish(tmp_path / "old"), tmp_path / "new"
    if way == "moved":
        (tmp_path / "old").rename(new)
    else:
        skipped = shutil.ignore_patterns("latest") if way.startswith("link") else None
        shutil.copytree(tmp_path / "old", new, ignore=skipped)
    if way == "link flattened":
        (new / "latest").write_text(run.id)
    assert assert_whole(latest_run(new).folder).id == run.id
    with map_lock(new):
        assert assert_whole(new / "latest").id == run.id
    second = rebuild(new)
    assert visible(new) == [second.id, "latest"]
    assert assert_whole(new / "latest").id == second.id


@pytest.mark.parametrize("name", ["latest", "latest/notes.txt"])
def test_a_latest_of_the_users_own_is_left_alone(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="in the way"):
        rebuild(tmp_path)
    assert (tmp_path / name).read_text() == "mine"


def test_the_lock_keeps_out_the_same_process_but_not_other_maps(tmp_path):
    with map_lock(tmp_path / "a"), map_lock(tmp_path / "b"):
        for _ in range(2):
            with pytest.raises(MapEngineError, match="Another build"), map_lock(tmp_path / "a"):
                pass


HOLDER = """
import os, sys
from mapengine.publish.runs import map_lock, scratch_path
from pathlib import Path

with map_lock(sys.argv[1]):
    scratch_path(Path(sys.argv[1])).mkdir()
    # A forked worker lives on until its input closes.
    if not hasattr(os, "fork") or not os.fork():
        print("numpy" in sys.modules, flush=True)
    sys.stdin.read()
    os._exit(0)
"""


def test_the_lock_dies_with_its_build_whose_leftovers_then_go(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        assert holder.stdout.readline().strip() == b"False", "finding runs must stay light"
        with pytest.raises(MapEngineError, match="Another build"), map_lock(tmp_path):
            pass
        holder.kill()
        holder.wait()
        with map_lock(tmp_path):
            assert os.listdir(tmp_path / ".mapengine") == ["lock"]  # noqa: PTH208
