"""The names of datasets and layers. They are kept as given, and found whatever their case."""

import re
from typing import Any

import sqlalchemy as sa

from spatialdb._errors import NotFound, SpatialdbError, choices
from spatialdb.store.database import Session

_MAX_BYTES = 50  # PostgreSQL cuts identifiers at 63, and the index's name is longer than the table's


def check_name(name: str, what: str) -> None:
    """Refuse a name that could not be a table's. `what` is the word for the thing named, such as "dataset"."""
    if not re.fullmatch(r"[^\W\d_][\w-]*", name) or len(name.encode()) > _MAX_BYTES:
        looks_like_file = " It looks like a file: the name comes first." if re.search(r"\.\w+$", name) else ""
        raise SpatialdbError(
            f"{name[:80]!r} cannot name a {what}. Start with a letter, go on with letters, digits, _ or -, "
            f"and stay within {_MAX_BYTES} bytes.{looks_like_file}"
        )


def find(session: Session, table: sa.Table, name: str) -> Any:
    """Return the row of a catalogue table that has this name, or None."""
    return next((row for row in session.rows(sa.select(table)) if row.name.lower() == name.lower()), None)


def require(session: Session, table: sa.Table, name: str, what: str) -> Any:
    """Return the row that `find` does, or raise NotFound with the names that there are."""
    if (row := find(session, table, name)) is None:
        known = [row.name for row in session.rows(sa.select(table.c.name).order_by(table.c.name))]
        raise NotFound(f"There is no {what} {name} in {session.backend.label}. {choices(name, known)}")
    return row
