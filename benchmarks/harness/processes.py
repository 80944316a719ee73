"""Starts the processes that are measured, and ends them."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

import psutil

from benchmarks.harness.bench import BenchError

ROOT = Path(__file__).parents[2]
OUR_PYTHON = Path(sys.executable)
MAPENGINE = (OUR_PYTHON, "-m", "mapengine")

_SECONDS_BETWEEN_LOOKS = 0.02
_LOOKS_BETWEEN_SEARCHES = 25


class Finished(NamedTuple):
    seconds: float
    output: str
    peak_bytes: int
    """0 unless it was watched."""


@contextmanager
def started(*command: object, **options: Any) -> Iterator[subprocess.Popen]:
    """A process that lasts no longer than the block. If that fails, its log joins the error."""
    words = [str(word) for word in command]
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(words, cwd=ROOT, stderr=log, text=True, **options) as process,
    ):
        try:
            yield process
        except (BenchError, BrokenPipeError) as error:
            if process.poll() is None:
                raise
            ending = f"{' '.join(words)[:200]} exited with {process.returncode}"
            raise BenchError(f"{error} {ending}:\n{_whole(log)[-2000:]}") from None
        finally:
            process.kill()


def run(*command: object, watch_memory: bool = False) -> Finished:
    """Run a command from start to exit. Watching its memory takes a little processor time."""
    with tempfile.TemporaryFile("w+") as output:
        start = time.perf_counter()
        with started(*command, stdout=output) as process:
            peak = _peak_bytes(process) if watch_memory else 0
            if process.wait():
                raise BenchError("A command failed.")
            return Finished(time.perf_counter() - start, _whole(output), peak)


def run_contender(python: Path, name: str, **arguments: object) -> Finished:
    """Call a module of `contenders` once, in a new process."""
    return run(python, "-m", "benchmarks.contenders", name, json.dumps(arguments, default=str))


@contextmanager
def warm_contender(python: Path, name: str) -> Iterator[Callable[..., float]]:
    """Keep a module of `contenders` in a process. Each call gives the seconds that it took."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with started(python, "-m", "benchmarks.contenders", name, **pipes) as process:

        def call(**arguments: object) -> float:
            print(json.dumps(arguments, default=str), file=process.stdin, flush=True)
            if not (answer := process.stdout.readline()):
                process.wait()
                raise BenchError(f"{name} gave no answer.")
            return float(answer)

        yield call


def family(pid: int) -> list[psutil.Process]:
    with suppress(psutil.NoSuchProcess):
        parent = psutil.Process(pid)
        return [parent, *parent.children(recursive=True)]
    return []


def resident_bytes(processes: list[psutil.Process]) -> int:
    total = 0
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            total += process.memory_info().rss
    return total


def _peak_bytes(process: subprocess.Popen) -> int:
    peak = looks = 0
    while process.poll() is None:
        if looks % _LOOKS_BETWEEN_SEARCHES == 0:
            members = family(process.pid)
        peak, looks = max(peak, resident_bytes(members)), looks + 1
        time.sleep(_SECONDS_BETWEEN_LOOKS)
    return peak


def _whole(file: IO[str]) -> str:
    file.seek(0)
    return file.read()
