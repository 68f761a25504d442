"""Stores, finds and removes runs."""

import dataclasses
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from operator import attrgetter, itemgetter
from typing import Any

import pyarrow as pa
import sqlalchemy as sa

from spatialdb._errors import NotFound, SpatialdbError, choices
from spatialdb._records import Run
from spatialdb.formats.engine import literal
from spatialdb.formats.names import snake_case
from spatialdb.methods.time.periods import Period
from spatialdb.store import names, schema
from spatialdb.store.database import Session, now, quoted
from spatialdb.store.points import datasets
from spatialdb.store.results import checks
from spatialdb.store.results.drafts import Batch, Draft

_RUNS = schema.runs
_SERIES = ("analysis", "dataset", "name", "period")
_ROWS_AT_ONCE = 500
_OWN_KEYS = slice(7, 10)  # a view's first columns after the seven that all have
_later = _RUNS.alias("later")
IS_CURRENT = ~sa.exists().where(*(_later.c[key] == _RUNS.c[key] for key in _SERIES), _later.c.version > _RUNS.c.version)


class SeriesTaken(SpatialdbError):
    """The runs would become versions of a series that is about other points."""


def save(session: Session, batch: Batch) -> list[Run]:
    """Each run becomes the next version of its series. Saving a batch again changes nothing."""
    first = batch.drafts[0].row
    analysis, dataset = first["analysis"], first["dataset"]
    datasets.lock(session, dataset)
    datasets.require(session, dataset)  # it may have been dropped while we computed
    if stored := select(session, _RUNS.c.batch == batch.key):
        return stored
    current = select(session, IS_CURRENT, _RUNS.c.dataset == dataset, _RUNS.c.analysis == analysis)
    wanted = {draft.row["name"] for draft in batch.drafts}
    check_series(current, wanted, first["parameters"]["split"], first["period_kind"])
    drafts = batch.drafts
    if batch.only_if_new:  # another refresh may have been quicker
        made_of = ("name", "period", "period_start", "period_end", "is_complete", "input_fingerprint", "crs")
        there = set(map(attrgetter(*made_of), current))
        drafts = [draft for draft in drafts if itemgetter(*made_of)(draft.row) not in there]
    if not drafts:
        return []
    ids = _insert_runs(session, drafts, batch.key, {(run.name, run.period): run.version for run in current})
    _insert_results(session, drafts, ids)
    if batch.state:
        command = checks.key_of(analysis, first["parameters"])
        checks.remember(session, {(dataset, command): checks.mark_of(batch.state, ids)})
    return select(session, _RUNS.c.batch == batch.key)


def check_series(current: Sequence[Run], wanted: Collection[str], split: str | None, kind: str) -> None:
    """Refuses to continue any of the `wanted` series that were split by another column than `split`, or not at all.

    `current` has the current runs of the analysis and dataset. Only a --name of the user's own may take a series over.
    Nor may periods of this `kind` replace others that merely have the same names.
    """
    columns = defaultdict(set)
    for run in current:
        if {kind, run.parameters["by"]} == {"hour", "month-of-year"} and run.name in wanted:
            raise SeriesTaken(
                f"The series {run.name} has runs --by {run.parameters['by']}, whose periods are numbered like these and "
                f"would be replaced. Keep them apart with --name, as in --name {kind}."
            )
        columns[run.name].add(snake_case(run.parameters.get("split") or ""))
    for name in sorted(columns.keys() & set(wanted)):
        if snake_case(split or "") in columns[name] or (split is None and name != "default"):
            continue
        made = f"with --split {max(columns[name])}" if max(columns[name]) else "without --split"
        raise SeriesTaken(
            f"{current[0].dataset} already has a series of {current[0].analysis} called {name}, which was made {made}. "
            f"These runs would pass for new versions of it. Keep them apart with --name, as in --name {split or 'all'}."
        )


def _insert_runs(session: Session, drafts: list[Draft], batch: str, versions: dict[tuple[str, str], int]) -> list[int]:
    """Returns their ids. `versions` has the newest so far, by name and period."""
    used = sorted({draft.row["crs"] for draft in drafts})
    srids = {crs: session.backend.srid(session.connection, crs, session.report) for crs in used}
    counter = sa.func.generate_series(1, len(drafts)).table_valued()
    ids = sorted(run_id for (run_id,) in session.rows(sa.select(schema.run_ids.next_value()).select_from(counter)))
    rows, shared = [], {"batch": batch, "created_at": now()}
    for run_id, draft in zip(ids, drafts, strict=True):
        version = versions.get((draft.row["name"], draft.row["period"]), 0) + 1
        rows.append(draft.row | shared | {"run_id": run_id, "srid": srids[draft.row["crs"]], "version": version})
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        session.connection.execute(sa.insert(_RUNS).values(rows[start : start + _ROWS_AT_ONCE]))
    return ids


def _insert_results(session: Session, drafts: list[Draft], ids: list[int]) -> None:
    parts = sum(len(held) for draft in drafts for held in draft.tables.values())
    with session.report.progress("Storing", parts) as advance:

        def numbered(key: str) -> Iterator[pa.RecordBatch]:
            for run_id, draft in zip(ids, drafts, strict=True):
                for part in draft.batches(key):
                    yield part.append_column("run_id", pa.repeat(pa.scalar(run_id, pa.int64()), part.num_rows))
                    advance(1)

        for key in dict.fromkeys(key for draft in drafts for key in draft.tables):
            table = session.extensions.result_tables[key.partition("-")[0]]
            session.backend.insert(session.connection, table, numbered(key))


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
