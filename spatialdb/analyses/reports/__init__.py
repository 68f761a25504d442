"""Stored runs for people: in words, as figures and as files. One module for each kind of result.

A module has `VIEWS`, the views that hold its results, the main one first, and these functions:

    headline(run) -> the run's main figures by name, as text
    plot(session, runs, ...) -> a figure
    compare(session, before, after, ...) -> a Comparison

The dots are options that only some results have, such as `level`. A module may also have `words(run)`, for findings
that need a sentence; `plot_change`, where change is more than two runs side by side; `export` with its `ENDINGS`,
for files that are not plain tables; and `CHANGE_VIEWS`.
"""

from importlib import import_module
from typing import Any

from spatialdb._records import Run
from spatialdb.analyses import ANALYSES


def report_of(analysis: str) -> Any:
    return import_module(f"{__name__}.{ANALYSES[analysis].report}")


def queries_of(run: Run) -> dict[str, str]:
    """For each of its views, the SQL that returns the run's rows."""
    schema = "sdb" if run.is_current else "sdb_history"
    return {
        view: f"select * from {schema}.{view} where run_id = {run.run_id}" for view in report_of(run.analysis).VIEWS
    }
