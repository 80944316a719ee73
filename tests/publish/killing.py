"""Kills builds of a small map, and prints a line of JSON about each death and what followed.

A process of its own: it warms up once and forks each build, which pytest's threads forbid.
"""

import json
import os
import random
import resource
import signal
import sys
import time
from functools import partial
from itertools import count
from pathlib import Path

import mapengine
from mapengine.errors import MapEngineError
from mapengine.publish import runs
from tests.publish.made_up import assert_whole

OUT = Path(sys.argv[1])
MAP = OUT / "t"
CHANGES = {"open", "os.mkdir", "os.rename", "os.symlink", "os.remove", "os.rmdir"}
seeds = count()


def build(seed):
    config = {
        "name": "t",
        "region": {"area": [30, 38, 30.5, 38.5]},
        "weather": {"source": "sample", "period": "2020-06"},
        "solar": {"tilt": seed % 90},
        "output": {"keep": 1, "layers": ["gti", "wind_speed_100m"]},
    }
    return mapengine.build(config, out=OUT)


def at_each_change(act):
    """Call `act` just before each change to the map's folder from the start of publishing."""
    publishing = False

    def hook(event, arguments):
        nonlocal publishing
        if event in CHANGES and not (event == "open" and arguments[2] & os.O_ACCMODE == 0):
            publishing = publishing or "scratch-" in str(arguments[0])
            if publishing:
                act()

    sys.addaudithook(hook)


def die_at_change(number):
    changes = count()
    at_each_change(lambda: next(changes) == number and os.kill(os.getpid(), signal.SIGKILL))


def limit_files_to(size):
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def forked_build(seed, prepare=lambda: None, kill_after=None):
    """Its exit code: 0, 1 for an error with a message, 3 for any other, or minus a signal."""
    if not (child := os.fork()):
        code = 3
        try:
            prepare()
            build(seed)
            code = 0
        except (MapEngineError, OSError):
            code = 1
        finally:
            os._exit(code)
    if kill_after is not None:
        time.sleep(kill_after)
        os.kill(child, signal.SIGKILL)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def trial(kind, **how):
    seed, before = next(seeds), assert_whole(MAP / "latest").id
    code = forked_build(seed, **how)
    assert assert_whole(MAP / "latest").id >= before
    published = runs.latest_run(MAP).id != before
    rebuilt = build(seed)
    assert assert_whole(MAP / "latest").folder == rebuilt.folder
    assert runs.latest_run(MAP).about.config["solar"]["tilt"] == seed % 90
    left = [path.name for path in (*MAP.iterdir(), *(MAP / ".mapengine").iterdir())]
    left = set(left) - {rebuilt.folder.name, "latest", ".mapengine", "lock", "cache"}
    print(json.dumps({"kind": kind, "code": code, "published": published, "left": sorted(left)}))


def measure():
    """The seconds that a forked build takes, and the changes it makes while it publishes."""
    reading, writing = os.pipe()
    start = time.monotonic()
    assert forked_build(next(seeds), partial(at_each_change, lambda: os.write(writing, b"."))) == 0
    return time.monotonic() - start, len(os.read(reading, 9999))


runs.GRACE_SECONDS = 0
build(next(seeds))
seconds, changes = measure()
dice = random.Random(3)
for _ in range(6):
    trial("at a time", kill_after=dice.uniform(0, 0.8 * seconds))
for number in dice.sample(range(changes), 14):
    trial("while publishing", prepare=partial(die_at_change, number))
for size in (0, 500, 4000):
    trial("full disk", prepare=partial(limit_files_to, size))
