"""Finds the few points of a selection that lie far from the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb._report import Reporter
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.findings.summary import Summary
from spatialdb.geo.arrays import Box, Flags, Floats, Ints
from spatialdb.geo.crs import is_geographic
from spatialdb.geo.frame import Frame
from spatialdb.methods.strays.fence import Fence, fence_round
from spatialdb.methods.strays.places import sampled_places
from spatialdb.pipeline.options import Options
from spatialdb.store.backend import Columns

NO_STRAYS = np.empty(0, np.int64)
_MARGIN = 0.1  # round the other points, as a share of their width
_TESTED_AT_ONCE = 1 << 18


@dataclass(frozen=True)
class Strays:
    """Which points are strays, and where the others are."""

    indices: list[Ints]  # of the strays in each set of points
    x: Floats  # (m,) the distinct places of the other points, or a sample of them
    y: Floats
    crs: str

    def other_places(self, frame: Frame) -> tuple[Floats, Floats]:
        """`x` and `y` in the frame, as far as it can show them."""
        x, y = frame.project(self.x, self.y, self.crs)
        known = np.isfinite(x) & np.isfinite(y)
        return x[known], y[known]

    def box_round_others(self, frame: Frame) -> list[float] | None:
        """What figures and maps should open on, in the frame's metres. None if there are no strays."""
        if not any(map(len, self.indices)):
            return None
        places = np.column_stack(self.other_places(frame))
        margin = _MARGIN * np.ptp(places, axis=0).max()
        return np.r_[places.min(axis=0) - margin, places.max(axis=0) + margin].tolist()


def find_strays(sets: Sequence[Columns], crs: str, options: Options, report: Reporter) -> Strays:
    """Judges all the sets of points together, and tells the user of any strays. With a region there are none."""
    x, y = sampled_places((points["x"], points["y"]) for points in sets)
    fence = None
    if options.region is None and not options.no_strays:
        fence = fence_round(x, y, in_degrees=is_geographic(crs))
    if not fence:
        return Strays([NO_STRAYS] * len(sets), x, y, crs)
    indices = [_outside(fence, points["x"], points["y"]) for points in sets]
    count = sum(map(len, indices))
    if count and options.strays_are:
        report.note(
            f"{counted(count, 'stray point')} far from the rest: {options.strays_are}. "
            f'--where "not ({fence.condition})" finds {"it" if count == 1 else "them"}.'
        )
    inside = ~fence.outside(x, y)
    return Strays(indices, x[inside], y[inside], crs)


def _outside(fence: Fence, x: Floats, y: Floats) -> Ints:
    def indices(part: slice) -> Ints:
        return part.start + np.flatnonzero(fence.outside(x[part], y[part]))

    return np.concatenate(list(in_parallel(indices, slices(len(x), _TESTED_AT_ONCE))))


def box_without_strays(run: Run) -> Box | None:
    """The `box_round_others` that a run stored."""
    return Summary.of(run).bulk


def is_not_stray(run: Run, x: Floats, y: Floats) -> Flags:
    """(n,) for places in the units of the run's CRS. If all are strays, none is taken for one."""
    box = box_without_strays(run) or (-np.inf, -np.inf, np.inf, np.inf)
    west, south, east, north = np.divide(box, Frame(run.crs).unit)
    inside = (x >= west) & (x <= east) & (y >= south) & (y <= north)
    return inside if inside.any() else ~inside
