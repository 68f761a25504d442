"""What the databases actually read, from their own query plans."""

import json

import numpy as np
import pytest
import shapely
import tour
from driving import load_xy, load_years, value
from shapes import clustered

import spatialdb
from spatialdb.analyses import ANALYSES, Kde
from spatialdb.pipeline.selection import select
from spatialdb.store import schema
from spatialdb.store.points import datasets, extraction
from spatialdb.store.postgis import bulk_read, dashboards


def nodes(plan):
    yield plan
    for child in plan.get("children", plan.get("Plans", [])):
        yield from nodes(child)


def rows_read(db, target, query, table):
    if target.startswith("postgresql"):
        plan = json.loads(db.sql(f"explain (analyze, format json) {query}")[0][0].as_py())[0]["Plan"]
        scans = [node for node in nodes(plan) if node.get("Relation Name") == table]
        return sum(
            (node["Actual Rows"] + node.get("Rows Removed by Filter", 0)) * node["Actual Loops"] for node in scans
        )
    plan = json.loads(db.sql(f"explain (analyze, format json) {query}")[1][0].as_py())
    return scanned_by_duckdb(plan, table)


def scanned_by_duckdb(node, table, is_idle=False):
    """Under a join that has nothing to join, DuckDB still reads a first vector of 2,048 rows, which does not count."""
    count = node.get("operator_cardinality", 0)
    if node.get("extra_info", {}).get("Table", "").endswith(table):
        return 0 if is_idle and count <= 2048 else count
    is_idle = is_idle or ("JOIN" in node.get("operator_type", "") and not count)
    return sum(scanned_by_duckdb(child, table, is_idle) for child in node["children"])


@pytest.mark.parametrize("appended", [False, True])
def test_region_extraction_uses_the_spatial_index(db, target, appended):
    xy = np.random.default_rng(0).uniform((5, 55), (15, 65), (30_000, 2))
    load_xy(db, "p", xy[:-9] if appended else xy, crs=4326)
    if appended:
        load_xy(db, "p", xy[-9:], crs=4326, extra=np.arange(9))
    db.add_layer("area", shapely.Point(500_000, 6_650_000).buffer(20_000), crs=32632)
    with db._store.reading() as session:
        selection = select(session, "p", Kde(region="area", where="point_id > 0"))
        query = extraction.statement(session, selection.dataset, selection.points.query)
        text = str(query.compile(session.connection, compile_kwargs={"literal_binds": True}))
    plan = str(db.sql(f"explain {text}").to_pylist())
    assert ('Index Scan on "p geom"' if target.startswith("postgresql") else "RTREE_INDEX_SCAN") in plan.replace(
        "using", "on"
    )
    assert 0 < len(selection.points.chunks[0]["x"]) < 200


def test_a_filter_on_the_year_reads_only_that_years_tiles(db, target):
    load_years(db, "p", {year: clustered(30, year, 20_000) for year in range(1921, 2021)})
    db.kde("p", bandwidth=100)
    db.sql("analyze")
    tiles = dict(db.sql("select run_id, count(*) as n from sdb_store.density_tiles group by 1").to_pandas().to_numpy())
    cells = "select sum(intensity) from sdb.density_cells where dataset = 'p' and year = 1970"
    change = (
        "select sum(difference) from sdb.density_change where dataset = 'p' and year_from = 1930 and year_to = 2010"
    )
    assert rows_read(db, target, cells, "density_tiles") == tiles[50]
    assert rows_read(db, target, change, "density_tiles") == pytest.approx(tiles[10] + tiles[90], abs=1)


def test_a_large_table_is_read_whole_over_several_connections(postgis_target, monkeypatch):
    monkeypatch.setattr(bulk_read, "PAGES_A_RANGE", 7)
    monkeypatch.setenv("SPATIALDB_THREADS", "3")
    db, xy = spatialdb.connect(postgis_target), clustered(20_000)
    load_xy(db, "p", xy)
    with db._store.reading() as session:
        found = extraction.extract(session, datasets.require(session, "p"), extraction.Query(extras=["point_id"]))
    assert np.array_equal(np.c_[found["x"], found["y"], found["point_id"]], np.c_[xy, np.arange(1, 20_001)])


def test_a_dashboards_query_for_one_year_reads_only_that_year_and_the_one_before(db, target, monkeypatch):
    """The tour's two years are copied back in time, to make a hundred runs of every analysis."""
    monkeypatch.setattr("spatialdb.analyses.lgcp.compute._FEWEST_PLACES", 2000)  # their accuracy is of no matter here
    tour.fill(target, points=600, coarseness=2)
    db.drop("run", [run for run in db.runs() if run.year is None])
    for table in (schema.runs, *ANALYSES.result_tables.values()):
        moved = {"run_id": "run_id + 100 * n", "year": "year - 2 * n", "period": "(year - 2 * n)::text"}
        moved |= {end: f"{end} - (731 * n)::int" for end in ("period_start", "period_end")}
        columns = ", ".join(moved.get(name, f'"{name}"') for name in table.c.keys())  # noqa: SIM118
        names = ", ".join(f'"{name}"' for name in table.c.keys())  # noqa: SIM118
        copies = f"select {columns} from {table}, generate_series(1, 49) as g (n) order by 1"
        db.sql(f"insert into {table} ({names}) {copies}")
    assert len(db.runs(analysis="ripley")) == 100
    db.sql("analyze")
    for name, query in dashboards.queries(ANALYSES).items():
        if "'recent'" in query or name == "scan_clusters":  # their years are not those of their runs
            continue
        one_year = f"select * from ({query}) as q where dataset = 'sightings' and year = 2000"
        on_postgis = target.startswith("postgresql")
        if "year_before" in query and not on_postgis:  # DuckDB does not work it out
            one_year += " and year_before = 1999"
        assert len(db.sql(one_year)), name
        plan = str(db.sql(f"explain (format json) {one_year}").to_pylist())
        for table in (table for table in ANALYSES.result_tables if f'{table}"' in plan):
            stored = value(db, f"select count(*) from sdb_store.{table}")
            if stored > 5000 or not on_postgis:  # PostgreSQL prefers to scan a table of a few pages
                # The two years are a fiftieth of it, and matching hot spots goes over them several times.
                assert rows_read(db, target, one_year, table) <= 4 * stored / 50, (name, table)


@pytest.mark.parametrize(("side", "by_index"), [(0.01, True), (0.2, False)])
def test_duckdb_scans_a_large_table_unless_the_region_holds_very_little_of_it(duck, side, by_index):
    xy = np.random.default_rng(0).random((1_000_000, 2))
    load_xy(duck, "p", xy)
    duck.add_layer("area", shapely.box(0, 0, side, side), crs="none")
    with duck._store.reading() as session:
        selection = select(session, "p", Kde(region="area"))
        query = extraction.statement(session, selection.dataset, selection.points.query)
        assert ("st_intersects" in str(query)) == by_index
    assert len(selection.points.chunks[0]["x"]) == (xy <= side).all(axis=1).sum()
