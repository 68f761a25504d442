"""What a dataset's dates cover, and how precise they are.

That takes a scan. Where a table's changes are logged, a load keeps the answer, which holds until the next change.
"""

import dataclasses
from datetime import MAXYEAR, MINYEAR, date
from typing import Any

import sqlalchemy as sa

from spatialdb.methods.time.calendar import as_date
from spatialdb.methods.time.coverage import RecordedDates
from spatialdb.methods.time.periods import end_of_month
from spatialdb.store import schema
from spatialdb.store.database import Session
from spatialdb.store.points import datasets
from spatialdb.store.points.datasets import Dataset
from spatialdb.store.points.time_columns import OBSERVED_AT, YEAR, as_days, part_of, truncated

_COMMONER = 2  # so many times as common as any other full hour, midnight stands for no clock time


def recorded_dates(session: Session, dataset: Dataset) -> RecordedDates | None:
    """None if no point has a date."""
    kept = dict(dataset.kept_dates or {})
    if kept and kept.pop("mark") == session.backend.logged_mark(session.connection, dataset.table_name):
        return RecordedDates(date.fromisoformat(kept.pop("first")), date.fromisoformat(kept.pop("last")), **kept)
    return _scanned(session, dataset)


def keep(session: Session, dataset: Dataset) -> None:
    """For a table that was just loaded."""
    mark = session.backend.logged_mark(session.connection, dataset.table_name)
    if mark and dataset.first_year is not None and (found := _scanned(session, dataset)):
        kept = dataclasses.asdict(found) | {"first": str(found.first), "last": str(found.last), "mark": mark}
        session.execute(sa.update(schema.datasets).filter_by(name=dataset.name).values(kept_dates=kept))


def _scanned(session: Session, dataset: Dataset) -> RecordedDates | None:
    table, bare_year = dataset.table, sa.case((OBSERVED_AT.is_(None), YEAR))
    month: Any = sa.cast(sa.null(), sa.DateTime)
    if "date_precision" in datasets.column_kinds(session, dataset.table_name):
        month = sa.case((sa.column("date_precision").is_not(None), OBSERVED_AT))
    ends = [as_days(sa.func.min(OBSERVED_AT)), as_days(sa.func.max(OBSERVED_AT)), as_days(sa.func.max(month))]
    ((*days, first_year, last_year),) = session.rows(
        sa.select(*ends, sa.func.min(bare_year), sa.func.max(bare_year)).select_from(table)
    )
    first, last, last_month = (as_date(day) if day == day else None for day in days)  # NaN is no date
    covered = [day for day in (first, last, last_month and end_of_month(last_month)) if day]

    def is_any(test: Any) -> bool:
        return bool(session.rows(sa.select(sa.true()).select_from(table).where(test).limit(1)))

    are_months = False
    if first and last and first < last and first.day == last.day == 1:
        are_months = not is_any(truncated("month") != OBSERVED_AT)
        if are_months:
            covered.append(end_of_month(last))
        if are_months and not is_any(part_of("month", OBSERVED_AT) != first.month):  # one date a year stands for it
            covered += [date(first.year, 1, 1), date(last.year, 12, 31)]
    if first_year is not None:
        first_year, last_year = (min(max(year, MINYEAR), MAXYEAR) for year in (first_year, last_year))
        covered += [date(first_year, 1, 1), date(last_year, 12, 31)]
    if not covered:
        return None
    return RecordedDates(min(covered), max(covered), are_months, are_months or bool(last_month), first_year is not None)


def midnight_is_a_time(session: Session, dataset: Dataset) -> bool:
    """A date with no clock time is stored as midnight. So midnight is real only if it is about as common as 01:00."""
    hour = part_of("hour", OBSERVED_AT)
    query = sa.select(hour, sa.func.count()).select_from(dataset.table).where(truncated("hour") == OBSERVED_AT)
    counts = {row[0]: row[1] for row in session.rows(query.group_by(hour))}
    return counts.pop(0, 0) <= _COMMONER * max(counts.values(), default=0)
