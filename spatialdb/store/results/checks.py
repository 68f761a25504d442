"""Remembers which commands' runs were found up to date, and in which state of the database."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import sqlalchemy as sa

from spatialdb.store import schema
from spatialdb.store.database import Session
from spatialdb.store.points import datasets

_C = schema.checks.c
_ALWAYS_READ = {"x", "y", "weight", "observed_at", "year", "date_precision"}


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:32]


def key_of(analysis: str, parameters: dict[str, Any]) -> str:
    """Equal for the runs of equal commands."""
    return _digest(analysis, json.dumps(parameters, sort_keys=True))


def mark_of(state: str, run_ids: Iterable[int]) -> str:
    """Stands for: in this state, these runs are all that their command would make, and none is stale."""
    return _digest(state, sorted(run_ids))


def state_of(session: Session, names: Iterable[str], *, any_column: bool) -> str | None:
    """Of these datasets and of all layers. None for a link, whose tables may change unseen.

    Unless `any_column`, it may ignore the columns that only a condition or a split would read.
    """
    marks = []
    for name in names:
        dataset = datasets.find(session, name)
        if not dataset or dataset.link_sql:
            return None
        kinds = datasets.column_kinds(session, dataset.table_name)
        columns = [column for column in kinds if column in _ALWAYS_READ or (any_column and kinds[column] != "geometry")]
        if (mark := session.backend.change_mark(session.connection, dataset.table_name, columns)) is None:
            return None
        marks.append((dataset.crs, dataset.weighted, columns, mark))
    return _digest(marks, sorted(edition for (edition,) in session.rows(sa.select(schema.layers.c.edition))))


def known(session: Session) -> dict[tuple[str, str], str]:
    """The marks, by dataset and command's key."""
    return {(row.dataset, row.command): row.mark for row in session.rows(sa.select(schema.checks))}


def remember(session: Session, marks: Mapping[tuple[str, str], str]) -> None:
    for (dataset, command), mark in sorted(marks.items()):
        datasets.lock(session, dataset)
        session.execute(sa.delete(schema.checks).where(_C.dataset == dataset, _C.command == command))
        session.execute(sa.insert(schema.checks).values(dataset=dataset, command=command, mark=mark))
