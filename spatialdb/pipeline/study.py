"""What an analysis is given, and where it leaves its results."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from spatialdb._errors import PeriodError, SpatialdbError, TooFewPoints
from spatialdb._report import Reporter
from spatialdb.compute.scratch import on_disk, without
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.crs import label
from spatialdb.geo.frame import Frame
from spatialdb.geo.region import Region
from spatialdb.pipeline.strays import NO_STRAYS, Bulk
from spatialdb.store.backend import Columns
from spatialdb.store.results.drafts import Draft
from spatialdb.store.results.spool import Spool


@dataclass(eq=False)
class Sample:
    """The points of one period, in the metres of the study's frame. If the analysis `streams`, they may be on disk."""

    period: str
    x: Floats
    y: Floats
    weights: Floats | None
    days: Floats | None  # since 1970; NaN for an undated point
    ids: Ints | None
    fingerprint: str
    strays: Ints  # indices
    moments: Floats | None = None  # see `store.extraction.Query`
    other: "Sample | None" = None  # see `Options.other_points`. Periods may share one

    def __len__(self) -> int:
        return len(self.x)

    def without_strays(self, values: Any) -> Any:
        """One value that stands for all stays."""
        return without(values, self.strays) if len(self.strays) and len(values) == len(self) else values


def sample_of(period: str, columns: Columns, crs: str, frame: Frame, digest: str, strays: Ints) -> Sample:
    """Projects the columns in place."""
    x, y = (
        each if on_disk(each) else np.require(each, np.float64, ["C", "W"]) for each in (columns["x"], columns["y"])
    )

    def project(part: slice) -> bool:
        x[part], y[part] = projected = frame.project(x[part], y[part], crs)
        return all(np.isfinite(axis).all() for axis in projected)

    if (crs != frame.crs or frame.unit != 1) and not all(in_parallel(project, slices(len(x), 1 << 18))):
        raise SpatialdbError(
            f"Some points lie where {label(frame.crs)} cannot show them. Leave them out with --where or --region."
        )
    days = columns.get("days", columns.get("rough_days"))
    return Sample(
        period, x, y, columns.get("weight"), days, columns.get("point_id"), digest, strays, columns.get("moments")
    )


@dataclass
class Study:
    samples: list[Sample]
    frame: Frame
    region: Region | None
    bulk: Bulk
    layers: dict[str, Any]  # from `Computation.read_layers`
    report: Reporter
    shared: dict[str, Any]  # the columns that all its runs have in common
    spool: Spool
    only: set[str] | None
    folder: Path | None  # of the database, if that is on this machine
    drafts: dict[Sample, Draft] = field(default_factory=dict)
    skipped: dict[str, list[str]] = field(default_factory=dict)  # periods, by reason

    @property
    def wanted(self) -> list[Sample]:
        """The samples to make runs of. In a rerun, the others still have their say in what all periods share."""
        return [sample for sample in self.samples if self.only is None or sample.period in self.only]

    @cached_property
    def shape(self) -> shapely.Geometry | None:
        """The region in the frame's metres."""
        return self.region.projected(self.frame) if self.region else None

    def leave_out_strays(self) -> None:
        """For an analysis whose window is drawn round the points."""
        for sample in [*self.samples, *filter(None, (each.other for each in self.samples))]:
            kept: list[Any] = [
                each if each is None else sample.without_strays(each)
                for each in (sample.weights, sample.days, sample.ids, sample.moments)
            ]
            sample.x, sample.y = sample.without_strays(sample.x), sample.without_strays(sample.y)
            sample.weights, sample.days, sample.ids, sample.moments = kept
            sample.strays = NO_STRAYS

    def require_points(self, fewest: int) -> None:
        """Drop the samples that have fewer."""
        for sample in self.samples:
            with self.run(sample):
                if len(sample) < fewest:
                    raise TooFewPoints(f"too few points; {self.shared['analysis']} needs at least {fewest}")

    @contextmanager
    def run(self, sample: Sample) -> Iterator[Draft]:
        """Work on a sample's run; this may be entered more than once. A `PeriodError` drops the sample."""
        if sample not in self.drafts:
            year = None if sample.period == "all" else int(sample.period[:4])
            own = {
                "period": sample.period,
                "year": year,
                "n_points": len(sample),
                "input_fingerprint": sample.fingerprint,
            }
            summary = self.bulk.summary(sample.period, self.frame)
            self.drafts[sample] = Draft(self.shared | own | {"summary": summary, "seconds": 0.0}, self.spool)
        started = time.perf_counter()
        try:
            yield self.drafts[sample]
        except PeriodError as reason:
            self.skipped.setdefault(str(reason), []).append(sample.period)
            self.samples = [other for other in self.samples if other is not sample]
            del self.drafts[sample]
        else:
            self.drafts[sample].row["seconds"] += time.perf_counter() - started
