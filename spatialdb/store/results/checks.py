"""Remembers which commands' runs were found up to date, and in which state of the database."""

import hashlib
from collections.abc import Iterable, Mapping

import sqlalchemy as sa

from spatialdb.store import schema
from spatialdb.store.database import Session
from spatialdb.store.points import datasets

_C = schema.checks.c


def digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def state_of(session: Session, names: Iterable[str]) -> str | None:
    """Of these datasets and of all layers, found without reading points. None for a link, which may change unseen."""
    marks = []
    for name in names:
        dataset = datasets.find(session, name)
        if not dataset or dataset.link_sql:
            return None
        if (mark := session.backend.change_mark(session.connection, dataset.table_name)) is None:
            return None
        marks.append((dataset.updated_at, mark))
    layers = session.rows(sa.select(schema.layers.c.name, schema.layers.c.updated_at).order_by(schema.layers.c.name))
    return digest(marks, [tuple(row) for row in layers])


def known(session: Session, dataset: str) -> dict[str, str]:
    return {row.command: row.mark for row in session.rows(sa.select(schema.checks).where(_C.dataset == dataset))}


def remember(session: Session, dataset: str, marks: Mapping[str, str]) -> None:
    datasets.lock(session, dataset)
    session.execute(sa.delete(schema.checks).where(_C.dataset == dataset, _C.command.in_(list(marks))))
    rows = [{"dataset": dataset, "command": command, "mark": mark} for command, mark in marks.items()]
    session.execute(sa.insert(schema.checks).values(rows))
