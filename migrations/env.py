"""spatialdb runs Alembic itself, on its own connection and inside its own transaction: `spatialdb db upgrade`."""

from collections.abc import Callable

import duckdb_sqlalchemy.alembic_impl  # noqa: F401  (registers the dialect)
from alembic import context
from alembic.operations import Operations

fills: list[Callable[[], None]] = []
context.config.attributes["fills"] = fills  # see `store.ddl.fill_in_later`
context.configure(connection=context.config.attributes["connection"], version_table_schema="sdb_store")
with context.begin_transaction():
    context.run_migrations()
    with Operations.context(context.get_context()):
        for fill in fills:
            fill()
