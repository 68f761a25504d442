"""Facts about a database as a whole."""

from typing import Any

import sqlalchemy as sa

from spatialdb._version import VERSION
from spatialdb.compute import gpu
from spatialdb.compute.threads import thread_count
from spatialdb.store import schema, shipped
from spatialdb.store.database import Store
from spatialdb.store.results import pending


def info(store: Store) -> dict[str, Any]:
    """Return what `db info` prints: what the database is and holds, and what this machine can compute on."""
    gpu_problem = gpu.problem()
    with store.reading() as session:
        counts = {
            table.name: sum(count for (count,) in session.rows(sa.select(sa.func.count()).select_from(table)))
            for table in (schema.datasets, schema.layers, schema.runs)
        }
        return {
            "database": store.backend.label,
            "kind": store.backend.kind,
            "engine": session.sql("select version()").scalar_one().split(" on ")[0],
            "format": shipped.REVISIONS[-1] if session.has_schema else None,
            **counts,
            "kept_results": len(pending.waiting(store)),
            "software_version": VERSION,
            "threads": thread_count(),
            "devices": ["cpu"] if gpu_problem else ["cpu", *gpu.names()],
            "gpu_problem": gpu_problem,
        }
