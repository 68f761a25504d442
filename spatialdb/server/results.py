"""The routes that return runs and their rows."""

import dataclasses
import threading
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from fastapi.responses import HTMLResponse

from spatialdb._errors import NotFound, choices
from spatialdb.analyses import ANALYSES
from spatialdb.compute.folders import TemporaryFolder
from spatialdb.formats.tables import plain, records
from spatialdb.pipeline.reading import plotting, results
from spatialdb.reporting import page
from spatialdb.server.context import TheCache, TheRun
from spatialdb.store import layers
from spatialdb.store.points import datasets
from spatialdb.store.results import runs

routes = APIRouter(prefix="/api", tags=["Results"])
Row = dict[str, Any]
_drawing = threading.Lock()  # matplotlib's fonts and caches are not safe across threads


@routes.get("/datasets")
def list_datasets(cache: TheCache) -> list[Row]:
    """The rows of `sdb.datasets`."""
    with cache.session() as session:
        return list(records(datasets.listing(session)))


@routes.get("/layers")
def list_layers(cache: TheCache) -> list[Row]:
    """The rows of `sdb.layers`."""
    with cache.session() as session:
        return list(records(layers.listing(session)))


@routes.get("/runs")
def list_runs(
    cache: TheCache,
    dataset: str | None = None,
    analysis: str | None = None,
    year: int | None = None,
    current: Annotated[bool, Query(description="Only the newest versions.")] = False,
) -> list[Row]:
    """The rows of `sdb.runs`, oldest first."""
    if analysis is not None:
        ANALYSES.require(analysis)
    with cache.session() as session:
        found = runs.listing(session, dataset, analysis, current=current)
    return [_as_row(run) for run in found if year in (None, run.year)]


def _as_row(run: Any) -> Row:
    return plain({name: value for name, value in dataclasses.asdict(run).items() if name != "is_stale"})


@routes.get("/runs/{run_id}")
def show_run(run: TheRun) -> Row:
    """A run, with its findings in words, the SQL for each of its views, and the measures that it has maps of."""
    report, maps = ANALYSES[run.analysis].report, ANALYSES[run.analysis].maps
    return _as_row(run) | {
        "headline": report.headline(run),
        "words": report.words(run),
        "views": report.queries(run),
        "change_views": report.change_views,
        "measures": {name: measure.title for name, measure in maps.measures.items()},
    }


@routes.get("/runs/{run_id}/figure.{ending}", response_class=Response)
def draw_figure(
    cache: TheCache,
    run: TheRun,
    ending: Literal["png", "svg"],
    since: Annotated[int | None, Query(description="An earlier run, to draw the change from it.")] = None,
    level: int | None = None,
) -> Response:
    """What `spatialdb plot` draws."""
    chosen = [run.run_id] if since is None else [since, run.run_id]
    with _drawing, TemporaryFolder() as folder:
        path = Path(folder, f"figure.{ending}")
        plotting.plot(cache.store, ANALYSES, chosen, path, change=since is not None, level=level)
        return Response(path.read_bytes(), media_type="image/png" if ending == "png" else "image/svg+xml")


@routes.get("/runs/{run_id}/report.html", response_class=HTMLResponse)
def write_report(cache: TheCache, run: TheRun) -> HTMLResponse:
    """What `spatialdb report` writes for the run's dataset, region and `where`, from the stored results alone."""
    with _drawing:
        return HTMLResponse(page.of_stored(cache.store, run), headers={"Content-Security-Policy": page.POLICY})


@routes.get("/runs/{run_id}/{view}")
def read_rows(
    cache: TheCache,
    run: TheRun,
    view: str,
    level: int | None = None,
    limit: Annotated[int, Query(ge=1, le=100_000)] = 1000,
    offset: Annotated[int, Query(ge=0, le=10**12)] = 0,
) -> list[Row]:
    """A page of the run's rows in one of its `views`. A page shorter than the limit is the last."""
    if view not in (views := ANALYSES[run.analysis].report.views):
        raise NotFound(f"Runs of {run.analysis} have no view {view}. {choices(view, views)}")
    rows = range(offset, offset + limit)
    with cache.session() as session:
        if (table := ANALYSES[run.analysis].export.page(session, run, view, level, rows)) is None:
            table = runs.view_rows(session, view, [run], level, rows)
    return list(records(table))


@routes.get("/compare/{analysis}/{dataset}/{period_from}/{period_to}")
def compare_periods(
    cache: TheCache,
    analysis: str,
    dataset: str,
    period_from: str,
    period_to: str,
    name: str = "default",
    level: int | None = None,
) -> Row:
    """What `spatialdb compare` reports."""
    found = results.compare(cache.store, ANALYSES, analysis, dataset, (period_from, period_to), name, level)
    sides = {"before": _as_row(found.before), "after": _as_row(found.after)}
    return sides | {"text": found.text, "summary": plain(found.summary), "table": list(records(found.table))}
