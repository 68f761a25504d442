"""The choice of the plane that an analysis computes in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from pyproj import Geod

from spatialdb._errors import SpatialdbError
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Floats
from spatialdb.geo.crs import LONLAT, PLANE, is_geographic, label, metres_per_unit, parse_crs, transform, transform_box

MAX_SCALE_ERROR = 0.03
_SHARE_TO_FIT = 0.999  # of the places: a few stray points must not move all the others to another projection
_PROBES = 10_000


@dataclass(frozen=True)
class Frame:
    """A projected CRS whose coordinates are used in metres, whatever its own unit."""

    crs: str
    spherical: bool = False  # distances are measured on the globe, not on the map

    @property
    def unit(self) -> float:
        """What the CRS's own coordinates are multiplied by to give the frame's."""
        return 1.0 if self.crs == LONLAT else metres_per_unit(self.crs)

    def project(self, x: Floats, y: Floats, source: str) -> tuple[Floats, Floats]:
        """Convert coordinates from the CRS `source` to this frame."""
        x, y = transform(x, y, source, self.crs)
        return (x, y) if self.unit == 1 else (x * self.unit, y * self.unit)

    def project_shapes(self, shapes: Any, source: str) -> Any:
        """Convert the vertices of a shape, or of an array of shapes, from the CRS `source` to this frame."""
        return shapely.transform(shapes, lambda xy: np.column_stack(self.project(xy[:, 0], xy[:, 1], source)))

    def box_in(self, box: Box, target: str) -> Box | None:
        """Apply `transform_box` to a box in this frame's metres."""
        west, south, east, north = (float(edge) / self.unit for edge in box)
        return transform_box((west, south, east, north), self.crs, target)

    def lonlat(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """Convert the frame's coordinates to longitude and latitude, which are NaN on a plain plane."""
        if self.crs == PLANE:
            return np.full(x.shape, np.nan), np.full(y.shape, np.nan)
        return transform(x / self.unit, y / self.unit, self.crs, LONLAT)

    def scale_errors(self, lon: Floats, lat: Floats) -> Floats:
        """Return, for each of (n,) places, the largest relative error of a short distance in any direction."""
        step = 10.0  # metres
        lon, lat = np.clip(lon, -179.99, 179.99), np.clip(lat, -89.99, 89.99)  # keep the step off the map's seams
        here = np.column_stack(self.project(lon, lat, LONLAT))
        moves = []
        for azimuth in (90.0, 0.0):
            there = Geod(ellps="WGS84").fwd(lon, lat, np.full(lon.shape, azimuth), np.full(lon.shape, step))
            with np.errstate(invalid="ignore"):
                moves.append((np.column_stack(self.project(there[0], there[1], LONLAT)) - here) / step)
        jacobians = np.nan_to_num(np.stack(moves, axis=-1), nan=0, posinf=0, neginf=0)
        # The singular values are the largest and smallest scale: the axes of Tissot's indicatrix.
        return np.abs(np.linalg.svd(jacobians, compute_uv=False) - 1).max(axis=1)


SPHERE = Frame(sphere.CRS, spherical=True)
DEGREES = Frame(LONLAT, spherical=True)  # the one frame that is not in metres


def probes(x: Floats, y: Floats, crs: str) -> tuple[Floats, Floats]:
    """Return the longitudes and latitudes of an even sample of the points, to judge a projection by."""
    some = np.linspace(0, len(x) - 1, max(2, min(len(x), _PROBES))).astype(int)
    lon, lat = transform(x[some], y[some], crs, LONLAT)
    known = np.isfinite(lon) & np.isfinite(lat)
    if not known.any():
        raise SpatialdbError(f"The coordinates are not on Earth when read as {label(crs)}. Check the --crs.")
    return lon[known], lat[known]


def centre(lon: Floats, lat: Floats, *, of_extent: bool = False) -> tuple[float, float]:
    """Return the median place, or the middle of the places' extent, to a tenth of a degree."""
    vectors = sphere.unit_vectors(np.radians(lon), np.radians(lat))
    middle = (vectors.min(axis=0) + vectors.max(axis=0)) / 2 if of_extent else np.median(vectors, axis=0)
    east, north = sphere.degrees_of(*middle)
    return round(float(east), 1), round(float(north), 1)


def equal_area(lon: float, lat: float) -> Frame:
    """Return Lambert's azimuthal equal-area projection about this centre."""
    # Adding 0.0 turns -0.0 into 0.0, so that one centre has one spelling.
    return Frame(f"+proj=laea +lat_0={lat + 0.0:g} +lon_0={lon + 0.0:g} +datum=WGS84 +units=m +no_defs")


def requested_frame(text: str, data_crs: str) -> Frame:
    """Return the frame that the user named, or raise if points in `data_crs` cannot be analysed in it."""
    crs = parse_crs(text)
    if (crs == PLANE) != (data_crs == PLANE):
        raise SpatialdbError(
            f"Points in {label(data_crs)} cannot be analysed in --crs {label(crs)}: a plain plane has no place on "
            "Earth. Load them again with the CRS that they are in."
        )
    if is_geographic(crs):
        raise SpatialdbError(
            f"--crs {label(crs)} is in degrees, and an analysis needs lengths. Name a projected CRS, or leave it out."
        )
    return Frame(crs)


def distortion(frame: Frame, lon: Floats, lat: Floats) -> float:
    """Return the relative error of distances that nearly all of the places stay within."""
    return float(np.quantile(frame.scale_errors(lon, lat), _SHARE_TO_FIT, method="higher"))


def choose_frame(data_crs: str, lon: Floats, lat: Floats, home: tuple[float, float] | None) -> Frame | None:
    """Return the first frame that keeps distances true at these places, or None if they are too far apart.

    `home` is the centre that other runs on the same dataset or region use too, so that their cells line up.
    """
    candidates = [] if is_geographic(data_crs) else [Frame(data_crs)]
    if home:
        candidates.append(equal_area(*home))
    # Whole degrees, so that similar selections still tend to agree.
    candidates += [equal_area(*map(round, centre(lon, lat, of_extent=extent))) for extent in (False, True)]
    return next((frame for frame in candidates if distortion(frame, lon, lat) <= MAX_SCALE_ERROR), None)
