"""Numbers, places and periods as the reports write them."""

import math
from typing import Any

from spatialdb._records import Run
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import SPHERE, Frame, centre, choose_frame, probes
from spatialdb.geo.lengths import format_length


def number(value: float | None, digits: int = 3) -> str:
    if value is None or math.isnan(value):
        return ""
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e12 else f"{value:.{digits}g}"


def size(count: float) -> str:
    """Of bytes."""
    return f"{number(count / 1e9, 2)} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def signed_length(metres: float) -> str:
    return "+-"[int(metres < 0)] + format_length(abs(metres))


def place(summary: dict[str, Any], prefix: str) -> str:
    x, y, lon, lat = (summary.get(f"{prefix}_{axis}") for axis in ("x", "y", "lon", "lat"))
    if lon is not None and lat is not None:
        text = f"{abs(lat):.3f}°{'NS'[lat < 0]} {abs(lon):.3f}°{'EW'[lon < 0]}"
    else:
        text = "" if x is None else f"{x:g}, {y:g}"
    return ", ".join(filter(None, [text, summary.get(f"{prefix}_place")]))


def coordinates(frame: Frame, x: Floats, y: Floats) -> dict[str, Any]:
    """The columns that say best where places in a frame are."""
    if frame.crs == PLANE:
        return {"x": x, "y": y}
    lon, lat = frame.lonlat(x, y)
    return {"lon": lon.round(5), "lat": lat.round(5)}


def names(places: list[str | None]) -> dict[str, Any]:
    """The column of places in words, if any has some."""
    return {"place": places} if any(places) else {}


def map_coordinates(crs: str, x: Floats, y: Floats) -> tuple[Frame, Floats, Floats]:
    """A frame to draw stored coordinates in, and their metres in it."""
    frame = Frame(crs)
    if crs == LONLAT:
        lon, lat = probes(x, y, crs)
        frame = choose_frame(crs, lon, lat, centre(lon, lat)) or SPHERE
    return frame, *frame.project(x, y, crs)


def period(run: Run, among: list[Run]) -> str:
    """Enough to tell the run from the others."""
    text = "All points" if run.period == "all" else run.period
    if any(other.name != run.name for other in among):
        text = run.name[:30] if run.period == "all" else f"{run.name[:30]}, {text}"
    alike = [other for other in among if (other.name, other.period) == (run.name, run.period)]
    return text if len(alike) == 1 else f"{text} (run {run.run_id})"


def totals(before: Run, after: Run) -> str:
    growth = after.n_points / before.n_points - 1
    return (
        f"{after.dataset} went from {before.n_points:,} points in {before.period} to {after.n_points:,} in "
        f"{after.period} ({growth:+.0%})."
    )
