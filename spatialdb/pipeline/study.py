"""What an analysis is given: the `Study`, which is fixed, and the `Samples`, on which it records its runs."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import shapely

from spatialdb._errors import PeriodError, SpatialdbError, TooFewPoints
from spatialdb._records import Run
from spatialdb._report import Reporter
from spatialdb.compute.scratch import on_disk, without
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.areas import Areas
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.geo.crs import label
from spatialdb.geo.frame import Frame
from spatialdb.geo.region import Region
from spatialdb.methods.time.blocks import TimeBlocks, choose_time_blocks
from spatialdb.methods.time.periods import Period
from spatialdb.pipeline.inputs import Inputs
from spatialdb.pipeline.strays import NO_STRAYS
from spatialdb.store.backend import Columns
from spatialdb.store.points.time_columns import Calendar
from spatialdb.store.results.drafts import Draft

_PROJECTED_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Study:
    """The setting that all periods of a series share."""

    frame: Frame
    region: Region | None
    places: tuple[Floats, Floats]  # (m,) each, in the frame: the distinct places that are no strays, or a sample
    calendar: Calendar
    inputs: Inputs
    place_names: Areas | None  # the region's polygons, if `Options.place_names` finds names for them
    advice: list[Run]  # see `Options.consults`
    report: Reporter
    folder: Path | None  # of the database, if that is on this machine

    @cached_property
    def shape(self) -> shapely.Geometry | None:
        """The region in the frame's metres."""
        return self.region.projected(self.frame) if self.region else None


@dataclass(eq=False)
class Sample:
    """The n points of one period, in the metres of the study's frame. If the analysis `streams`, they may be on disk.

    Each array is (n,), and is None unless the analysis `needs` it and the dataset has it.
    """

    period: Period
    x: Floats
    y: Floats
    weights: Floats | None
    days: Floats | None  # since 1970; NaN for an undated point
    moments: Floats | None  # dates with their precision: see `methods.time.precision`
    ids: Ints | None
    strays: Ints  # the indices of those far from the rest
    other: "Sample | None" = None  # see `Options.other_points`. Periods may share one

    @classmethod
    def projected(cls, period: Period, columns: Columns, crs: str, frame: Frame, strays: Ints) -> "Sample":
        """From the columns as the database gave them, in `crs`. Their coordinates are overwritten."""
        x, y = _writable(columns["x"]), _writable(columns["y"])

        def project(part: slice) -> bool:
            x[part], y[part] = projected = frame.project(x[part], y[part], crs)
            return all(np.isfinite(axis).all() for axis in projected)

        is_in_frame = crs == frame.crs and frame.unit == 1
        if not is_in_frame and not all(in_parallel(project, slices(len(x), _PROJECTED_AT_ONCE))):
            raise SpatialdbError(
                f"Some points lie where {label(frame.crs)} cannot show them. Leave them out with --where or --region."
            )
        days = columns.get("days", columns.get("rough_days"))
        return cls(period, x, y, columns.get("weight"), days, columns.get("moments"), columns.get("point_id"), strays)

    def __len__(self) -> int:
        return len(self.x)

    def time_blocks(self) -> TimeBlocks | None:
        """The units that a test of change takes as independent. None if the dates are too few, or were not read."""
        if self.days is None:
            return None
        weights = np.ones(1) if self.weights is None else _writable(self.weights)
        return choose_time_blocks(_writable(self.days), weights, whole_years=bool(self.period.months))

    def without_strays(self, values: Any) -> Any:
        """`values` is (n,). None, or a (1,) array that stands for every point, comes back as it is."""
        if values is None or not len(self.strays) or len(values) != len(self):
            return values
        return without(values, self.strays)

    def leave_out_strays(self) -> None:
        arrays = (self.x, self.y, self.weights, self.days, self.moments, self.ids)
        self.x, self.y, self.weights, self.days, self.moments, self.ids = [self.without_strays(each) for each in arrays]
        self.strays = NO_STRAYS


def _writable(values: Any) -> Any:
    return values if on_disk(values) else np.require(values, np.float64, ["C", "W"])


class Samples:
    """The periods of a series, each with the draft of its run. A period that cannot be analysed drops out."""

    def __init__(self, drafts: dict[Sample, Draft], only: set[str] | None) -> None:
        """`only` names the periods to make runs of, if not all."""
        self.drafts, self._only = drafts, only
        self.skipped: dict[str, list[str]] = {}  # the names of the periods that dropped out, by reason

    def __iter__(self) -> Iterator[Sample]:
        return iter(list(self.drafts))

    def __len__(self) -> int:
        return len(self.drafts)

    @property
    def wanted(self) -> list[Sample]:
        """Those to make runs of. In a rerun, the others still have their say in what all periods share."""
        return [sample for sample in self if self._only is None or sample.period.name in self._only]

    def leave_out_strays(self) -> None:
        """For an analysis whose window is drawn round the points."""
        for sample in self:
            sample.leave_out_strays()
            if sample.other is not None:
                sample.other.leave_out_strays()

    def require_points(self, fewest: int) -> None:
        """Drop the periods that have fewer."""
        for sample in self:
            with self.run(sample) as run:
                if len(sample) < fewest:
                    raise TooFewPoints(f"too few points; {run.row['analysis']} needs at least {fewest}")

    @contextmanager
    def run(self, sample: Sample) -> Iterator[Draft]:
        """Work on a period's run, and time that. This may be entered again. A `PeriodError` drops the period."""
        draft, started = self.drafts[sample], time.perf_counter()
        try:
            yield draft
        except PeriodError as reason:
            self.skipped.setdefault(str(reason), []).append(sample.period.name)
            del self.drafts[sample]
        else:
            draft.row["seconds"] += time.perf_counter() - started
            draft.row["n_points"] = len(sample)
