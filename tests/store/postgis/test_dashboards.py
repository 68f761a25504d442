"""What BI tools are given: queries, a dashboard, a snapshot, and hot spots that GDAL can open."""

import json
import re
import subprocess
import zipfile
from pathlib import Path

import duckdb
import pytest
import shapely
import tour
import yaml
from driving import load_xy, rows
from pyarrow import parquet
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.formats.superset import with_rings
from spatialdb.store.postgis import dashboards

QUERIES = dashboards.queries(ANALYSES)


def answers(ask, name):
    found = ask(f"select * from ({QUERIES[name]}) as q where year = 2024").to_pylist()
    return sorted(found, key=lambda row: [f"{v:.6g}" if isinstance(v, float) else str(v) for v in row.values()])


def test_the_queries_give_the_years_changes(toured):
    db = spatialdb.connect(toured)
    assert all(any(name.startswith(analysis.replace("-", "_")) for name in QUERIES) for analysis in ANALYSES)
    before, after = (tour.latest(db, "kde", year) for year in (2023, 2024))
    points = [row for row in answers(db.sql, "points") if row["analysis"] != "risk"]  # which counts its cases
    assert {(row["n_points_before"], row["n_points"]) for row in points} == {(before.n_points, after.n_points)}
    (peak,), (area,) = answers(db.sql, "kde_peak"), answers(db.sql, "kde_changed_area")
    assert peak["difference"] == pytest.approx(after.summary["peak"] - before.summary["peak"])
    compared = db.compare("kde", "sightings", 2023, 2024).summary
    assert (area["rose_km2"], area["fell_km2"]) == pytest.approx((compared["area_up_km2"], compared["area_down_km2"]))
    turnover = {row["status"]: row["hotspots"] for row in answers(db.sql, "hotspots_turnover") if row["level"] == 1}
    assert (turnover["new"], turnover["vanished"]) == (1, 1)


def test_a_snapshot_has_the_current_views_and_answers_the_same(toured):
    db = spatialdb.connect(toured)
    files = db.snapshot("new/snapshot")
    assert sorted(Path("new/snapshot").iterdir()) == files
    copy = duckdb.connect()
    copy.execute("create schema sdb")
    for path in files:
        copy.execute(f"create view sdb.{path.stem} as from '{path}'")
        live = db.sql(f"select * from sdb.{path.stem}" + " where is_current" * (path.stem == "runs"))
        assert (parquet.read_schema(path).names, parquet.read_metadata(path).num_rows) == (live.column_names, len(live))
    for name in QUERIES:
        ours, theirs = answers(db.sql, name), answers(lambda query: copy.sql(query).to_arrow_table(), name)
        assert ours and [pytest.approx(row) for row in theirs] == ours, name
    sums = "select count(log_ratio), sum(log_ratio) a, sum(abs(z)) b, sum(lon * density_to) c from sdb.density_change"
    assert copy.sql(sums).fetchone() == pytest.approx(rows(db, sums)[0])


def test_a_snapshot_that_fails_leaves_the_last_one(duck, monkeypatch):
    load_xy(duck, "p", clustered(9))
    first = {path: path.read_bytes() for path in duck.snapshot("out")}
    duck.kde("p")
    monkeypatch.setattr("spatialdb.surfaces.export.cells", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        duck.snapshot("out")
    assert {path: path.read_bytes() for path in Path("out").iterdir()} == first


def test_ogrinfo_opens_the_hot_spots(postgis_tour):
    count = len(spatialdb.connect(postgis_tour).sql("select * from sdb.hotspots"))
    text = subprocess.check_output(["ogrinfo", "-ro", f"PG:{postgis_tour}", "sdb.hotspots"], text=True)
    assert f"Feature Count: {count}" in text
    assert 'ID["EPSG",4326]' in text
    assert text.count("MULTIPOLYGON (((") == count


def test_the_dashboards_map_has_a_ring_for_each_area(postgis_tour):
    db = spatialdb.connect(postgis_tour)
    shapes = dict(rows(db, "select area, geom from sdb.area_counts where period = '2024'"))
    rings = rows(db, with_rings(QUERIES["areas_map"], ["area", "geom"]))
    assert len(rings) == 2 * len(shapes)
    for area, ring in rings:
        assert shapely.hausdorff_distance(shapely.Polygon(json.loads(ring)), shapely.from_wkb(shapes[area])) < 1e-6


def test_the_superset_archive_hangs_together_and_a_reader_can_run_its_charts(postgis_target, make_role):
    db, (role, url) = spatialdb.connect(postgis_target), make_role()
    with pytest.raises(SpatialdbError, match="db grant"):
        db.dashboard("superset.zip", role=role)
    db.grant(role, "reader")
    db.dashboard("superset.zip", role=role)
    with zipfile.ZipFile("superset.zip") as archive:
        files = [yaml.safe_load(archive.read(name)) for name in archive.namelist()]
    by_id = {file["uuid"]: file for file in files[1:]}
    assert set(re.findall(r"[0-9a-f-]{36}", json.dumps(files))) == set(by_id)
    charts = [file for file in files if "viz_type" in file]
    sources = {by_id[chart["dataset_uuid"]]["table_name"]: by_id[chart["dataset_uuid"]]["sql"] for chart in charts}
    assert len(sources) == len(QUERIES) and all(text in sources[f"spatialdb_{name}"] for name, text in QUERIES.items())
    for chart in charts:
        settings = chart["params"]
        if chart["viz_type"] == "deck_polygon":
            settings = {"all_columns": [settings["line_column"]], "metrics": [settings["metric"]]}
        keys = ", ".join(settings.get("all_columns") or [settings["x_axis"], *settings["groupby"]])
        measures = "".join(f", {metric['sqlExpression']}" for metric in settings.get("metrics", ()))
        source = by_id[chart["dataset_uuid"]]["sql"]
        assert spatialdb.connect(url).sql(f"select {keys}{measures} from ({source}) as q group by {keys}").num_columns
