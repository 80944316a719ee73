"""What a scheduled job must survive: kills, a full disk, and readers during a rebuild."""

import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from pathlib import Path

import pytest
from fastapi.testclient import TestClient

from mapengine.publish.runs import list_runs, map_lock, prune
from mapengine.server.app import create_app
from tests.publish.made_up import publish


@pytest.fixture(scope="module")
def trials(tmp_path_factory):
    """The script itself asserts that `latest` is whole and that the next build succeeds."""
    if not hasattr(os, "fork"):
        pytest.skip("needs fork")
    command = [sys.executable, "-m", "tests.publish.killing", tmp_path_factory.mktemp("maps")]
    root = Path(__file__).parents[2]
    ended = subprocess.run(command, cwd=root, capture_output=True, text=True, timeout=900)
    assert ended.returncode == 0, ended.stderr
    return [json.loads(line) for line in ended.stdout.splitlines()]


def test_latest_is_whole_after_each_of_twenty_kills(trials):
    kills = [trial for trial in trials if trial["kind"] != "full disk"]
    publishing = [trial for trial in kills if trial["kind"] == "while publishing"]
    assert len(kills) == 20
    assert {trial["code"] for trial in publishing} == {-9}
    assert {trial["published"] for trial in publishing} == {False, True}


def test_a_full_disk_fails_the_build_and_publishes_nothing(trials):
    outcomes = [(t["code"], t["published"]) for t in trials if t["kind"] == "full disk"]
    assert outcomes == [(1, False)] * 3


def test_the_next_build_clears_what_a_dead_one_left(trials):
    assert [trial for trial in trials if trial["left"]] == []


def test_tiles_never_fail_while_the_only_run_is_replaced(tmp_path):
    def rebuild():
        for _ in range(2):
            with map_lock(tmp_path / "t"):
                publish(tmp_path / "t")
                prune(tmp_path / "t", keep=1)

    publish(tmp_path / "t")
    statuses = set()
    with TestClient(create_app(tmp_path)) as client, ThreadPoolExecutor() as pool:
        building = pool.submit(rebuild)
        # Each tile is a new one, so that every request reads the file.
        for n in count():
            tile = f"14/{9600 + n % 80}/{6220 + n // 80}"
            answer = client.get(f"/maps/t/latest/ghi/tiles/WebMercatorQuad/{tile}.png")
            statuses.add(answer.status_code)
            if building.done():
                break
        building.result()
    assert statuses == {200}
    assert len(list_runs(tmp_path / "t")) == 1
