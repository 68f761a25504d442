"""Stored counts over time."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import sqlalchemy as sa

from spatialdb._records import Run
from spatialdb.analyses.emerging import tables
from spatialdb.geo.arrays import Floats
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored


@dataclass(frozen=True)
class History:
    """The intervals that have points."""

    starts: np.ndarray  # (intervals,) dates
    totals: Floats  # (intervals,) of all the points


def history(session: Session, run: Run) -> History:
    rows = stored.results(session, tables.emerging_intervals, run, "interval_start")
    return History(
        np.array([row.interval_start for row in rows], "datetime64[D]"), np.array([row.total for row in rows])
    )


def outline_counts(session: Session, run: Run, outline_id: int) -> Floats:
    """(intervals,), as in the `history`."""
    return _counts(session, tables.emerging_outlines, run_id=run.run_id, outline_id=outline_id)


def area_counts(session: Session, run: Run, area: str) -> Floats:
    """(intervals,), as in the `history`."""
    return _counts(session, tables.emerging, run_id=run.run_id, area=area)


def _counts(session: Session, table: sa.Table, **equal: Any) -> Floats:
    return np.array(session.rows(sa.select(table.c.counts).filter_by(**equal))[0][0], float)
