"""The values of a `--split` column, and their numbers, which travel with the points."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import sqlalchemy as sa

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.names import snake_case
from spatialdb.store.database import Session

MOST_VALUES = 1000
NO_VALUE = -1
_TYPES: dict[str, Any] = {
    "bigint": sa.BigInteger,
    "double": sa.Double,
    "varchar": sa.Text,
    "boolean": sa.Boolean,
    "date": sa.Date,
}


@dataclass(frozen=True)
class Split:
    """A column's values. Each point travels with the index of its own."""

    column: str
    values: tuple[Any, ...]  # the commonest first, since they are tried in turn
    alone: bool = False  # whether points with none of the values are left in the database

    @property
    def texts(self) -> list[str]:
        return [_text(value) for value in self.values]

    def narrowed(self, texts: Collection[str]) -> "Split":
        """With only these values, and reading only their points."""
        return replace(self, values=tuple(value for value in self.values if _text(value) in texts), alone=True)

    def number(self, kinds: dict[str, str]) -> Any:
        """The SQL for the index of a point's value, or `NO_VALUE`. `kinds` has the kind of each column."""
        kind, none = _TYPES[kinds[self.column]], sa.literal_column(str(NO_VALUE), sa.Integer)
        cases = [
            (sa.literal(value, kind), sa.literal_column(str(n), sa.Integer)) for n, value in enumerate(self.values)
        ]
        return sa.case(*cases, value=_typed(self.column, kinds), else_=none) if cases else none


def find_values(session: Session, table: sa.TableClause, tests: list[Any], column: str, kinds: dict[str, str]) -> Split:
    """The values of a column among the rows that pass the tests. Blank ones count as none."""
    name = next((each for each in (column, column.lower(), snake_case(column)) if each in kinds), None)
    if name is None:
        raise SpatialdbError(f"--split: there is no column {column}. {choices(column, kinds)}")
    if kinds[name] not in _TYPES:
        raise SpatialdbError(f"--split: {name} does not hold categories. To split by time, use --by.")
    rows = sa.select(_typed(name, kinds).label("value")).select_from(table).where(*tests).subquery()
    tally = sa.select(rows.c.value, sa.func.count().over()).where(rows.c.value.is_not(None)).group_by(rows.c.value)
    found = session.rows(tally.order_by(sa.func.count().desc(), rows.c.value).limit(MOST_VALUES))
    if found and found[0][1] > MOST_VALUES:
        raise SpatialdbError(
            f"--split: {name} has {found[0][1]:,} values, and the limit is {MOST_VALUES:,} series. Split by a coarser "
            f'column, or pick values with --where "{name} in (...)".'
        )
    values = [value for value, _ in found if not (isinstance(value, float) and math.isnan(value))]
    return Split(name, tuple(value for value in values if _text(value).strip()))


def _typed(column: str, kinds: dict[str, str]) -> Any:
    return sa.cast(sa.column(sa.quoted_name(column, True)), _TYPES[kinds[column]])


def _text(value: Any) -> str:
    """The same on both databases."""
    if isinstance(value, bool):
        return str(value).lower()
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)
