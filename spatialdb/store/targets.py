"""Chooses the backend for what the user gave as `--db`. Only the chosen one's driver is imported."""

import re
from pathlib import Path

from spatialdb._errors import SpatialdbError
from spatialdb.store.backend import Backend

# Another kind of URL, an in-memory database, nothing at all, or libpq's keyword form.
_NOT_A_PATH = r"[\w+]{2,}:/|:memory:$|$|.*\b(password|host|dbname)="


def backend_for(target: str) -> Backend:
    """Take a postgresql:// URL or the path of a DuckDB file. Nothing is opened yet."""
    if re.match(r"postgres(ql)?(\+\w+)?://", target, re.IGNORECASE):
        from spatialdb.store.postgis.backend import PostGIS

        return PostGIS(target)
    if re.match(_NOT_A_PATH, target):  # the message leaves it out, since it may hold a password
        raise SpatialdbError("The database must be the path of a DuckDB file, or a postgresql:// URL.")
    from spatialdb.store.duckdb.backend import DuckDB

    return DuckDB(Path(target))
