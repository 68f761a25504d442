"""Chooses the frame of a study, and warns where its lengths may not be what the user meant."""

import math
from collections.abc import Sequence

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb._report import Reporter
from spatialdb.geo import frame as frames
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import PLANE, is_geographic, label
from spatialdb.geo.frame import DEGREES, MAX_SCALE_ERROR, SPHERE, Frame
from spatialdb.geo.lengths import format_length
from spatialdb.pipeline.options import Options
from spatialdb.pipeline.selection import Selection
from spatialdb.pipeline.strays import Strays
from spatialdb.store.backend import Columns

_PROBED_POINTS = 20_000
_METRES_A_DEGREE = 111_195.0
_TOO_SHORT, _USUAL, _TOO_LONG = 1 / 4000, 1 / 30, 1 / 2  # lengths, as shares of the points' width


def frame_for(
    selection: Selection, sets: Sequence[Columns], strays: Strays, earlier: Frame | None, report: Reporter
) -> Frame:
    """The frame to compute in: that of --crs, or the `earlier` runs', or a new one, the first that is fit for use."""
    dataset, region, options = selection.dataset, selection.region, selection.options
    requested = None if options.crs is None else frames.requested_frame(options.crs, dataset.crs)
    if dataset.crs == PLANE:
        return Frame(PLANE)
    if region:
        lon, lat = frames.probes(*region.outline(), region.crs)
    else:
        lon, lat = frames.probes(*_thinned(sets, strays), dataset.crs)
    if requested:
        if (error := frames.distortion(requested, lon, lat)) > MAX_SCALE_ERROR:
            report.warn(f"--crs {label(requested.crs)} distorts distances here by up to {error:.0%}.")
        return requested
    if earlier and earlier.crs != PLANE:
        if earlier.spherical or (error := frames.distortion(earlier, lon, lat)) <= MAX_SCALE_ERROR:
            return earlier
        report.warn(
            f"The projection of the earlier runs distorts distances among today's points by up to {error:.0%}, so it "
            "is chosen anew, and so is all else that was left to the data. Runs in the old one do not pair with these."
        )
    home = frames.centre(lon, lat, of_extent=True) if region else dataset.home
    return _new_frame(selection, frames.choose_frame(dataset.crs, lon, lat, home), report)


def _thinned(sets: Sequence[Columns], strays: Strays) -> tuple[Floats, Floats]:
    """x and y of an even sample of the points that are no strays."""
    step = max(1, sum(len(points["x"]) for points in sets) // _PROBED_POINTS)
    x, y = [], []
    for points, indices in zip(sets, strays.indices, strict=True):
        sampled_strays = indices[indices % step == 0] // step
        x.append(np.delete(points["x"][::step], sampled_strays))
        y.append(np.delete(points["y"][::step], sampled_strays))
    return np.concatenate(x), np.concatenate(y)


def _new_frame(selection: Selection, flat: Frame | None, report: Reporter) -> Frame:
    """`flat` is a map that keeps the distances true, if there is one."""
    dataset, region, options = selection.dataset, selection.region, selection.options
    if flat == Frame(dataset.crs):
        return flat
    if options.geodesic:
        frame = DEGREES
    elif flat or options.works_on_sphere:
        frame = flat or SPHERE
    else:
        raise SpatialdbError(
            f"{region.name if region else dataset.name} is too wide for {options.command}: no flat map keeps its "
            f"distances within {MAX_SCALE_ERROR:.0%}. Give a {'smaller ' if region else ''}--region, or a --crs."
        )
    if not is_geographic(dataset.crs):
        instead = "on the sphere" if frame.spherical else "in an equal-area projection"
        report.note(f"{label(dataset.crs)} distorts distances here, so they are measured {instead}.")
    return frame


def frame_of(run: Run) -> Frame:
    """The frame that a run was computed in."""
    return {SPHERE.crs: SPHERE, DEGREES.crs: DEGREES}.get(run.crs) or Frame(run.crs)


def check_bare_lengths(options: Options, strays: Strays, frame: Frame, report: Reporter) -> None:
    """Warns of a length with no unit that is so short that it was hardly meant as metres."""
    if not options.bare_lengths:
        return
    places = np.column_stack(strays.other_places(SPHERE if frame.spherical else frame))
    width = float(np.ptp(places, axis=0).max(initial=0))
    units = {"kilometres": 1000.0}
    if is_geographic(strays.crs):
        units["degrees"] = _METRES_A_DEGREE
    for name, number in options.bare_lengths.items():
        readings = {unit: number * metres for unit, metres in units.items() if number * metres < _TOO_LONG * width}
        if readings and 0 < number < _TOO_SHORT * width:
            unit = min(readings, key=lambda each: abs(math.log(readings[each] / (_USUAL * width))))
            report.warn(
                f"--{name.replace('_', '-')} {number:g} is in metres, which is tiny for points that span "
                f"{format_length(width)}. If you meant {unit}, write {format_length(readings[unit])}."
            )
