"""A run's rows as arrays. This is apart from `runs`, which commands that only list things import."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from spatialdb._records import Run
from spatialdb.store.backend import Columns
from spatialdb.store.database import Session
from spatialdb.store.points.time_columns import as_days, or_nan


def numbers(
    session: Session,
    table: sa.Table,
    run: Run,
    columns: Sequence[str],
    every: int = 1,
    order: str | None = None,
    **equal: Any,
) -> Columns:
    """`results` as an (n,) array for each column, with NaN for null and times in days since 1970.

    `every` thins a table that has a point_id to about one row in so many.
    """
    values = {
        name: as_days(table.c[name]) if isinstance(table.c[name].type, sa.DateTime) else or_nan(table.c[name])
        for name in columns
    }
    query = sa.select(*(value.label(name) for name, value in values.items())).where(table.c.run_id == run.run_id)
    query = query.where(*(table.c[name] == value for name, value in equal.items()))
    if every > 1:
        # A large prime first, so that ids with a period of their own are thinned evenly.
        query = query.where(sa.func.mod(sa.func.mod(table.c.point_id, 1_000_003), every) == 0)
    found = session.backend.fetch_numbers(session.connection, query, table)
    return {name: column[found[order].argsort()] for name, column in found.items()} if order else found
