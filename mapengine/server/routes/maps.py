"""The catalogue as JSON: maps, their runs and their layers."""

from typing import Any

from fastapi import Request

from mapengine.layers.info import LayerInfo
from mapengine.publish.run import Run
from mapengine.server.catalogue import RequestedRun, TheCatalogue
from mapengine.server.guard import may_open
from mapengine.server.live import has_model, own_equipment
from mapengine.server.routes.router import ReadingRouter
from mapengine.server.view import months_of

router = ReadingRouter()


@router.get("/maps")
def all_maps(request: Request, catalogue: TheCatalogue) -> dict[str, Any]:
    runs = catalogue.latest_runs()
    return {"maps": [_describe(name, run) for name, run in runs if may_open(request, name)]}


@router.get("/maps/{name}")
def one_map(name: str, catalogue: TheCatalogue) -> dict[str, Any]:
    return _describe(name, catalogue.run(name)) | {"runs": catalogue.run_ids(name)}


@router.get("/maps/{name}/{run}")
def one_run(name: str, found: RequestedRun) -> dict[str, Any]:
    return _describe(name, found)


@router.get("/turbines")
def turbines() -> dict[str, list[str]]:
    from mapengine.layers.turbines import turbine_names

    return {"turbines": turbine_names()}


def _describe(name: str, run: Run) -> dict[str, Any]:
    about, live = run.about, has_model(run)
    return {
        "name": name,
        "title": about.title,
        "kind": about.kind,
        "run": run.id,
        "created": run.created,
        "source": about.source,
        "period": str(about.period) if about.period else None,
        "notice": about.notice,
        "credits": about.credits,
        "notes": about.notes,
        "left_out": about.left_out,
        "input_resolution_m": about.input_resolution_m,
        "bounds": run.bounds,
        "live": live,
        "has_stations": (run.folder / "stations.json").is_file(),
        "layers": [_describe_layer(run, info, live) for info in run.layers.values()],
    }


def _describe_layer(run: Run, info: LayerInfo, live: bool) -> dict[str, Any]:
    return {
        "name": info.name,
        "title": info.title,
        "unit": info.unit,
        "group": info.group,
        "description": info.description,
        "ramp": info.ramp,
        "range": info.value_range,
        "statistics": run.statistics(info.name)._asdict(),
        "resolves_m": info.resolves_m,
        "bands": info.bands,
        "months": months_of(info),
        "times": info.times,
        "live": own_equipment(run, info) if live else {},
    }
