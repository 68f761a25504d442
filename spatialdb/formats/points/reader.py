"""Several sources of points, read as one table."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.compute.folders import TemporaryFolder
from spatialdb.formats.engine import settings
from spatialdb.formats.kinds import widest
from spatialdb.formats.points import stream
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.places.notations import WKT
from spatialdb.formats.points.surveying.survey import REASONS, Survey
from spatialdb.formats.points.surveying.surveyor import Surveyor
from spatialdb.geo.crs import label


class PointReader:
    """Every source has been surveyed, so reading its rows can no longer fail on their content."""

    def __init__(self, surveys: list[Survey], engine: duckdb.DuckDBPyConnection) -> None:
        self.surveys, self._engine = surveys, engine
        self.kinds: dict[str, str | None] = {}
        for found in surveys:
            for name, kind in stream.column_kinds(found).items():
                self.kinds[name] = widest(self.kinds.get(name), kind)

    @property
    def crs(self) -> str:
        return self.surveys[0].crs

    @property
    def id_column(self) -> str | None:
        first = self.surveys[0]
        return None if first.roles.id is None else stream.kept_columns(first)[first.roles.id]

    def count(self, what: str) -> int:
        return sum(found.counts.get(what, 0) for found in self.surveys)

    def undated(self) -> int:
        return sum(found.undated() for found in self.surveys)

    def rejected(self) -> dict[str, int]:
        return {reason: count for code, reason in REASONS.items() if (count := self.count(f"reason{code}"))}

    def columns_used(self) -> dict[str, str]:
        first = self.surveys[0]
        roles, dating = first.roles, first.dating
        used: dict[str, Sequence[int | None]] = {
            "x": [roles.x],
            "y": [roles.y],
            "wkt" if roles.notation == WKT else "point": [roles.point],
            "time": [dating.time],
            "clock": dating.clock.columns if dating.clock else [None],
            "weight": [roles.weight],
            "id": [roles.id],
        }
        return {role: " + ".join(map(first.title, indices)) for role, indices in used.items() if indices != [None]}

    def batches(self, kinds: dict[str, str], first_id: int) -> Iterator[pa.RecordBatch]:
        """`point_id` is the id column where that holds whole numbers, and else counts up from `first_id`."""
        for found in self.surveys:
            for columns in stream.point_batches(found, kinds, self._engine):
                rows = len(columns["x"])
                own_ids = self.id_column is not None and kinds[self.id_column] == "bigint"
                ids = columns[self.id_column or ""] if own_ids else np.arange(first_id, first_id + rows)
                first_id += rows
                yield pa.record_batch({"point_id": ids} | columns)

    def write_rejects(self, path: Path) -> None:
        stream.write_rejects(path, self.surveys, self._engine)


@contextmanager
def read_points(
    inputs: Sequence[Any], options: ReadOptions, dataset_crs: str | None, loaded: Collection[str], report: Reporter
) -> Iterator[PointReader]:
    """Sources whose digest is in `loaded` are skipped, with a note."""
    with TemporaryFolder() as scratch, duckdb.connect(config=settings(str(scratch))) as engine:
        # Streamed results are computed in parallel only as far as they are buffered.
        engine.execute("set enable_progress_bar = false; set streaming_buffer_size = '32MB'")
        surveyor = Surveyor(options, dataset_crs, loaded, engine, scratch, report)
        for given in inputs:
            with report.progress(f"Checking {Path(given).name if isinstance(given, str | Path) else 'the points'}"):
                surveyor.add(given)
            for first, other in itertools.pairwise(surveyor.surveys):
                if first.crs != other.crs:
                    raise SpatialdbError(
                        f"{first.source.name} is in {label(first.crs)} and {other.source.name} in {label(other.crs)}. "
                        "A dataset has one CRS: load them as two."
                    )
        yield PointReader(surveyor.surveys, engine)
