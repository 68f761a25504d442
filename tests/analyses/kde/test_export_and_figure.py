import csv
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq
import pytest
import rasterio
import rasterio.warp
from driving import array, load_years
from PIL import Image
from shapes import clustered

from spatialdb import SpatialdbError

YEARS = {2019: clustered(300, 1, 9000), 2020: clustered(500, 2, 9000)}


@pytest.mark.parametrize(("crs", "origin"), [(32632, (5e5, 66e5)), (2263, (1e6, 2e5)), ("none", (-4000, -4000))])
def test_a_geotiff_is_cloud_optimised_and_has_each_cell_in_its_place(db, crs, origin):
    load_years(db, "p", {2019: YEARS[2019] + origin}, crs=crs)
    db.export(db.kde("p", bandwidth=100, resolution=12.5), "out.tif")
    cells = array(db, "select x, y, intensity from sdb.density_cells")
    with rasterio.open("out.tif") as raster:
        assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
        assert (raster.crs.to_epsg() if raster.crs else "none") == crs
        values = raster.read(1)
        assert np.array_equal(values[rasterio.transform.rowcol(raster.transform, *cells.T[:2])], cells[:, 2])
        assert np.count_nonzero(values) == len(cells)


def test_a_geotiff_of_longitudes_and_latitudes_carries_its_projection(duck):
    load_years(duck, "p", {2019: YEARS[2019] / 9000 + (10, 60)}, crs=4326)
    (run,) = duck.kde("p")
    duck.export(run, "out.tif")
    with rasterio.open("out.tif") as raster:
        x, y = rasterio.warp.transform("EPSG:4326", raster.crs, [run.summary["peak_lon"]], [run.summary["peak_lat"]])
        assert next(raster.sample(zip(x, y, strict=True))).item() == run.summary["peak"]


def test_exported_cells_are_the_rows_of_the_view(db):
    load_years(db, "p", {year: xy / 9000 + (10, 60) for year, xy in YEARS.items()}, crs=4326)
    db.kde("p", name="=cmd()", resolution="5km")
    db.export("p", "cells.parquet")
    db.export("p", "cells.csv")
    exported, view = pq.read_table("cells.parquet"), db.result("p")
    exported = exported.sort_by([(name, "ascending") for name in ("run_id", "x", "y")])
    assert exported.column_names == view.column_names
    for name in view.column_names:
        expected = view[name].to_pylist()
        assert exported[name].to_pylist() == (pytest.approx(expected) if view[name].type == "double" else expected)
    with Path("cells.csv").open(newline="") as file:
        lines = list(csv.DictReader(file))
    assert len(lines) == len(view)
    assert lines[0]["name"] == "'=cmd()"


def test_other_views_export_too_and_old_versions_stay_readable(db):
    load_years(db, "p", YEARS)
    old = db.kde("p", bandwidth=300)
    db.kde("p", bandwidth=400)
    db.export(old, "out.parquet", view="surfaces")
    assert pq.read_table("out.parquet")["bandwidth"].to_pylist() == [300, 300]


@pytest.mark.parametrize("change", [False, True])
def test_plots_show_colour(db, change):
    load_years(db, "p", YEARS)
    db.plot(db.kde("p"), "map.png", change=change)
    pixels = np.asarray(Image.open("map.png").convert("RGB"), dtype=int)
    assert (np.ptp(pixels, axis=2) > 60).mean() > 0.02


def test_far_outliers_do_not_shrink_the_map(duck):
    load_years(duck, "p", {2019: np.vstack([clustered(3000), [[4e6, 4e6]]])})
    duck.plot(duck.kde("p", bandwidth=60), "map.png")
    assert (np.ptp(np.asarray(Image.open("map.png").convert("RGB"), dtype=int), axis=2) > 60).mean() > 0.05


def test_a_failed_export_names_its_cause_and_leaves_no_file(duck, tmp_path):
    load_years(duck, "p", YEARS)
    duck.kde("p")
    before = set(tmp_path.iterdir())
    for attempt, message in [
        (lambda: duck.export("p", "out.tif"), "holds one run"),
        (lambda: duck.export(1, "out.doc"), r"\.csv"),
        (lambda: duck.export(1, "no/out.csv"), "no folder"),
        (lambda: duck.export(9, "out.csv"), "no run 9"),
        (lambda: duck.export(1, "out.csv", view="runs"), "no view runs"),
        (lambda: duck.export(1, "out.csv", level=4), "no level 4"),
        (lambda: duck.plot(1, "out.bmp"), r"\.png"),
        (lambda: duck.plot(1, "out.png", change=True), "two periods"),
        (lambda: duck.compare("kde", "p", 2019, 1999), "no kde run for 1999"),
    ]:
        with pytest.raises(SpatialdbError, match=message):
            attempt()
    assert set(tmp_path.iterdir()) == before
