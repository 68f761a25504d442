import numpy as np
import pytest
import shapely

from spatialdb.geo.adjacency import touching
from spatialdb.geo.cells import Hexagons, Squares
from spatialdb.geo.crs import LONLAT
from spatialdb.geo.frame import DEGREES, SPHERE, Frame, equal_area


def pairs(shapes):
    return {frozenset(pair) for pair in zip(*touching(np.asarray(shapes)), strict=True)}


def tiling(seed):
    seeds = shapely.multipoints(np.random.default_rng(seed).uniform(0, 1000, (60, 2)))
    return shapely.get_parts(shapely.voronoi_polygons(seeds)) & shapely.box(0, 0, 1000, 1000)


@pytest.mark.parametrize("seed", range(3))
def test_exact_borders_give_queen_contiguity_and_gaps_lose_no_neighbour(seed):
    tiles = tiling(seed)
    queen = {frozenset((i, j)) for i, j in np.argwhere(shapely.intersects(tiles[:, None], tiles)) if i != j}
    assert pairs(tiles) == queen
    shrunk = pairs(shapely.buffer(tiles, -0.1, join_style="mitre"))
    assert queen <= shrunk and len(shrunk) <= len(queen) + 3


def test_a_sliver_does_not_part_neighbours_and_a_strait_does():
    west, sliver, east = shapely.box(0, 0, 100, 100), shapely.box(100, 0, 100.5, 100), shapely.box(100.5, 0, 200, 100)
    assert pairs([west, sliver, east, shapely.box(210, 0, 300, 100)]) == set(map(frozenset, [(0, 1), (1, 2), (0, 2)]))


def test_squares_cover_what_overlaps_and_own_their_south_west_sides():
    squares, ring = Squares(Frame("none"), 10), shapely.Point(3, -4).buffer(70) - shapely.box(-30, -30, 30, 30)
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-100.0, 100, 10)] * 2))
    overlap = shapely.area(shapely.box(x, y, x + 10, y + 10) & ring) > 0
    assert sorted(squares.covering(ring, squares.frame)) == sorted(squares.keys(x, y)[overlap])
    assert list(squares.names(squares.keys(np.array([-10.0, 9.99]), np.array([0.0, -0.01])))) == ["x-1y0", "x0y-1"]


@pytest.mark.parametrize(
    ("frame", "reach", "resolution"),
    [(equal_area(10, 60), 2e4, 7), (equal_area(180, -17), 2e5, 4), (equal_area(0, 90), 9e5, 3), (SPHERE, 1.7e7, 1)],
)
def test_hexagons_hold_their_points_at_the_antimeridian_and_the_pole_too(frame, reach, resolution):
    hexagons, corner = Hexagons(DEGREES, resolution), np.array([reach, 0.4 * reach])
    lon, lat = frame.lonlat(*np.random.default_rng(0).uniform(-corner, corner, (400, 2)).T)
    keys, covering = hexagons.keys(lon, lat), hexagons.covering(shapely.box(*-corner, *corner), frame)
    assert np.isin(keys, covering).all()
    assert 1 < hexagons.km2(np.unique(covering)).sum() / (4 * corner.prod() / 1e6) < 1.7
    assert shapely.intersects_xy(hexagons.shapes(keys), lon, lat).all()


@pytest.mark.parametrize(
    ("lon", "lat", "reach", "resolution"), [(180, -17, 1e5, 5), (180, 65, 2e3, 9), (0, 90, 9e4, 5), (0, -90, 2e6, 0)]
)
def test_hexagons_that_180_degrees_cuts_keep_their_area(lon, lat, reach, resolution):
    hexagons, frame = Hexagons(DEGREES, resolution), equal_area(lon, lat)
    keys = np.unique(hexagons.keys(*frame.lonlat(*np.random.default_rng(0).uniform(-reach, reach, (2, 2000)))))
    shapes = hexagons.shapes(keys)
    assert shapely.is_valid(shapes).all()
    flat = shapely.transform(shapely.segmentize(shapes, 0.05), lambda xy: np.column_stack(frame.project(*xy.T, LONLAT)))
    assert shapely.area(flat) / 1e6 == pytest.approx(hexagons.km2(keys), rel=0.012)  # H3 measures on a sphere
