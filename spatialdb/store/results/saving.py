"""Stores the runs of a command, each as the next version of its period."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from operator import attrgetter, itemgetter

import pyarrow as pa
import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.formats.names import snake_case
from spatialdb.store import schema
from spatialdb.store.database import Session, now
from spatialdb.store.points import datasets
from spatialdb.store.results import checks
from spatialdb.store.results.drafts import Batch, Draft
from spatialdb.store.results.runs import IS_CURRENT, select

_RUNS = schema.runs
_ROWS_AT_ONCE = 500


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
                f"The series {run.name} has runs --by {run.parameters['by']}, whose periods are numbered like these "
                f"and would be replaced. Keep them apart with --name, as in --name {kind}."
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
