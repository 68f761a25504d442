"""Brings a database to this release's schema: Alembic for the tables, then the files in sql/ for the views."""

import tomllib
from string import Template
from typing import Any

import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb.store.backend import Backend
from spatialdb.store.schema import STORE, Extensions
from spatialdb.store.shipped import REVISIONS, ROOT

# Each views.sql runs once for each of these schemas, over its runs.
_RUNS_OF = {"sdb": "sdb_store.current_runs", "sdb_history": "sdb_store.runs"}
# Each pairs.sql runs once for the periods that have a year, and once for the others. Only a plain = carries a filter
# on the year across an outer join, and it fails on null.
_KINDS_OF_PAIR: list[dict[str, Any]] = [
    {"kind": "calendar", "year": "not null", "equals": "="},
    {"kind": "other", "year": "null", "equals": "is not distinct from"},
]


def revision(connection: sa.Connection, backend: Backend) -> str | None:
    """Return the database's format, such as "0007", or None if spatialdb has not written to it."""
    exists = "select 1 from pg_catalog.pg_tables where schemaname = :schema and tablename = 'alembic_version'"
    if not connection.execute(sa.text(exists), {"schema": STORE}).first():
        return None
    if not backend.may_see_store(connection):
        raise SpatialdbError(
            f"In {backend.label} this role may only use SQL, through `spatialdb sql` or any client. "
            "Other commands need the role that owns the schema sdb."
        )
    found = connection.exec_driver_sql(f"select version_num from {STORE}.alembic_version").scalar()
    if found not in REVISIONS:
        raise SpatialdbError(
            f"{backend.label} was written by a newer release of spatialdb: its format is {found}, and this release "
            f"knows up to {REVISIONS[-1]}. Upgrade spatialdb to open it."
        )
    return found


def upgrade(connection: sa.Connection, backend: Backend, extensions: Extensions, target: str = REVISIONS[-1]) -> None:
    """Migrate to the format `target`, within the caller's transaction. Only the newest format gets the views."""
    from alembic import command, config

    backend.lock(connection, "schema")
    if revision(connection, backend) == target:  # another command was quicker
        return
    _run_file(connection, f"{backend.kind}/setup.sql")
    settings = config.Config(attributes={"connection": connection})
    settings.set_main_option("script_location", str(ROOT / "migrations").replace("%", "%%"))
    command.upgrade(settings, target)
    if target == REVISIONS[-1]:
        _install_views(connection, backend, extensions)


def _install_views(connection: sa.Connection, backend: Backend, extensions: Extensions) -> None:
    """Views are replaced and never dropped, so users' own views and grants on them survive."""
    _run_file(connection, f"{backend.kind}/primitives.sql")
    _run_file(connection, "catalog.sql")
    for folder in extensions.folders:
        _run_file(connection, f"{folder}/functions.sql", optional=True, returns_number=backend.returns_number)
        for schema, runs in _RUNS_OF.items():
            _run_file(connection, f"{folder}/views.sql", schema=schema, runs=runs)
        for values in _KINDS_OF_PAIR:
            _run_file(connection, f"{folder}/pairs.sql", optional=True, **values)
        _run_file(connection, f"{folder}/changes.sql", optional=True, returns_number=backend.returns_number)
        _run_file(connection, f"{folder}/{backend.kind}.sql", optional=True)
    _run_file(connection, f"{backend.kind}/jobs.sql")
    _comment(connection, backend, read_glossary(extensions))


def run_sql(connection: sa.Connection, text: str) -> Any:
    """Run SQL text as it is: neither a colon nor a per cent sign means a parameter. Returns SQLAlchemy's result."""
    return connection.exec_driver_sql(text, execution_options={"no_parameters": True})


def _run_file(connection: sa.Connection, name: str, *, optional: bool = False, **values: str) -> None:
    """Run a file under sql/, with `values` in place of its $names."""
    path = ROOT / "sql" / name
    if optional and not path.exists():
        return
    text = path.read_text(encoding="utf-8")
    run_sql(connection, Template(text).substitute(values) if values else text)


def read_glossary(extensions: Extensions) -> dict[str, Any]:
    """Merge the comments.toml files. Under "views" are each view's comments, and under "columns" the shared ones."""
    glossary, *others = (
        tomllib.loads((ROOT / "sql" / folder / "comments.toml").read_text(encoding="utf-8"))
        for folder in ("", *extensions.folders)
    )
    for own in others:
        glossary["views"] |= own["views"]
    return glossary


def _comment(connection: sa.Connection, backend: Backend, glossary: dict[str, Any]) -> None:
    """Put the glossary's comment on each of our views and their columns."""
    views = "select schemaname, viewname from pg_catalog.pg_views where schemaname in ('sdb', 'sdb_history')"
    statements = []
    for schema, view in run_sql(connection, views).all():
        own = glossary["views"].get(view)
        if own is None:  # a user's own
            continue
        comments = {f"view {schema}.{view}": own["about"] + (" Every version." if schema == "sdb_history" else "")}
        for column in backend.column_types(connection, str(schema), str(view)):
            comments[f'column {schema}.{view}."{column}"'] = own.get(column) or glossary["columns"][column]
        statements += ["comment on {} is '{}'".format(on, text.replace("'", "''")) for on, text in comments.items()]
    run_sql(connection, ";\n".join(statements))
