"""Each run's first and last day, and whether its dataset's dates cover it."""

import calendar
from datetime import date, timedelta
from typing import Any

import sqlalchemy as sa
from alembic import op

from spatialdb.store.ddl import fill_in_later

revision = "0012"
down_revision = "0011"

_COMPLETE = 0.9


def upgrade() -> None:
    op.execute(f"alter table sdb_store.datasets add column kept_dates {'jsonb' if _on_postgis() else 'json'}")
    for column in (
        "period_start date",
        "period_end date",
        "cycle_position integer",
        "is_complete boolean default true",
    ):
        op.execute(f"alter table sdb_store.runs add column {column}")
    fill_in_later(_fill_in_dates)


def _fill_in_dates() -> None:
    connection = op.get_bind()
    periods = "select distinct dataset, period, period_kind from sdb_store.runs where period_kind <> 'all'"
    records: dict[str, tuple[date, date] | None] = {}
    found = []
    for dataset, period, kind in connection.execute(sa.text(periods)).all():
        if not (days := _days_of(period, kind)):
            continue
        if dataset not in records:
            records[dataset] = _record(dataset)
        (start, end), (first, last) = days, records[dataset] or days
        covered = (min(end, last) - max(start, first)).days + 1
        found.append((dataset, period, start, end, covered >= _COMPLETE * ((end - start).days + 1)))
    if found:
        types = {"dataset": "text", "period": "text", "first_day": "date", "last_day": "date", "whole": "boolean"}
        given = ", ".join(f"unnest(cast(:{name} as {kind}[])) as {name}" for name, kind in types.items())
        update = (
            "update sdb_store.runs set period_start = first_day, period_end = last_day, is_complete = whole "
            f"from (select {given}) as given where runs.dataset = given.dataset and runs.period = given.period"
        )
        connection.execute(sa.text(update), dict(zip(types, map(list, zip(*found, strict=True)), strict=True)))


def _on_postgis() -> bool:
    return op.get_bind().dialect.name == "postgresql"


def _end_of_month(day: date) -> date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


def _days_of(period: str, kind: str) -> tuple[date, date] | None:
    """None if Python's calendar cannot hold them."""
    year = int(period if kind == "year" else period.rpartition("-")[0])
    if not 1 <= year < 9999:
        return None
    if kind == "year":
        return date(year, 1, 1), date(year, 12, 31)
    if kind == "month":
        return date(year, int(period[-2:]), 1), _end_of_month(date(year, int(period[-2:]), 1))
    monday = date.fromisocalendar(year, int(period[-2:]), 1)
    return monday, monday + timedelta(days=6)


def _record(dataset: str) -> tuple[date, date] | None:
    """The first and last day that the dataset's dates cover. None if it has none, or is a link that is broken."""
    table = f'sdb_points."{dataset.lower()}"'
    aggregates = (
        "cast(min(observed_at) as date), cast(max(observed_at) as date), "
        "bool_and(observed_at = date_trunc('month', observed_at)), count(distinct extract(month from observed_at)), "
        "min(year) filter (where observed_at is null), max(year) filter (where observed_at is null)"
    )
    if not (row := _row_or_none(f"select {aggregates} from {table}")):
        return None
    first, last, on_firsts, months, *years = row
    days = [day for day in (first, last) if isinstance(day, date)]
    if len(days) == 2 and first < last and on_firsts:
        days += [_end_of_month(last)] if months > 1 else [date(first.year, 1, 1), date(last.year, 12, 31)]
    last_month = _row_or_none(f"select cast(max(observed_at) as date) from {table} where date_precision is not null")
    if last_month and last_month[0]:
        days.append(_end_of_month(last_month[0]))
    if years[0] is not None:
        years = [min(max(year, 1), 9999) for year in years]
        days += [date(years[0], 1, 1), date(years[1], 12, 31)]
    return (min(days), max(days)) if days else None


def _row_or_none(query: str) -> Any:
    """A query that fails must not end the migration's transaction."""
    connection = op.get_bind()
    try:
        if _on_postgis():
            with connection.begin_nested():
                return connection.exec_driver_sql(query, execution_options={"no_parameters": True}).one()
        database = connection.exec_driver_sql("select current_database()").scalar()
        driver: Any = connection.connection.driver_connection
        with driver.duplicate() as other:
            return other.execute(f"use {database}; {query}").fetchone()
    except Exception:  # whatever a user's query may raise
        return None
