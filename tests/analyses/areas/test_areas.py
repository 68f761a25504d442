import json
from pathlib import Path

import numpy as np
import pyogrio
import pytest
import shapely
from driving import array, load_xy, load_years, rows, value
from esda import G_Local
from libpysal.weights import W
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.analyses.areas import compute
from spatialdb.pipeline import execution, selection
from spatialdb.pipeline.requests import Continuation, Request
from spatialdb.zones.polygon_map import Indexed

QUOTED = "O'Hare $x^{$"


def add_districts(db, people=(1000, 4000, "500", None, 2000, 100, 300)):
    """Five in a row, with a gap after the first. The last of them has a second part, and one more is an island."""
    boxes = [
        (0, 0, 995, 1000),
        *((1000 * n, 0, 1000 * n + 1000, 1000) for n in range(1, 5)),
        (0, 5000, 500, 5500),
        (7000, 0, 8000, 1000),
    ]
    names = [QUOTED, "b", "c", "d", "e", "e", "island"]
    features = [
        {
            "type": "Feature",
            "properties": {"Name": name, "people": count},
            "geometry": shapely.box(*box).__geo_interface__,
        }
        for name, count, box in zip(names, people, boxes, strict=True)
    ]
    Path("districts.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    db.add_layer("districts", "districts.geojson", crs="none")


def over_a_year(year, count, seed=0):
    return np.datetime64(f"{year}-01-01") + np.random.default_rng(seed).integers(365, size=count)


def test_polygons_have_weighted_counts_rates_and_nulls_with_a_note(db, caplog):
    add_districts(db)
    xy = np.array([(5, 5), (2000, 500), (1500, 5), (3500, 5), (4500, 5), (5, 5005), (7500, 5), (997, 5.0)])
    load_xy(db, "p", xy, w=[1, 2, 3, 4, 5, 6, 7, 8])
    (run,) = db.areas("p", region="districts", per_feature="name", population="people")
    found = rows(db, 'select area, "count", area_km2, population, rate, gi_z is null as untested from sdb.area_counts')
    assert sorted(found) == [
        (QUOTED, 1, 0.995, 1000, 1, False),
        ("b", 5, 1, 4000, 1.25, False),
        ("c", 0, 1, 500, 0, False),
        ("d", 4, 1, None, None, True),
        ("e", 11, 1.25, 2100, pytest.approx(11 / 2.1), True),
        ("island", 7, 1, 300, pytest.approx(7 / 0.3), True),
    ]
    assert "no rate or Gi*, for 1 area (d)" in caplog.text and "no Gi*, for 2 areas (e, island)" in caplog.text
    assert run.summary["highest_area"] == "island"


@pytest.mark.parametrize("areas", [{"squares": "2km"}, {"h3": 7}, {}])
def test_cells_hold_their_points_in_every_year_and_gi_star_is_esdas(duck, areas):
    points = spatialdb.simulate("change", points=1500)
    duck.load("p", points)
    first, second = (duck.result(run) for run in duck.areas("p", **areas))
    assert first["area"] == second["area"]
    shapes, count = shapely.from_wkb(second["geom"].to_numpy()), second["count"].to_numpy()
    late = points["date"].to_numpy() >= np.datetime64("2024-01-01")
    inside = shapely.contains_xy(shapes[:, None], points["lon"].to_numpy()[late], points["lat"].to_numpy()[late])
    assert count.sum() == late.sum() and np.abs(inside.sum(axis=1) - count).sum() <= 2
    near = shapely.dwithin(shapes[:, None], shapes, 1e-7) & ~np.eye(len(shapes), dtype=bool)
    weights = W({n: list(np.flatnonzero(row)) for n, row in enumerate(near)})
    assert second["gi_z"].to_numpy() == pytest.approx(G_Local(count, weights, "B", 0, star=True).Zs)
    assert "hot" in second["status"].to_pylist()


def test_a_polygon_in_feet_has_its_true_area_and_its_outline_in_degrees(duck):
    duck.add_layer("block", shapely.box(1_150_000, 1_880_000, 1_160_000, 1_890_000), crs=3435)
    load_xy(duck, "p", np.array([(-87.71, 41.84), (0, 0)]), crs=4326)
    (row,) = duck.result(duck.areas("p", region="block", per_feature="feature_id")).to_pylist()
    assert row["area_km2"] == pytest.approx(3.048**2, rel=1e-3) and row["count"] == 1
    assert shapely.contains_xy(shapely.from_wkb(row["geom"]), [-87.71, row["lon"]], [41.84, row["lat"]]).all()


def test_a_change_of_share_is_significant_and_growth_or_a_burst_is_not(db):
    random = np.random.default_rng(0)
    before, after = random.uniform(0, 4000, (2000, 2)), random.uniform(0, 4000, (4000, 2))
    xy = np.vstack([before, after, random.uniform(0, 1000, (250, 2)), np.full((250, 2), 3500)])
    dates = np.r_[over_a_year(2020, 2000), over_a_year(2021, 4250), np.repeat(np.datetime64("2021-05-05"), 250)]
    load_xy(db, "p", xy, date=dates)
    runs = db.areas("p", squares=1000)
    assert rows(db, "select area from sdb.area_change where is_significant") == [("x0y0",)]
    first, second, ratio = array(db, "select count_from, count_to, log_ratio from sdb.area_change").T
    assert ratio == pytest.approx(np.log(second / 4500 / (first / 2000)))
    compared = db.compare("areas", "p", 2020, 2021)
    assert "rose in 1, of the 16 squares" in compared.text and compared.table["area"].to_pylist() == ["x0y0"]
    db.export(runs, "areas.gpkg")
    assert pyogrio.read_info("areas.gpkg")["features"] == 32


def test_runs_of_two_commands_pair_only_if_their_cells_are_alike(db):
    load_years(db, "p", {2020: np.array([(5, 5), (15, 5.0)]), 2021: np.array([(15, 5), (25, 5.0), (25, 5)])})
    for year in (2020, 2021):
        db.areas("p", squares=10, year=year)
    found = rows(db, "select area, count_from, count_to from sdb.area_change order by area")
    assert found == [("x0y0", 1, 0), ("x1y0", 1, 1), ("x2y0", 0, 2)]
    db.areas("p", squares=10.001, year=2021)
    assert value(db, "select count(*) from sdb.area_change") == 0
    with pytest.raises(SpatialdbError, match="choice of areas differs"):
        db.compare("areas", "p", 2020, 2021)


def test_points_that_go_through_disk_and_a_rerun_give_the_same_rows(duck, monkeypatch):
    dates = np.r_[over_a_year(2020, 300), over_a_year(2021, 300)]
    load_xy(duck, "p", np.vstack([clustered(599), (9e5, 9e5)]), date=dates, w=np.arange(600) % 4)
    runs = duck.areas("p") + duck.emerging("p")
    monkeypatch.setattr(selection, "IN_MEMORY", 0)
    for run in runs[1:]:
        first, again = (duck.result(each).drop_columns(["run_id", "version"]) for each in (run, duck.rerun(run)))
        assert first == again


def test_auto_squares_are_the_optimum_of_scale_whether_stored_or_not(duck):
    duck.load("p", spatialdb.simulate("normal", points=4000, sigma=60, centres=3), crs="none")
    (computed,) = duck.areas("p", squares="auto")
    for options in ({}, {"sizes": "13:133:12", "repeats": 2}):
        size = duck.scale("p", **options)[0].summary["optimal_size"]
        run = duck.areas("p", squares="auto") if options else computed
        assert duck.result(run)["area_km2"][0].as_py() == pytest.approx(size**2 / 1e6)


def test_far_strays_have_cells_of_their_own_and_do_not_stretch_the_study_area(duck):
    xy = np.random.default_rng(0).uniform((179.9, -17), (180.1, -16.8), (3000, 2))
    load_xy(duck, "p", np.vstack([(xy + 180) % 360 - 180, [(170, -10), (0, 0)]]), crs=4326)
    (run,) = duck.areas("p")
    found = duck.result(run)
    home = Indexed.of(run, found, "count").home
    assert home[2] - home[0] < 40_000
    assert 30 < len(found) < 400 and found["count"].to_numpy().sum() == 3002 and found["gi_z"].null_count == 2


@pytest.mark.parametrize("crs", [32632, "none"])
def test_a_later_run_that_is_like_an_earlier_one_has_its_cells_and_interval(duck, crs):
    random, corner = np.random.default_rng(0), np.array([500_000, 6_000_000])
    load_xy(duck, "p", corner + random.uniform(0, 9000, (400, 2)), crs=crs, date=over_a_year(2020, 400))
    earlier = duck.areas("p") + duck.emerging("p")
    dates = np.concatenate([over_a_year(year, 3000) for year in range(2021, 2030)])
    x, y = (corner + random.uniform(3000, 6000, (27_000, 2))).T
    duck.load("p", {"x": x, "y": y, "date": dates}, crs=crs, replace=True)
    for old in earlier:
        only = {None: Continuation({"2021" if old.analysis == "areas" else "all"}, old)}
        options = ANALYSES[old.analysis].options.as_stored(old.parameters)
        own, kept = (execution.run(duck._store, ANALYSES, Request("p", options, each))[0] for each in (None, only))
        assert own.summary["kind"] != kept.summary["kind"] == old.summary["kind"]
        assert kept.summary.get("interval") == old.summary.get("interval")
        assert duck.result(kept)["area"] == duck.result(old)["area"]
    assert value(duck, "select sum(count_to) from sdb.area_change where year_from = 2020 and year_to = 2021") == 3000


def test_figures_take_any_name_and_a_single_point(duck):
    add_districts(duck)
    load_years(duck, "p", {2020: np.array([(5, 5.0)]), 2021: np.array([(1500, 5.0)])})
    duck.plot(duck.areas("p", region="districts", per_feature="name"), "change.svg", change=True)
    duck.plot(duck.areas("p", year=2020), "one.svg")
    assert "no change is significant" in Path("change.svg").read_text() and "Squares of" in Path("one.svg").read_text()


def test_mistakes_name_their_cause(duck, monkeypatch):
    add_districts(duck)
    load_years(
        duck, "p", dict.fromkeys(range(2000, 2010), np.array([(5, 5), (4000, 900), (7500, 5.0)])), w=np.arange(30) // 27
    )
    monkeypatch.setattr(compute, "MOST_ROWS", 1000)
    polygons = {"region": "districts", "per_feature": "name"}
    for options, message in [
        ({"h3": 7, "squares": 100}, "only one of"),
        ({"h3": 16}, "--h3: 16 should be less"),
        ({"h3": 7}, "plain plane. Use --squares"),
        ({"squares": "big"}, "not a length"),
        ({"per_feature": "name"}, "needs a --region"),
        ({"population": "people"}, "needs --region and --per-feature"),
        (polygons | {"population": "peeple"}, "Did you mean people"),
        (polygons | {"population": "name"}, "no polygon has a number"),
        ({"squares": 0.01}, "Too many areas: "),
        ({"squares": 100, "unweighted": True}, "areas by 10 periods"),
        ({"year": 2000}, "every weight is zero"),
    ]:
        with pytest.raises(SpatialdbError, match=message):
            duck.areas("p", **options)
