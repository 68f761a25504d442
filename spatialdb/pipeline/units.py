"""Notices a bare number that was hardly meant as metres."""

import math

import numpy as np

from spatialdb._report import Reporter
from spatialdb.geo.crs import is_geographic
from spatialdb.geo.frame import SPHERE, Frame
from spatialdb.geo.lengths import format_length
from spatialdb.pipeline.options import Options
from spatialdb.pipeline.strays import Bulk

_DEGREE = 111_195.0
# As shares of the data's width.
_TOO_SHORT, _USUAL, _TOO_LONG = 1 / 4000, 1 / 30, 1 / 2


def check_bare_lengths(options: Options, bulk: Bulk, frame: Frame, report: Reporter) -> None:
    if not options.bare_lengths:
        return
    places = np.column_stack(bulk.places(SPHERE if frame.spherical else frame))
    width = float(np.ptp(places, axis=0).max(initial=0))
    units = {"kilometres": 1000.0} | ({"degrees": _DEGREE} if is_geographic(bulk.crs) else {})
    for name, number in options.bare_lengths.items():
        readings = {unit: number * metres for unit, metres in units.items() if number * metres < _TOO_LONG * width}
        if readings and 0 < number < _TOO_SHORT * width:
            unit = min(readings, key=lambda each: abs(math.log(readings[each] / (_USUAL * width))))
            report.warn(
                f"--{name.replace('_', '-')} {number:g} is in metres, which is tiny for points that span "
                f"{format_length(width)}. If you meant {unit}, write {format_length(readings[unit])}."
            )
