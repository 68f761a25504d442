"""Where the bulk of a selection lies, and which of its points are strays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb._report import Reporter
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.arrays import Box, Flags, Floats, Ints
from spatialdb.geo.crs import is_geographic
from spatialdb.geo.frame import Frame
from spatialdb.methods.strays.fence import Fence, fence_round
from spatialdb.methods.strays.places import sampled_places
from spatialdb.pipeline.options import Options
from spatialdb.store.backend import Columns

NO_STRAYS = np.empty(0, np.int64)
_MARGIN = 0.1


@dataclass(frozen=True)
class Bulk:
    x: Floats  # distinct places that are no strays, or a sample of them
    y: Floats
    crs: str
    strays: dict[str, Ints]  # by period, the indices of the points

    def places(self, frame: Frame) -> tuple[Floats, Floats]:
        x, y = frame.project(self.x, self.y, self.crs)
        known = np.isfinite(x) & np.isfinite(y)
        return x[known], y[known]

    def summary(self, period: str, frame: Frame) -> dict[str, Any]:
        """What a run records, so that its figures and maps can open on the bulk."""
        if not any(map(len, self.strays.values())):
            return {}
        places = np.column_stack(self.places(frame))
        margin = _MARGIN * np.ptp(places, axis=0).max()
        box = np.r_[places.min(axis=0) - margin, places.max(axis=0) + margin]
        return {"strays": len(self.strays[period]), "bulk": box.tolist()}


def find_bulk(periods: Mapping[str, Columns], crs: str, options: Options, report: Reporter) -> Bulk:
    """Of all periods together. With a region there are no strays."""
    x, y = sampled_places((points["x"], points["y"]) for points in periods.values())
    looks = options.region is None and not options.no_strays
    if not (fence := looks and fence_round(x, y, in_degrees=is_geographic(crs))):
        return Bulk(x, y, crs, dict.fromkeys(periods, NO_STRAYS))
    strays = {period: _outside(fence, points["x"], points["y"]) for period, points in periods.items()}
    if (count := sum(map(len, strays.values()))) and options.strays_are:
        report.note(
            f"{counted(count, 'stray point')} far from the rest: {options.strays_are}. "
            f'--where "not ({fence.condition})" finds {"it" if count == 1 else "them"}.'
        )
    inside = ~fence.outside(x, y)
    return Bulk(x[inside], y[inside], crs, strays)


def _outside(fence: Fence, x: Floats, y: Floats) -> Ints:
    def indices(part: slice) -> Ints:
        return part.start + np.flatnonzero(fence.outside(x[part], y[part]))

    return np.concatenate(list(in_parallel(indices, slices(len(x), 1 << 18))))


def bulk_of(run: Run) -> Box | None:
    """In the metres of the run's frame. None if it had no strays."""
    return tuple(run.summary["bulk"]) if "bulk" in run.summary else None


def in_bulk(run: Run, x: Floats, y: Floats) -> Flags:
    """Of places in the units of the run's CRS. If all are strays, all will have to do."""
    west, south, east, north = np.divide(bulk_of(run) or (-np.inf, -np.inf, np.inf, np.inf), Frame(run.crs).unit)
    inside = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    return inside if inside.any() else ~inside
