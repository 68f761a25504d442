"""A run's circles and their counts, as figures and maps read them."""

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from spatialdb._records import Run
from spatialdb.clusters.tables import cluster_counts
from spatialdb.store.database import Session
from spatialdb.store.results import runs

COLOURS = {"high": "#b2182b", "low": "#2166ac", "not significant": "#8a93a0"}


def circles_of(session: Session, run: Run) -> pa.Table:
    """The rows of the run's view, with a `verdict` that is one of `COLOURS`."""
    rows = runs.view_rows(session, "alerts" if run.analysis == "alerts" else "clusters", [run]).sort_by("rank")
    figures = rows.select(["is_significant", "observed", "expected"]).to_pylist()
    sides = ("high" if row["observed"] > row["expected"] else "low" for row in figures)
    verdicts = [side if row["is_significant"] else "not significant" for side, row in zip(sides, figures, strict=True)]
    return rows.append_column("verdict", pa.array(verdicts, pa.string()))


def counts_of(session: Session, run: Run, rank: int) -> Sequence[Any]:
    """One circle's rows of `cluster_counts`, in the order of time."""
    return runs.results(session, cluster_counts, run, "start_date", rank=rank)
