from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from driving import load_xy
from shapes import clustered

from spatialdb.formats.geotiff import write_geotiff
from spatialdb.formats.layers import LayerOptions, read_layer
from spatialdb.formats.rasters import Raster
from spatialdb.geo.frame import Frame
from spatialdb.geo.tiles import Tiles


def write(tiles, strips=None, **options):
    write_geotiff(Path("out.tif"), {("band", ""): strips or [tiles]}, tiles.extent, 1, Frame("none"), {}, **options)


def loaded_back(x, y):
    with read_layer("out.tif", LayerOptions(crs="none"), None) as layer:
        return Raster(layer.geotiff.read_bytes(), "none").sample(np.array(x, float), np.array(y, float))[0]


@pytest.mark.parametrize("study_area", [None, shapely.box(0, 0, 4096, 4096)])
def test_a_sparse_surface_stays_small_and_its_overviews_are_true_means(study_area):
    write(Tiles.of_cells(np.array([0, 4095]), np.array([0, 4095]), np.array([64.0, 64])), study_area=study_area)
    assert Path("out.tif").stat().st_size < 70_000
    with rasterio.open("out.tif", overview_level=2) as coarse:
        assert coarse.read(1, masked=True).mean() == pytest.approx(128 / 4096**2)


def test_zero_is_a_value_beside_nan_for_no_data():
    tiles = Tiles.of_cells(np.array([0, 1, 900]), np.array([0, 0, 0]), np.array([0, np.nan, 2]))
    write(tiles, nodata=np.nan)
    assert loaded_back([0.5, 1.5, 400, 900.5], [0.5] * 4) == pytest.approx([0, np.nan, np.nan, 2], nan_ok=True)


@pytest.mark.parametrize(("option", "in_lake"), [(None, 0), ("region", np.nan), ("mask", np.nan)])
def test_an_exported_density_has_holes_only_outside_its_study_area(duck, option, in_lake):
    load_xy(duck, "p", np.vstack([clustered(50, 0, 100) + 200, clustered(50, 1, 100) + 3000]))
    duck.add_layer("land", shapely.box(0, 0, 4000, 4000) - shapely.box(1000, 1000, 1500, 1500), crs="none")
    duck.export(duck.kde("p", bandwidth=20, resolution=5, **({option: "land"} if option else {})), "out.tif")
    assert loaded_back([2000, 1200], [2000, 1200]) == pytest.approx([0, in_lake], nan_ok=True)


def test_the_block_cache_is_given_in_bytes():
    tiles, seen = Tiles.of_cells(np.array([0]), np.array([0]), np.ones(1)), []

    def strips():
        seen.append(rasterio.env.get_gdal_config("GDAL_CACHEMAX"))
        yield tiles

    write(tiles, strips())
    assert seen[0] >= 1 << 24
