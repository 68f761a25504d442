"""Runs that are computed and not yet stored."""

import uuid
import zlib
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import sqlalchemy as sa

from spatialdb.store.results.spool import Held, Spool

_ARROW_TYPES = [
    (sa.BigInteger, pa.int64()),
    (sa.Integer, pa.int32()),
    (sa.Double, pa.float64()),
    (sa.Boolean, pa.bool_()),
    (sa.Date, pa.date32()),
    (sa.DateTime, pa.timestamp("us")),
    (sa.Text, pa.string()),
]


@dataclass
class Draft:
    """A run before it is stored. `row` has all its columns but the id, the version and the time.

    A key of `tables` is a table's name, then a dash and a mark of the columns given: one insert takes one set of them.
    """

    row: dict[str, Any]
    spool: Spool
    tables: dict[str, list[Held]] = field(default_factory=lambda: defaultdict(list))
    tiles: int = 0  # rows that hold a square of cells

    @property
    def summary(self) -> dict[str, Any]:
        return self.row["summary"]

    def add(self, table: sa.Table, /, **columns: Any) -> None:
        """Add rows to a result table. A single value serves every row, and NaN is stored as null."""
        rows = max((len(values) for values in columns.values() if np.ndim(values)), default=1)
        self.tiles += rows * any(np.ndim(values) == 3 for values in columns.values() if isinstance(values, np.ndarray))
        arrays = {name: _array(values, rows, table.c[name].type) for name, values in columns.items()}
        self.tables[f"{table.name}-{zlib.crc32(' '.join(arrays).encode()):x}"].append(
            self.spool.hold(pa.record_batch(arrays))
        )

    def batches(self, table: str) -> Iterator[pa.RecordBatch]:
        return (held() for held in self.tables.get(table, ()))


@dataclass
class Batch:
    """The runs of one command."""

    drafts: list[Draft]
    key: str = field(default_factory=lambda: uuid.uuid4().hex)
    only_if_new: bool = False  # leaves out a run whose inputs are those of its period's current one
    state: str | None = None  # of what was read, if these are all the runs that their command would make


def _array(values: Any, rows: int, kind: Any) -> pa.Array:
    """`values` is one value, (rows,), or (rows, ...) for a column of arrays. `kind` is the column's SQL type."""
    if isinstance(kind, sa.ARRAY):
        return pa.FixedSizeListArray.from_arrays(pa.array(values.reshape(-1)), values[0].size)
    arrow_type = next((arrow for ours, arrow in _ARROW_TYPES if isinstance(kind, ours)), pa.binary())
    if np.ndim(values):
        return pa.array(values, arrow_type, from_pandas=True)
    return pa.repeat(pa.scalar(values, arrow_type, from_pandas=True), rows)
