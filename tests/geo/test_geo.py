import numpy as np
import pyproj
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.geo import sphere
from spatialdb.geo.crs import LONLAT, parse_crs
from spatialdb.geo.frame import SPHERE, Frame, choose_frame
from spatialdb.geo.lengths import format_length, parse_length, round_length
from spatialdb.geo.region import Region


def test_lengths_take_units():
    assert [parse_length(text) for text in ("500m", "2 KM", "1mi", "1e3", 7)] == [500, 2000, 1609.344, 1000, 7]


@given(st.floats(1e-3, 1e8))
def test_a_printed_length_reads_back_and_a_round_one_is_near(metres):
    assert parse_length(format_length(metres)) == pytest.approx(metres, rel=6e-3)
    assert 0.7 < round_length(metres) / metres < 1.42
    assert metres <= round_length(metres, up=True) <= 2 * metres


def test_a_crs_has_one_spelling():
    assert {parse_crs(text) for text in ("4326", "epsg:4326", "OGC:CRS84", "EPSG:4979", pyproj.CRS(4326).to_wkt())} == {
        LONLAT
    }
    assert parse_crs("+proj=utm +zone=32 +datum=WGS84") == "EPSG:32632"


def test_scale_errors_are_those_of_the_projection():
    assert Frame("EPSG:3857").scale_errors(np.zeros(2), np.array([60.0, -60])) == pytest.approx(1, abs=0.01)
    assert Frame("EPSG:32632").scale_errors(np.full(2, 9.0), np.array([0.0, 60])) == pytest.approx(4e-4, abs=1e-5)


def test_a_stray_point_does_not_change_the_frame_and_a_continent_apart_does():
    lon, lat = np.random.default_rng(0).uniform((10, 60), (12, 62), (5000, 2)).T
    lon[0] = lat[0] = 0
    assert "+lat_0=61 +lon_0=11" in choose_frame(LONLAT, lon, lat, (11, 61)).crs
    lon[:500] -= 140
    assert choose_frame(LONLAT, lon, lat, (11, 61)) is None


def test_the_world_grid_has_the_size_that_the_sphere_assumes():
    x, y = SPHERE.project(np.array([180.0, 0]), np.array([0.0, 90]), LONLAT)
    assert (x[0], y[1]) == pytest.approx((sphere.HALF_WIDTH, sphere.HALF_HEIGHT), abs=1e-3)


def test_a_region_across_the_antimeridian_keeps_its_area_on_the_world_grid():
    ring = shapely.box(170, -20, 200, 10) - shapely.box(175, -5, 185, 5)
    expected = Region("same", shapely.affinity.translate(ring, -100), LONLAT).projected(SPHERE).area
    assert Region("pacific", ring, LONLAT).projected(SPHERE).area == pytest.approx(expected, rel=1e-6)
