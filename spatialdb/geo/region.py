"""Study areas and masks."""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate

from spatialdb._errors import SpatialdbError
from spatialdb.geo import sphere
from spatialdb.geo.arrays import Box, Flags, Floats, Ints
from spatialdb.geo.crs import LONLAT, PLANE, is_geographic, label, metres_per_unit, transform
from spatialdb.geo.frame import Frame

_LONGEST_EDGE = 50_000  # metres, of a result's outline before it is put in degrees


@dataclass(frozen=True)
class Region:
    """The union of a layer's polygons, in the layer's CRS. Its edges are straight in that CRS."""

    name: str
    shape: shapely.Geometry
    crs: str

    def __post_init__(self) -> None:
        shapely.prepare(self.shape)

    @cached_property
    def digest(self) -> str:
        """A short hash of the shape and its CRS, which does not depend on the order of the vertices."""
        return hashlib.sha256(self.crs.encode() + shapely.normalize(self.shape).wkb).hexdigest()[:8]

    def covers(self, x: Floats, y: Floats, crs: str) -> Flags:
        """Return which of the (n,) points, in this CRS, lie inside or on the boundary."""
        x, y = transform(x, y, crs, self.crs)
        own = shapely.from_wkb(self.shape.wkb)  # a prepared shape must not be shared between threads
        shapely.prepare(own)
        return shapely.intersects_xy(own, x, y)

    def outline(self) -> tuple[Floats, Floats]:
        """Return the x and y of points along the boundary, for judging where the region is and how wide."""
        x, y = shapely.get_coordinates(densified(self.shape, self.crs)).T
        return x, y

    def projected(self, frame: Frame, near: Box | None = None) -> shapely.Geometry:
        """Return the shape in the frame's metres. A box `near` drops far parts, which a local frame cannot show."""
        shape = self.shape
        if self.crs != frame.crs:
            if near and not frame.spherical:
                shape = self._near(frame, near)
            if is_geographic(self.crs) and not frame.spherical:
                shape = _rejoined(shape)
            shape = densified(shape, self.crs)
        shape = frame.project_shapes(shape, self.crs)
        if not np.isfinite(shapely.get_coordinates(shape)).all():
            raise SpatialdbError(f"The layer {self.name} reaches beyond what {label(frame.crs)} can show.")
        if frame.spherical:
            shape = cut_at_antimeridian(shape, 2 * sphere.HALF_WIDTH)
        return shape if shape.is_valid else union_of(shapely.get_parts(shape))

    def _near(self, frame: Frame, near: Box) -> shapely.Geometry:
        if (box := frame.box_in(near, self.crs)) is None:
            return self.shape
        west, south, east, north = box
        spans = [(west, east)] if west <= east else [(west, 181.0), (-181.0, east)]
        return union_of(shapely.intersection(self.shape, [shapely.box(w, south, e, north) for w, e in spans]))


def _rejoined(shape: shapely.Geometry) -> shapely.Geometry:
    """Join halves that were cut at 180°, or a hairline between them would count as a border."""
    parts = shapely.get_parts(shape)
    west, _, east, _ = shapely.bounds(parts).T
    if not (len(parts) and west.min() == -180 and east.max() == 180) or ((west < 0) & (east > 0)).any():
        return shape
    return union_of([*parts[east > 0], *(translate(part, 360) for part in parts[east <= 0])])


def check_crs(layer: str, layer_crs: str, data_crs: str) -> None:
    """Raise if only one of the layer and the points is on a plain plane."""
    if (layer_crs == PLANE) != (data_crs == PLANE):
        raise SpatialdbError(
            f"The layer {layer} is in CRS {label(layer_crs)} and the points are in {label(data_crs)}. A plain "
            "plane has no place on Earth: add the layer again with the --crs of the points."
        )


def densified(shapes: Any, crs: str) -> Any:
    """Split the shapes' edges to about 10 km at most, which bend by a few metres in another CRS."""
    return shapely.segmentize(shapes, 0.1 if is_geographic(crs) else 10_000 / metres_per_unit(crs))


def union_of(shapes: "np.ndarray | list[shapely.Geometry]") -> shapely.Geometry:
    """Repair and unite shapes into one valid polygon or multipolygon. Lines and points are dropped."""
    parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(shapes, method="structure", keep_collapsed=False)))
    polygons = parts[shapely.get_type_id(parts) == shapely.GeometryType.POLYGON]
    together = shapely.MultiPolygon(list(polygons))
    if together.is_valid:  # nothing overlaps, so the costly union is not needed
        return polygons[0] if len(polygons) == 1 else together
    return shapely.union_all(polygons)


def segments_of(lines: np.ndarray) -> tuple[Floats, Ints]:
    """Cut lines or rings into rows of x0, y0, x1, y1. Also return the position of the line that each row is from."""
    xy, line = shapely.get_coordinates(lines, return_index=True)
    joined = line[:-1] == line[1:]
    return np.hstack([xy[:-1], xy[1:]])[joined], line[1:][joined]


def edges_of(shape: shapely.Geometry) -> Floats:
    """Return a polygon's edges as (edges, 4) rows of x0, y0, x1, y1, with the inside on the left."""
    edges, _ = segments_of(shapely.get_rings(shapely.get_parts(shapely.orient_polygons(shape))))
    return edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]


def in_degrees(shapes: np.ndarray, frame: Frame) -> np.ndarray:
    """Convert (n,) polygons in the frame to multipolygons in longitude and latitude, cut at the antimeridian.

    On a plain plane they stay in metres.
    """
    if frame.crs != PLANE:
        if frame.crs != LONLAT:  # GEOS would "repair" a ring that 180° has torn, by dropping a part of it
            shapes = shapely.segmentize(shapes, _LONGEST_EDGE)
        if frame.spherical:  # the outermost cells stick out of the map
            limits = np.array([sphere.HALF_WIDTH, sphere.HALF_HEIGHT]) - 1e-4
            shapes = shapely.transform(shapes, lambda xy: np.clip(xy, -limits, limits))
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(frame.lonlat(xy[:, 0], xy[:, 1])))
        bounds = shapely.bounds(shapes)
        if np.isinf(bounds).any():
            raise SpatialdbError(f"Some areas reach beyond what {label(frame.crs)} can show. Take smaller ones.")
        for index in np.flatnonzero((bounds[:, 2] - bounds[:, 0] > 180) | ~shapely.is_valid(shapes)):
            shapes[index] = union_of([cut_at_antimeridian(shapes[index], 360)])
    parts, owners = shapely.get_parts(shapes, return_index=True)
    return shapely.multipolygons(parts, indices=owners, out=np.full(len(shapes), None, object))


def pieces_in_world(shape: shapely.Geometry, width: float) -> list[shapely.Geometry]:
    """Cut a shape at the edges of a world map of this width, and move what sticks out round to the other side."""
    world = shapely.box(-width / 2, -width, width / 2, width)
    return [translate(shape, shift) & world for shift in (-width, 0, width)]


def cut_at_antimeridian(shape: shapely.Geometry, width: float) -> shapely.Geometry:
    """Mend the polygons that a map of the whole world, of this width, has torn across itself."""
    pole = 90 if width == 360 else sphere.HALF_HEIGHT

    def filled(ring: shapely.Geometry) -> shapely.Geometry:
        x, y = shapely.get_coordinates(ring).T
        x = np.unwrap(x, period=width)
        if abs(x[0] - x[-1]) > width / 2:  # it goes round a pole
            x, y = np.r_[x, x[-1], x[0]], np.r_[y, [np.copysign(pole, y.mean())] * 2]
        whole = union_of([shapely.Polygon(np.column_stack([x, y]))])
        return union_of(pieces_in_world(whole, width))

    def mended(polygon: shapely.Geometry) -> shapely.Geometry:
        outer, *holes = rings = shapely.get_rings(polygon)
        if all(np.abs(np.diff(shapely.get_coordinates(ring)[:, 0])).max() < width / 2 for ring in rings):
            return polygon
        return filled(outer) - shapely.union_all([filled(hole) for hole in holes])

    parts = shapely.get_parts(shape)
    bounds = shapely.bounds(parts)
    wide = bounds[:, 2] - bounds[:, 0] > width / 2
    return union_of([*parts[~wide], *map(mended, parts[wide])]) if wide.any() else shape
