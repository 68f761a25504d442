"""For migrations. Released ones depend on what this does, so it must not change."""

from collections.abc import Callable
from typing import Any

import sqlalchemy as sa
from alembic import op


def create_results(table: str, /, **columns: Any) -> None:
    """A table of results, found by run."""
    parts = [sa.Column(name, kind) for name, kind in columns.items()]
    op.create_table(table, sa.Column("run_id", sa.BigInteger, nullable=False), *parts, schema="sdb_store")
    if op.get_bind().dialect.name == "postgresql":  # DuckDB finds a run's rows by their place in the file
        op.create_index(f"{table}_run", table, ["run_id"], schema="sdb_store")


def fill_in_later(fill: Callable[[], None]) -> None:
    """Have rows changed once all the migrations of this upgrade have run.

    DuckDB cannot commit a transaction that alters a table after changing its rows.
    """
    config: Any = op.get_context().config
    config.attributes["fills"].append(fill)
