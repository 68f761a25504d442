"""The current results as a folder of Parquet files, one for each view."""

import itertools
import os
from collections.abc import Iterable
from pathlib import Path

import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.compute.folders import TemporaryFolder
from spatialdb.formats import tables
from spatialdb.pipeline.reading.results import crs_of_outlines
from spatialdb.pipeline.registry import Registry
from spatialdb.store import layers, migrate
from spatialdb.store.database import Session, Store
from spatialdb.store.results import runs

_NOT_RESULTS = ("jobs",)


def write(store: Store, analyses: Registry, folder: Path) -> list[Path]:
    """No file is replaced before all are written."""
    if folder.exists() and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise SpatialdbError(f"{folder} must be a folder that can be written to.")
    views = [view for view in migrate.read_glossary(analyses)["views"] if view not in _NOT_RESULTS]
    with store.reading() as session:
        if not session.has_schema:
            raise SpatialdbError(f"{store.backend.label} has no data yet. Load some, or check --db.")
        folder.mkdir(parents=True, exist_ok=True)
        current = runs.listing(session, None, None, current=True)
        with TemporaryFolder(folder) as drafts:
            with store.report.progress("Writing views", len(views)) as advance:
                for view in views:
                    empty = runs.current_rows(session, view, "false")
                    parts = (part.cast(empty.schema) for part in _parts(session, analyses, view, current))
                    crs = _crs_of(session, analyses, view, current)
                    tables.write_table(drafts / f"{view}.parquet", itertools.chain([empty], parts), crs)
                    advance(1)
            return [draft.replace(folder / draft.name) for draft in sorted(drafts.iterdir())]


def _crs_of(session: Session, analyses: Registry, view: str, current: list[Run]) -> str | None:
    """Of the view's geometries. A GeoParquet column has one CRS, so it is unknown where they differ."""
    if view != "layer_features":
        reports = {name: each.report for name, each in analyses.items()}
        owners = {name for name, report in reports.items() if view in report.views + report.change_views}
        return crs_of_outlines([run for run in current if run.analysis in owners])
    found = {layer["crs"] for layer in layers.listing(session).to_pylist() if layer["kind"] != "raster"}
    return found.pop() if len(found) == 1 else None


def _parts(session: Session, analyses: Registry, view: str, current: list[Run]) -> Iterable[pa.Table]:
    """The largest views go a piece at a time."""
    owners = {name: each for name, each in analyses.items() if view in each.report.views + each.report.change_views}
    own = [run for run in current if run.analysis in owners]
    for analysis in owners.values():
        if (parts := analysis.export.snapshot(session, view, own)) is not None:
            return parts
        if view in analysis.report.large_views:
            return (runs.current_rows(session, view, f"run_id = {run.run_id}") for run in own)
    return [runs.current_rows(session, view, "is_current" if view == "runs" else "true")]
