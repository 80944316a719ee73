"""`mapengine inspect`."""

import dataclasses
import json
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from mapengine.cli.options import AsJson

if TYPE_CHECKING:
    from mapengine.weather.inspection import Report

_MOST_GAPS = 8


def inspect(
    files: Annotated[
        list[str], typer.Argument(metavar="FILE...", help="Files, folders, globs or URLs.")
    ],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Try a key, such as weather.utc_offset=3."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Say what weather files hold, and which layers they can make."""
    from mapengine.config.loading import load_config
    from mapengine.errors import InputError
    from mapengine.weather.inputs import expand
    from mapengine.weather.inspection import inspect_files

    locations = expand(files)
    config = load_config({"weather": {"files": locations}}, settings or ()).weather
    assert config is not None
    report = inspect_files(locations, config)
    if as_json:
        print(json.dumps({"format": 1, **dataclasses.asdict(report)}, indent=2))
    else:
        for heading, lines in _sections(report):
            for number, line in enumerate(lines):
                print(f"{'' if number else heading:<12}{line}")
    if report.error:
        raise InputError(report.error)


def _sections(report: "Report") -> Iterator[tuple[str, list[str]]]:
    yield "Files", [", ".join(f"{count} × {kind}" for kind, count in report.files.items())]
    yield "Source", [report.source or "not recognised"]
    yield "Forecast", [f"run of {report.forecast_run}"] if report.forecast_run else []
    yield (
        "Variables",
        [f"{v['name']:<20}from {v['stored']} ({v['units']})" for v in report.variables],
    )
    yield "Not used", [", ".join(report.unused)] if report.unused else []
    if grid := report.grid:
        cell = " × ".join(dict.fromkeys(f"{size:.4g}°" for size in grid["cell"]))
        size = f"{grid['width']} × {grid['height']} cells of {cell}"
        yield "Grid", [f"{size}, stored as {grid['stored']}", grid["area"]]
        yield "Period", [f"{report.period}: {report.hours:,} h, stored every {report.step}"]
        more = len(report.gaps) - _MOST_GAPS
        if not report.error:
            yield (
                "Gaps",
                [*report.gaps[:_MOST_GAPS], *[f"and {more} more"] * (more > 0)] or ["none"],
            )
        yield "Duplicates", [f"{report.duplicates:,} time steps" if report.duplicates else "none"]
    for reading in report.radiation:
        meaning = f"{reading['convention']}: each value stands for {reading['meaning']}"
        yield "Radiation", [meaning, f"evidence: {reading['evidence']}"]
    yield "Layers", [", ".join(report.layers) or "none"]
    yield "Lacking", [f"{kind} layers need {need}" for kind, need in report.lacking.items()]
    yield "Notes", report.notes
