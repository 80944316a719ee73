"""Loads kernels and tables in the background, so that a first visitor does not wait for them."""

from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

import numpy as np

from mapengine.errors import MapEngineError
from mapengine.progress import log
from mapengine.publish.run import Run
from mapengine.server.catalogue import Catalogue
from mapengine.server.live import MODELS_KEPT, Equipment, has_model, live_values

_SECONDS_BETWEEN_LOOKS = 5


@contextmanager
def warming(catalogue: Catalogue) -> Iterator[None]:
    stopped = Event()
    Thread(target=_warm, args=(catalogue, stopped), name="warming", daemon=True).start()
    try:
        yield
    finally:
        stopped.set()


def _warm(catalogue: Catalogue, stopped: Event) -> None:
    while not (runs := [run for _, run in catalogue.latest_runs() if has_model(run)]):
        if stopped.wait(_SECONDS_BETWEEN_LOOKS):
            return
    for run in runs[:MODELS_KEPT]:
        try:
            _exercise(run, stopped)
        except (MapEngineError, OSError) as error:
            log.warning("No live layers for %s: %s", run.about.name, error.__cause__ or error)


def _exercise(run: Run, stopped: Event) -> None:
    from mapengine.layers.turbines import turbine_names

    west, south, east, north = run.bounds
    lon, lat = np.meshgrid(np.linspace(west, east, 7)[1:-1], np.linspace(south, north, 7)[1:-1])
    equipment = Equipment(tilt=20, height=80, turbine=turbine_names()[0])
    for info in run.layers.values():
        if info.live and not stopped.is_set():
            live_values(run, info.name, equipment.for_layer(info), lon.ravel(), lat.ravel())
