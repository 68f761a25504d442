"""Pulls the selected points of a dataset out of the database, as arrays."""

import functools
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb.geo.arrays import Box
from spatialdb.store import schema
from spatialdb.store.backend import Columns
from spatialdb.store.database import Session
from spatialdb.store.points import datasets
from spatialdb.store.points.datasets import Dataset
from spatialdb.store.points.splits import NO_VALUE, Split, find_values

UNDATED = -(2**31)  # the period of a point whose date is too vague for it
_NAN = sa.literal_column("cast('NaN' as float8)", sa.Double)


@dataclass(frozen=True)
class Query:
    """`extras` may name weight, point_id, days (since 1970) and rough_days, which takes a month for its first day.

    It may also name moments: 3 x the first day, plus 1 if only the month is known, or 2 if only the year.
    Unless `by` is all, each point gets its `period`. With a `split`, it gets the number of its `value`.
    """

    conditions: Sequence[tuple[str, str, bool]] = ()  # the option, its text, and whether that must hold or must not
    years: Sequence[int] = ()
    by: str = "all"
    box: Box | None = None  # in the dataset's CRS; points outside it may or may not come back
    extras: Collection[str] = ()
    split: Split | None = None


def is_dated(session: Session, dataset: Dataset) -> bool:
    """Whether any point has a year. A link may have gained one since it was made."""
    if dataset.first_year is not None or not dataset.link_sql:
        return dataset.first_year is not None
    dated = sa.select(sa.true()).select_from(_table(dataset)).where(sa.column("year").is_not(None))
    return bool(session.rows(dated.limit(1)))


def years_present(session: Session, dataset: Dataset) -> list[int]:
    """In rising order."""
    year = sa.column("year", sa.Integer)
    query = sa.select(year).select_from(_table(dataset)).where(year.is_not(None)).distinct().order_by(year)
    return [row[0] for row in session.rows(query)]


def extract(session: Session, dataset: Dataset, query: Query) -> Columns:
    """An (n,) array for each column. Missing weights and days are NaN.

    A period is a number, such as 2019, 201906 or, for ISO weeks, 201923.
    """
    return session.backend.fetch_numbers(session.connection, statement(session, dataset, query), _table(dataset))


def stream(session: Session, dataset: Dataset, query: Query) -> Iterator[Columns]:
    """`extract`, about a million points at a time."""
    return session.backend.stream_numbers(session.connection, statement(session, dataset, query), _table(dataset))


def count(session: Session, dataset: Dataset, query: Query) -> int:
    """The points that match, wherever they are. The catalogue answers where it can, to save a full scan."""
    if not (query.conditions or query.years or query.split or dataset.link_sql):
        return dataset.n_points
    tests = _conditions(session, dataset, query, datasets.column_kinds(session, dataset.table_name))
    return session.rows(sa.select(sa.func.count()).select_from(_table(dataset)).where(*tests))[0][0]


def split_by(session: Session, dataset: Dataset, query: Query, column: str) -> Split:
    """The split by a column, with the values that the selected points have."""
    kinds = datasets.column_kinds(session, dataset.table_name)
    return find_values(session, _table(dataset), _conditions(session, dataset, query, kinds), column, kinds)


def statement(session: Session, dataset: Dataset, query: Query) -> sa.Select[*tuple[Any, ...]]:
    """The query that `extract` runs."""
    kinds = datasets.column_kinds(session, dataset.table_name)
    x, y = sa.column("x", sa.Double), sa.column("y", sa.Double)
    extras = {
        "weight": or_nan(sa.column("weight", sa.Double)),
        "days": as_days(_exact_time(kinds)),
        "rough_days": as_days(sa.column("observed_at", sa.DateTime)),
        "moments": _moments(kinds),
        "point_id": sa.column("point_id", sa.BigInteger),
    }
    columns = [x, y, *(extras[name].label(name) for name in query.extras)]
    if query.by != "all":
        columns.append(sa.func.coalesce(_period(query.by, kinds), UNDATED, type_=sa.Integer).label("period"))
    if query.split:
        columns.append(query.split.number(kinds).label("value"))
    tests = _conditions(session, dataset, query, kinds)
    if query.box:
        tests.append(_in_box(session, dataset, query.box))
    return sa.select(*columns).select_from(_table(dataset)).where(*tests)


def _in_box(session: Session, dataset: Dataset, box: Box) -> Any:
    """The test by the spatial index where that pays, and else by the coordinates."""
    west, south, east, north = box
    x, y = sa.column("x", sa.Double), sa.column("y", sa.Double)
    if west > east:  # across the antimeridian
        return sa.and_(sa.or_(x >= west, x <= east), y.between(south, north))
    inside, backend = sa.and_(x.between(west, east), y.between(south, north)), session.backend
    if dataset.indexed and (
        dataset.link_sql or backend.index_pays(session.connection, _table(dataset), dataset.n_points, inside)
    ):
        return backend.touches(sa.column("geom"), box)
    return inside


def or_nan(number: Any) -> Any:
    return sa.func.coalesce(number, _NAN, type_=sa.Double)


def as_days(time: Any) -> Any:
    """A timestamp as days since 1970, with NaN for null."""
    return or_nan(sa.cast(_part("epoch", time), sa.Double).op("/")(86_400.0))


def _table(dataset: Dataset) -> sa.TableClause:
    return sa.table(sa.quoted_name(dataset.table_name, True), schema=schema.POINTS)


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
    if query.years:
        # A week belongs whole to its ISO year, or the first and last would be cut short.
        year = _part("isoyear", _exact_time(kinds)) if query.by == "week" else sa.column("year", sa.Integer)
        tests.append(year.in_(query.years))
    return tests


def _exact_time(kinds: dict[str, str]) -> Any:
    """Null where only the month is known."""
    time = sa.column("observed_at", sa.DateTime)
    return sa.case((sa.column("date_precision").is_(None), time)) if "date_precision" in kinds else time


def _moments(kinds: dict[str, str]) -> Any:
    time = sa.column("observed_at", sa.DateTime)
    new_year = sa.func.make_date(sa.cast(sa.column("year"), sa.Integer), *[sa.literal_column("1")] * 2)
    day = sa.func.floor(as_days(sa.func.coalesce(time, sa.cast(new_year, sa.DateTime))), type_=sa.Double)
    return 3 * day + sa.case((time.is_(None), 2), (_exact_time(kinds).is_(None), 1), else_=0)


def _part(name: str, time: Any) -> Any:
    return sa.func.date_part(sa.literal_column(f"'{name}'"), time, type_=sa.Double)


def _period(by: str, kinds: dict[str, str]) -> Any:
    if by == "year":
        return sa.column("year", sa.Integer)
    time = _exact_time(kinds) if by == "week" else sa.column("observed_at", sa.DateTime)
    return sa.cast(_part("isoyear" if by == "week" else "year", time) * 100 + _part(by, time), sa.Integer)
