"""Pulls the selected points of a dataset out of the database, as arrays."""

import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb.geo.arrays import Box
from spatialdb.store.backend import Columns
from spatialdb.store.database import Session
from spatialdb.store.points import datasets
from spatialdb.store.points.datasets import Dataset
from spatialdb.store.points.splits import NO_VALUE, Split, find_values
from spatialdb.store.points.time_columns import OBSERVED_AT, YEAR, Calendar, Times, as_days, or_nan, part_of

UNDATED = -(2**31)  # the period of a point whose date is too vague for it


@dataclass(frozen=True)
class Query:
    """`extras` may name weight, point_id, and the columns of dates that `methods.time.precision` explains.

    Unless the calendar is all, each point gets its `period`. With a `split`, it gets the number of its `value`.
    """

    conditions: Sequence[tuple[str, str, bool]] = ()  # the option, its text, and whether that must hold or must not
    years: Sequence[int] = ()
    calendar: Calendar = Calendar()  # noqa: RUF009 (it is frozen)
    box: Box | None = None  # in the dataset's CRS; points outside it may or may not come back
    extras: Collection[str] = ()
    split: Split | None = None


def is_dated(session: Session, dataset: Dataset) -> bool:
    """Whether any point has a year. A link may have gained one since it was made."""
    if dataset.first_year is not None or not dataset.link_sql:
        return dataset.first_year is not None
    dated = sa.select(sa.true()).select_from(dataset.table).where(sa.column("year").is_not(None))
    return bool(session.rows(dated.limit(1)))


def years_present(session: Session, dataset: Dataset) -> list[int]:
    """In rising order."""
    year = sa.column("year", sa.Integer)
    query = sa.select(year).select_from(dataset.table).where(year.is_not(None)).distinct().order_by(year)
    return [row[0] for row in session.rows(query)]


def extract(session: Session, dataset: Dataset, query: Query) -> Columns:
    """An (n,) array for each column. Missing weights and days are NaN.

    A period is a number that `Calendar.period` reads.
    """
    return session.backend.fetch_numbers(session.connection, statement(session, dataset, query), dataset.table)


def stream(session: Session, dataset: Dataset, query: Query) -> Iterator[Columns]:
    """`extract`, about a million points at a time."""
    return session.backend.stream_numbers(session.connection, statement(session, dataset, query), dataset.table)


def count(session: Session, dataset: Dataset, query: Query) -> int:
    """The points that match, wherever they are. The catalogue answers where it can, to save a full scan."""
    if not (query.conditions or query.years or query.split or query.calendar.windows or dataset.link_sql):
        return dataset.n_points
    tests = _conditions(session, dataset, query, datasets.column_kinds(session, dataset.table_name))
    return session.rows(sa.select(sa.func.count()).select_from(dataset.table).where(*tests))[0][0]


def split_by(session: Session, dataset: Dataset, query: Query, column: str) -> Split:
    """The split by a column, with the values that the selected points have."""
    kinds = datasets.column_kinds(session, dataset.table_name)
    return find_values(session, dataset.table, _conditions(session, dataset, query, kinds), column, kinds)


def statement(session: Session, dataset: Dataset, query: Query) -> sa.Select[*tuple[Any, ...]]:
    """The query that `extract` runs."""
    kinds = datasets.column_kinds(session, dataset.table_name)
    x, y = sa.column("x", sa.Double), sa.column("y", sa.Double)
    times = Times(query.calendar, "date_precision" in kinds)
    extras = {
        "weight": or_nan(sa.column("weight", sa.Double)),
        "days": as_days(times.exact),
        "rough_days": as_days(OBSERVED_AT),
        "moments": times.moments(),
        "point_id": sa.column("point_id", sa.BigInteger),
    }
    columns = [x, y, *(extras[name].label(name) for name in query.extras)]
    if query.calendar.kind != "all":
        columns.append(sa.func.coalesce(times.period_key(), UNDATED, type_=sa.Integer).label("period"))
    if query.split:
        columns.append(query.split.number(kinds).label("value"))
    tests = _conditions(session, dataset, query, kinds)
    if query.box:
        tests.append(_in_box(session, dataset, query.box))
    return sa.select(*columns).select_from(dataset.table).where(*tests)


def _in_box(session: Session, dataset: Dataset, box: Box) -> Any:
    """The test by the spatial index where that pays, and else by the coordinates."""
    west, south, east, north = box
    x, y = sa.column("x", sa.Double), sa.column("y", sa.Double)
    if west > east:  # across the antimeridian
        return sa.and_(sa.or_(x >= west, x <= east), y.between(south, north))
    inside, backend = sa.and_(x.between(west, east), y.between(south, north)), session.backend
    if dataset.indexed and (
        dataset.link_sql or backend.index_pays(session.connection, dataset.table, dataset.n_points, inside)
    ):
        return backend.touches(sa.column("geom"), box)
    return inside


def _conditions(session: Session, dataset: Dataset, query: Query, kinds: dict[str, str]) -> list[Any]:
    if dataset.link_sql:  # these tests will run the user's own query
        session.backend.limit_time(session.connection)
    tests: list[Any] = []
    folding = functools.cache(lambda: session.backend.folding_collation(session.connection))
    for option, text, holds in query.conditions:
        from spatialdb.store.where import compile_where

        try:
            test = compile_where(text, kinds, folding)
        except SpatialdbError as error:
            raise SpatialdbError(f"--{option}{str(error).removeprefix('--where')}") from None
        tests.append(test if holds else sa.not_(sa.func.coalesce(test, sa.false(), type_=sa.Boolean)))
    if query.split and query.split.alone:
        tests.append(query.split.number(kinds) != NO_VALUE)
    times = Times(query.calendar, "date_precision" in kinds)
    if query.calendar.windows:
        tests.append(times.in_any_window())
    if query.years:
        # A week belongs whole to its ISO year, or the first and last would be cut short.
        year = part_of("isoyear", times.exact) if query.calendar.kind == "week" else YEAR
        tests.append(year.in_(query.years))
    return tests
