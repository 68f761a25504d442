"""Numbers, places and periods as the reports write them."""

import math
from typing import Any

from spatialdb._records import Run
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length


def number(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return ""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def signed_length(metres: float) -> str:
    return "+-"[int(metres < 0)] + format_length(abs(metres))


def place(x: float | None, y: float | None, lon: float | None, lat: float | None) -> str:
    if lon is not None and lat is not None:
        return f"{abs(lat):.3f}°{'NS'[lat < 0]} {abs(lon):.3f}°{'EW'[lon < 0]}"
    return "" if x is None else f"{x:g}, {y:g}"


def coordinates(frame: Frame, x: Floats, y: Floats) -> dict[str, Any]:
    """The columns that say best where places in a frame are."""
    if frame.crs == PLANE:
        return {"x": x, "y": y}
    lon, lat = frame.lonlat(x, y)
    return {"lon": lon.round(5), "lat": lat.round(5)}


def period(run: Run, among: list[Run]) -> str:
    """Enough to tell the run from the others."""
    text = "All points" if run.period == "all" else run.period
    return text if sum(other.period == run.period for other in among) == 1 else f"{text} (run {run.run_id})"


def totals(before: Run, after: Run) -> str:
    growth = after.n_points / before.n_points - 1
    return (
        f"{after.dataset} went from {before.n_points:,} points in {before.period} to {after.n_points:,} in "
        f"{after.period} ({growth:+.0%})."
    )
