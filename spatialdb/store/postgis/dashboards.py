"""The queries in the `dashboard` folders under sql/, packed for a BI tool."""

import tomllib
from pathlib import Path

import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb.formats import superset
from spatialdb.store.database import Session, Store
from spatialdb.store.postgis.connections import driver
from spatialdb.store.schema import Extensions
from spatialdb.store.shipped import ROOT


def _folders(extensions: Extensions) -> list[Path]:
    return [ROOT / "sql" / folder / "dashboard" for folder in ("", *extensions.folders)]


def queries(extensions: Extensions) -> dict[str, str]:
    """Return the text of each dashboard query, by its file's name without the ending."""
    paths = (path for folder in _folders(extensions) for path in sorted(folder.glob("*.sql")))
    return {path.stem: path.read_text(encoding="utf-8") for path in paths}


def _described(session: Session, text: str) -> superset.Query:
    """Find a query's columns. One with geometries is rewritten, since Superset draws rings of coordinates."""
    schema = session.backend.query(session.connection, f"{text} limit 0").schema
    if "geom" in schema.names:
        return _described(session, superset.with_rings(text, schema.names))
    return superset.Query(text, schema)


def write_for_superset(store: Store, path: Path, role: str) -> None:
    """Write a .zip file for Superset to import, with which it connects to this database as `role`."""
    store.backend.require_server("db dashboard")
    if path.suffix.lower() != ".zip":
        raise SpatialdbError(f"Superset imports a .zip file, and {path.name} is none.")
    with store.writing() as session:
        may_read = sa.text(
            "select 1 from pg_roles where rolname = :role and has_table_privilege(oid, 'sdb.runs', 'select')"
        )
        if not session.rows(may_read.bindparams(role=role)):
            raise SpatialdbError(f"{role} cannot read the results yet. Run: spatialdb db grant {role} --as reader")
        described = {name: _described(session, text) for name, text in queries(store.extensions).items()}
        server = driver(session.connection).info
        host = "localhost" if server.host.startswith("/") else server.host
        uri = sa.URL.create("postgresql+psycopg2", role, superset.HIDDEN_PASSWORD, host, server.port, server.dbname)
    files = (folder / "charts.toml" for folder in _folders(store.extensions))
    charts = [chart for file in files for chart in tomllib.loads(file.read_text(encoding="utf-8"))["charts"]]
    superset.write_dashboard(path, uri.render_as_string(hide_password=False), described, charts)
