"""The current results as a folder of Parquet files, one for each view."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.reports import density, report_of
from spatialdb.formats import tables
from spatialdb.store import migrate, runs
from spatialdb.store.database import Session, Store

_NOT_RESULTS = ("jobs",)


def write(store: Store, folder: Path) -> list[Path]:
    """No file is replaced before all are written."""
    if folder.exists() and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise SpatialdbError(f"{folder} must be a folder that can be written to.")
    views = [view for view in migrate.read_glossary()["views"] if view not in _NOT_RESULTS]
    with store.reading() as session:
        if not session.has_schema:
            raise SpatialdbError(f"{store.backend.label} has no data yet. Load some, or check --db.")
        folder.mkdir(parents=True, exist_ok=True)
        current = runs.listing(session, None, None, current=True)
        with TemporaryDirectory(prefix=".spatialdb-", dir=folder) as drafts:
            with store.report.progress("Writing views", len(views)) as advance:
                for view in views:
                    empty = runs.current_rows(session, view, "false")
                    parts = (part.cast(empty.schema) for part in _parts(session, view, current))
                    tables.write_table(Path(drafts, f"{view}.parquet"), itertools.chain([empty], parts))
                    advance(1)
            return [draft.replace(folder / draft.name) for draft in sorted(Path(drafts).iterdir())]


def _parts(session: Session, view: str, current: list[Run]) -> Iterator[pa.Table]:
    """The largest views go a piece at a time."""
    own = [run for run in current if view in report_of(run.analysis).VIEWS]
    if view == "density_change":  # every pair of fifty years would be 1,225 surfaces
        for before, after, level in runs.successive_surfaces(session, current):
            yield from density.changed_cells(session, before, after, level)
    elif view == "density_cells":
        for run in own:
            yield from density.cells(session, run, None)
    elif view in ("point_density", "model_cells"):
        yield from (runs.current_rows(session, view, f"run_id = {run.run_id}") for run in own)
    else:
        yield runs.current_rows(session, view, "is_current" if view == "runs" else "true")
