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
from spatialdb.formats.points.surveying.survey import REASONS, Fate, Survey
from spatialdb.formats.points.surveyor import Surveyor
from spatialdb.geo.crs import label


class PointReader:
    """Surveyed sources, so reading their rows cannot fail on their content. `kinds` is of their further columns."""

    def __init__(self, surveys: list[Survey], engine: duckdb.DuckDBPyConnection) -> None:
        self.surveys, self._engine = surveys, engine
        self.kinds: dict[str, str | None] = {}
        for survey in surveys:
            for name, kind in stream.column_kinds(survey).items():
                self.kinds[name] = widest(self.kinds.get(name), kind)

    @property
    def crs(self) -> str:
        return self.surveys[0].crs

    @property
    def id_column(self) -> str | None:
        first = self.surveys[0]
        return None if first.roles.id is None else stream.kept_columns(first)[first.roles.id]

    def count(self, measure: str | Fate) -> int:
        """The total of one of the surveys' counts, such as `usable`."""
        return sum(survey.counts.get(measure, 0) for survey in self.surveys)

    def undated(self) -> int:
        """How many usable rows have no date."""
        return sum(survey.undated() for survey in self.surveys)

    def rejected(self) -> dict[str, int]:
        """How many rows are left out, by reason."""
        return {reason: count for fate, reason in REASONS.items() if (count := self.count(fate))}

    def columns_used(self) -> dict[str, str]:
        """The first source's title for each role that has a column."""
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
        """The usable rows. `point_id` is the id column if that holds whole numbers, and else counts from `first_id`."""
        own_ids = self.id_column if kinds.get(self.id_column or "") == "bigint" else None
        for survey in self.surveys:
            for columns in stream.point_batches(survey, kinds, self._engine):
                ids = columns[own_ids] if own_ids else first_id + np.arange(len(columns["x"]))
                first_id += len(ids)
                yield pa.record_batch({"point_id": ids} | columns)

    def write_rejects(self, path: Path) -> None:
        """Write the rows that are left out, as CSV."""
        stream.write_rejects(path, self.surveys, self._engine)


@contextmanager
def read_points(
    inputs: Sequence[Any], options: ReadOptions, dataset_crs: str | None, loaded: Collection[str], report: Reporter
) -> Iterator[PointReader]:
    """Survey paths or data frames, and yield their reader. A source whose digest is in `loaded` is skipped."""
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
