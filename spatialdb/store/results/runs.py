"""Finds and removes stored runs. It imports neither NumPy nor Arrow, so that listing them starts quickly."""

from __future__ import annotations

import dataclasses
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import sqlalchemy as sa

from spatialdb._errors import NotFound, SpatialdbError, choices
from spatialdb._records import Run
from spatialdb.formats.engine import literal
from spatialdb.methods.time.periods import Period
from spatialdb.store import names, schema
from spatialdb.store.database import Session, quoted
from spatialdb.store.points import datasets

if TYPE_CHECKING:
    import pyarrow as pa

_RUNS = schema.runs
_SERIES = ("analysis", "dataset", "name", "period")
_OWN_KEYS = slice(7, 10)  # a view's first columns after the seven that all have
_later = _RUNS.alias("later")
IS_CURRENT = ~sa.exists().where(*(_later.c[key] == _RUNS.c[key] for key in _SERIES), _later.c.version > _RUNS.c.version)


def settings_of(session: Session, chosen: Sequence[Run]) -> dict[int, dict[str, Any]]:
    """What each run left to the data, by its id."""
    query = sa.select(_RUNS.c.run_id, _RUNS.c.settings).where(_RUNS.c.run_id.in_([run.run_id for run in chosen]))
    return {row.run_id: row.settings for row in session.rows(query)}


def select(session: Session, *conditions: Any) -> list[Run]:
    """The runs that meet the conditions, oldest first."""
    stored = [field.name for field in dataclasses.fields(Run) if field.name != "is_stale"]
    columns = [IS_CURRENT if name == "is_current" else _RUNS.c[name] for name in stored]
    rows = session.rows(sa.select(*columns).where(*conditions).order_by(_RUNS.c.run_id))
    return [Run(**dict(zip(stored, row, strict=True))) for row in rows]


def listing(session: Session, dataset: str | None, analysis: str | None, *, current: bool) -> list[Run]:
    """Of one dataset or all, and one analysis or all. With `current`, only the newest versions."""
    conditions: list[Any] = [IS_CURRENT] if current else []
    if dataset is not None:
        conditions.append(_RUNS.c.dataset == datasets.require(session, dataset).name)
    if analysis is not None:
        conditions.append(_RUNS.c.analysis == analysis)
    return select(session, *conditions)


def by_ids(session: Session, ids: Sequence[int]) -> list[Run]:
    """In the order given. Raises `NotFound` if any is missing."""
    found = {run.run_id: run for run in select(session, _RUNS.c.run_id.in_([n for n in ids if abs(n) < 2**31]))}
    if missing := [run_id for run_id in ids if run_id not in found]:
        raise NotFound(f"There is no run {missing[0]}. `spatialdb runs` lists them.")
    return [found[run_id] for run_id in dict.fromkeys(ids)]


def resolve(session: Session, text: str) -> list[Run]:
    """`7`, `7,9`, `7-9`, or a dataset's name for the runs of the last command on it."""
    if re.fullmatch(r"\d{1,9}(,\d{1,9})*", text):
        return by_ids(session, [int(number) for number in text.split(",")])
    if span := re.fullmatch(r"(\d{1,9})-(\d{1,9})", text):
        found = select(session, _RUNS.c.run_id.between(int(span[1]), int(span[2])))
    elif dataset := names.find(session, schema.datasets, text):
        last = sa.select(_RUNS.c.batch).where(_RUNS.c.dataset == dataset.name).order_by(_RUNS.c.run_id.desc()).limit(1)
        found = [run for (batch,) in session.rows(last) for run in select(session, _RUNS.c.batch == batch)]
    else:
        raise SpatialdbError(f"{text} is neither a run's number nor a dataset. `spatialdb runs` lists the runs.")
    if not found:
        raise SpatialdbError(f"There are no runs for {text}. `spatialdb runs` lists the runs.")
    return found


def pair(session: Session, analysis: str, dataset: str, name: str, periods: tuple[str, str]) -> tuple[Run, Run]:
    """The current runs of two periods of a series, the earlier first."""
    current = listing(session, dataset, analysis, current=True)
    if not current:
        raise SpatialdbError(f"{dataset} has no {analysis} runs yet. Run: spatialdb {analysis} {dataset}")
    series = {run.period: run for run in current if run.name == name}
    if not series:
        known = sorted({run.name for run in current})
        raise SpatialdbError(f"{dataset} has no {analysis} series with the --name {name}. {choices(name, known)}")
    found = []
    for period in periods:
        spelt = (run for known, run in series.items() if known.lower() == period.lower().zfill(2))
        if not (run := series.get(period) or next(spelt, None)):
            in_order = ", ".join(each.period for each in sorted(series.values(), key=Period.of))
            raise SpatialdbError(f"{dataset} has no {analysis} run for {period}. Its periods: {in_order}.")
        found.append(run)
    before, after = sorted(found, key=Period.of)
    if not Period.of(before).precedes(Period.of(after)):
        raise SpatialdbError(
            f"Compare two different periods of one kind that do not overlap, not {periods[0]} and {periods[1]}."
        )
    return before, after


def results(session: Session, table: sa.Table, run: Run, *order: str, **equal: Any) -> Sequence[Any]:
    """A run's rows of a result table, sorted by the columns of `order`, where the columns of `equal` match."""
    return session.rows(sa.select(table).filter_by(run_id=run.run_id, **equal).order_by(*order))


def delete(session: Session, condition: Any) -> int:
    """Removes the runs that meet the condition, with their results. Returns how many."""
    ids = [run_id for (run_id,) in session.rows(sa.select(_RUNS.c.run_id).where(condition))]
    for table in (*session.extensions.result_tables.values(), _RUNS) if ids else ():
        session.execute(sa.delete(table).where(table.c.run_id.in_(ids)))
    return len(ids)


def drop(session: Session, ids: Sequence[int]) -> None:
    """The version before a dropped one becomes current again."""
    for dataset in sorted({run.dataset for run in by_ids(session, ids)}):
        datasets.lock(session, dataset)
    delete(session, _RUNS.c.run_id.in_(ids))


def outdated(session: Session, dataset: str | None, keep: int) -> list[Run]:
    """All but the newest `keep` versions of each period."""
    if keep < 1:
        raise SpatialdbError("--keep must be 1 or more: the current version always stays.")
    versions = defaultdict(list)
    for run in listing(session, dataset, None, current=False):
        versions[run.analysis, run.dataset, run.name, run.period].append(run)
    return [run for series in versions.values() for run in sorted(series, key=lambda each: each.version)[:-keep]]


def prune(session: Session, dataset: str | None, keep: int) -> list[Run]:
    """Removes the `outdated` runs, and returns them."""
    locked = sorted({run.dataset for run in outdated(session, dataset, keep)})
    for name in locked:
        datasets.lock(session, name)
    # Looked up again, since a run that was dropped meanwhile makes an older one current.
    old = [run for run in outdated(session, dataset, keep) if run.dataset in locked]
    delete(session, _RUNS.c.run_id.in_([run.run_id for run in old]))
    return old


def drop_dataset(session: Session, name: str) -> None:
    datasets.lock(session, name)
    dataset = datasets.require(session, name)
    delete(session, _RUNS.c.dataset == dataset.name)
    datasets.forget(session, dataset)


def view_rows(
    session: Session, view: str, runs: Sequence[Run], level: int | None = None, page: range | None = None
) -> pa.Table:
    """These runs' rows of a public view, whatever their version, in the order of its first columns."""
    columns = session.backend.column_types(session.connection, "sdb_history", view)
    if level is not None and "level" not in columns:
        raise SpatialdbError(f"The view {view} has no levels. Leave --level out.")
    where = f"run_id in ({', '.join(str(run.run_id) for run in runs)})"
    if level is not None:
        where += f" and level = {level:d}"
    keys = ["run_id", *list(columns)[_OWN_KEYS]]
    order = ", ".join(quoted(key) for key in keys if columns[key] != "geometry")
    if page is not None:
        order += f" limit {len(page)} offset {page.start}"
    return session.backend.query(session.connection, f"select * from sdb_history.{view} where {where} order by {order}")


def change_rows(session: Session, view: str, before: Run, after: Run, order: str) -> pa.Table:
    """A change view's rows for two current runs."""
    if not (before.is_current and after.is_current and (before.dataset, before.name) == (after.dataset, after.name)):
        raise SpatialdbError("This change is known only between the current runs of one series.")
    keys = {"dataset": after.dataset, "name": after.name, "period_from": before.period, "period_to": after.period}
    where = " and ".join(f"{key} = {literal(value)}" for key, value in keys.items())
    return session.backend.query(session.connection, f"select * from sdb.{view} where {where} order by {order}")


def current_rows(session: Session, view: str, condition: str) -> pa.Table:
    return session.backend.query(session.connection, f"select * from sdb.{view} where {condition}")
