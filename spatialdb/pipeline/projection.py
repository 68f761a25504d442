"""Chooses the frame of a study, and says so when distances cannot be kept true."""

from collections.abc import Mapping

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb._report import Reporter
from spatialdb.geo import frame as frames
from spatialdb.geo.crs import PLANE, is_geographic, label
from spatialdb.geo.frame import DEGREES, MAX_SCALE_ERROR, SPHERE, Frame
from spatialdb.pipeline.options import Options
from spatialdb.pipeline.selection import Selection
from spatialdb.pipeline.strays import Bulk
from spatialdb.store.backend import Columns


def frame_for(
    selection: Selection, groups: Mapping[str, Columns], bulk: Bulk, options: Options, report: Reporter
) -> Frame:
    dataset, region = selection.dataset, selection.region
    requested = frames.requested_frame(options.crs, dataset.crs) if options.crs is not None else None
    if dataset.crs == PLANE:
        return Frame(PLANE)
    if region:
        lon, lat = frames.probes(*region.outline(), region.crs)
        home: tuple[float, float] | None = frames.centre(lon, lat, of_extent=True)
    else:
        step = max(1, sum(len(group["x"]) for group in groups.values()) // 20_000)
        skipped = {period: strays[strays % step == 0] // step for period, strays in bulk.strays.items()}
        x, y = (
            np.concatenate([np.delete(group[axis][::step], skipped[period]) for period, group in groups.items()])
            for axis in "xy"
        )
        lon, lat = frames.probes(x, y, dataset.crs)
        home = dataset.home
    if requested:
        if (error := frames.distortion(requested, lon, lat)) > MAX_SCALE_ERROR:
            report.warn(f"--crs {label(requested.crs)} distorts distances here by up to {error:.0%}.")
        return requested
    frame = frames.choose_frame(dataset.crs, lon, lat, home)
    if options.geodesic and frame != Frame(dataset.crs):
        frame = None
    elif frame is None and not options.works_on_sphere:
        raise SpatialdbError(
            f"{region.name if region else dataset.name} is too wide for {options.command}: no flat map keeps its "
            f"distances within {MAX_SCALE_ERROR:.0%}. Give a {'smaller ' if region else ''}--region, or a --crs."
        )
    if not is_geographic(dataset.crs) and frame != Frame(dataset.crs):
        instead = "in an equal-area projection" if frame else "on the sphere"
        report.note(f"{label(dataset.crs)} distorts distances here, so they are measured {instead}.")
    return frame or (DEGREES if options.geodesic else SPHERE)


def frame_of(run: Run) -> Frame:
    return next((frame for frame in (SPHERE, DEGREES) if frame.crs == run.crs), Frame(run.crs))
