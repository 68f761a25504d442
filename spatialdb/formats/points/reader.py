"""Several sources of points, read as one table."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import numpy as np
import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb._report import Reporter
from spatialdb.formats.engine import settings
from spatialdb.formats.points import stream
from spatialdb.formats.points.findings import REASONS, Survey
from spatialdb.formats.points.opening import open_source
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.remarks import remarks
from spatialdb.formats.points.survey import survey
from spatialdb.geo.crs import label


class PointReader:
    """Every source has been surveyed, so reading its rows can no longer fail on their content."""

    def __init__(self, surveys: list[Survey], engine: duckdb.DuckDBPyConnection) -> None:
        self.surveys, self._engine = surveys, engine
        self.kinds: dict[str, str | None] = {}
        for found in surveys:
            for name, kind in stream.column_kinds(found).items():
                self.kinds[name] = stream.widest(self.kinds.get(name), kind)

    @property
    def crs(self) -> str:
        return self.surveys[0].crs

    @property
    def id_column(self) -> str | None:
        first = self.surveys[0]
        return None if first.roles.id is None else stream.kept_columns(first)[first.roles.id]

    def count(self, what: str) -> int:
        return sum(found.counts[what] for found in self.surveys)

    def undated(self) -> int:
        slowly = sum(
            count for found in self.surveys for text, count in found.counts["days"].items() if text in found.days
        )
        return self.count("reason0") - self.count("quick") - slowly

    def rejected(self) -> dict[str, int]:
        return {reason: count for code, reason in REASONS.items() if (count := self.count(f"reason{code}"))}

    def columns_used(self) -> dict[str, str]:
        first = self.surveys[0]
        roles = {role: getattr(first.roles, role) for role in ("x", "y", "wkt", "time", "weight", "id")}
        return {role: first.title(index) for role, index in roles.items() if index is not None}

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
    with TemporaryDirectory(prefix="spatialdb-") as scratch, duckdb.connect(config=settings(scratch)) as engine:
        # Streamed results are computed in parallel only as far as they are buffered.
        engine.execute("set enable_progress_bar = false; set streaming_buffer_size = '32MB'")
        surveys: list[Survey] = []
        for given in inputs:
            with report.progress(f"Checking {Path(given).name if isinstance(given, str | Path) else 'the points'}"):
                source = open_source(given, options, engine, Path(scratch))
                if source.digest in (*loaded, *(found.source.digest for found in surveys)):
                    report.warn(f"{source.name} is already loaded, and was skipped. Use --replace to start afresh.")
                    continue
                found = survey(source, options, dataset_crs, engine)
                if found.roles.id is not None:
                    stream.check_ids(found, engine)
            if surveys and found.crs != surveys[0].crs:
                first = surveys[0]
                raise SpatialdbError(
                    f"{first.source.name} is in {label(first.crs)} and {source.name} in {label(found.crs)}. "
                    "A dataset has one CRS: load them as two."
                )
            for remark in remarks(found, engine):
                report.warn(remark)
            surveys.append(found)
        yield PointReader(surveys, engine)
