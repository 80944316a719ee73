"""Progress: bars on a terminal, plain log lines elsewhere."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

log = logging.getLogger("mapengine")

_SECONDS_BETWEEN_LINES = 15


@contextmanager
def progress(title: str, total: int) -> Iterator[Callable[..., None]]:
    """Yield `advance(steps=1)`, to be called as the work gets done."""
    on_terminal = sys.stderr.isatty() and log.isEnabledFor(logging.INFO)
    with (_bar if on_terminal else _lines)(title, total) as advance:
        yield advance


@contextmanager
def _bar(title: str, total: int) -> Iterator[Callable[..., None]]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), redirect_stdout=False) as bars:
        task = bars.add_task(escape(title), total=total)
        yield lambda steps=1: bars.advance(task, steps)


@contextmanager
def _lines(title: str, total: int) -> Iterator[Callable[..., None]]:
    done, last_line = 0, time.monotonic()

    def advance(steps: int = 1) -> None:
        nonlocal done, last_line
        done += steps
        if time.monotonic() - last_line > _SECONDS_BETWEEN_LINES:
            last_line = time.monotonic()
            log.info("%s: %d %%", title, 100 * done // max(total, 1))

    log.info("%s", title)
    yield advance
