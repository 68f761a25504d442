"""spatialdb runs Alembic itself, on its own connection and inside its own transaction: `spatialdb db upgrade`."""

import duckdb_sqlalchemy.alembic_impl  # noqa: F401  (registers the dialect)
from alembic import context

context.configure(connection=context.config.attributes["connection"], version_table_schema="sdb_store")
with context.begin_transaction():
    context.run_migrations()
