"""Beyond a trend, between two sets, and in aggregate."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
import shapely
from driving import array, load_xy, load_years, rows, value

from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES
from spatialdb.analyses.ripley import compute

RIPLEY = ANALYSES["ripley"]
words = RIPLEY.report.words
SQUARE = {"region": "square", "rmax": 100, "steps": 10}


def sloping(count, seed=0):
    """Three times as dense in the east as in the west."""
    x, y = np.random.default_rng(seed).random((2, count))
    return np.c_[500 * (np.sqrt(1 + 8 * x) - 1), 1000 * y]


def add_square(db, **rasters):
    db.add_layer("square", shapely.box(0, 0, 1000, 1000), crs="none")
    for name, row in rasters.items():
        grid = {"width": 100, "height": 100, "transform": rasterio.Affine(10, 0, 0, 0, -10, 1000)}
        with rasterio.open(f"{name}.tif", "w", driver="GTiff", count=1, dtype="float64", **grid) as file:
            file.write(np.tile(row, (100, 1)).astype(float), 1)
        db.add_layer(name, f"{name}.tif", crs="none")


def test_a_trend_is_no_clustering_once_it_is_allowed_for_and_clumps_still_are(duck):
    add_square(duck, people=70 * (1 + np.arange(0.5, 100) / 50))
    clumps = (np.repeat(sloping(200), 4, axis=0) + np.random.default_rng(1).normal(0, 8, (800, 2))).clip(0, 999)
    load_years(duck, "p", {2019: sloping(800), 2020: clumps})
    plain = duck.ripley("p", simulations=39, **SQUARE)
    assert plain[0].summary["clustered"] and "add --intensity 25m" in words(plain[1])
    for intensity, named in (("people", "the intensity of people"), ("150m", "their trend at a bandwidth of 150m")):
        even, clumped = duck.ripley("p", intensity=intensity, simulations=39, **SQUARE)
        assert f"allowing for {named}, cannot be told from random" in words(even)
        assert f"allowing for {named}, cluster from 10m" in words(clumped) and "--intensity" not in words(clumped)
        assert duck.result(even)["g"].to_numpy().mean() == pytest.approx(1, abs=0.06)
    duck.plot([even, clumped], "g.svg")
    assert "pair correlation" in Path("g.svg").read_text()


def test_curves_pair_only_with_their_own_kind(db):
    add_square(db)
    load_years(db, "p", {2019: sloping(300), 2020: sloping(300, 1)})
    runs = db.ripley("p", intensity=200, test="blocks", **SQUARE)
    assert rows(db, "select is_significant, verdict_to from sdb.k_change") == [(False, None)] * 10
    assert "not tested" in words(runs[0])
    db.ripley("p", year=2020, test="none", **SQUARE)
    assert value(db, "select count(*) from sdb.k_change") == 0
    with pytest.raises(SpatialdbError, match="kind of K differs: --intensity 200"):
        db.compare("ripley", "p", 2019, 2020)


def test_shuffled_labels_tell_attraction_from_a_shared_trend(db):
    add_square(db)
    nests = sloping(150)
    eggs = (nests + np.random.default_rng(2).normal(0, 5, nests.shape)).clip(0, 1000)
    load_xy(
        db, "p", np.vstack([nests, eggs, sloping(200, 1)]), kind=np.repeat(["nest", "egg", "tree"], [150, 150, 200])
    )
    asked = {"where": "kind = 'nest'", "test": "labels", "simulations": 39, **SQUARE}
    (near,), (apart,) = (db.ripley("p", other=f"kind = '{kind}'", name=kind, **asked) for kind in ("egg", "tree"))
    assert "the 150 with kind = 'egg', lie nearer to those than shuffled labels give from 10m" in words(near)
    assert "cannot be told from shuffled labels" in words(apart)
    assert rows(db, "select name, test, p_value <= 0.05 from sdb.k_tests order by name") == [
        ("egg", "labels", True),
        ("tree", "labels", False),
    ]


def test_no_point_is_in_both_sets_and_the_first_is_the_rest_by_default(duck):
    add_square(duck)
    load_xy(duck, "p", sloping(100))
    sets = [{"other": "point_id > 30"}, {"where": "point_id <= 30", "other": "point_id > 10"}]
    first, second = (duck.ripley("p", simulations=39, **each, **SQUARE)[0] for each in sets)
    assert [(run.n_points, run.summary["n_other"]) for run in (first, second)] == [(30, 70)] * 2
    assert duck.result(first)["k"] == duck.result(second)["k"]


@pytest.mark.parametrize("options", [{"simulations": 39}, {"test": "blocks"}, {"test": "bootstrap", "simulations": 39}])
def test_many_pairs_are_counted_in_aggregate_unless_asked_and_the_run_says_so(duck, monkeypatch, options):
    monkeypatch.setattr(compute, "_FEW_PAIRS", 0)
    add_square(duck)
    load_xy(duck, "p", sloping(900))
    runs = [duck.ripley("p", region="square", steps=10, exact=exact, **options)[0] for exact in (False, True)]
    assert [run.summary["exact"] for run in runs] == [False, True]
    query = "select l, l_lower, l_upper from sdb_history.k_curves where version = {} order by r"
    assert array(duck, query.format(1)) == pytest.approx(array(duck, query.format(2)), rel=2e-3)


def test_an_older_run_stays_exact_and_a_later_period_takes_its_distances(duck):
    load_xy(duck, "p", sloping(50))
    (run,) = duck.ripley("p", test="none")
    options = RIPLEY.options.as_stored({"test": "none"})
    duck.sql("""update sdb_store.runs set settings = '{"rmax": 77}'""")
    assert options.exact and duck.rerun(run)[0].summary["rmax"] == 77


def test_mistakes_name_their_cause(duck, caplog):
    add_square(duck, logs=np.arange(100) - 50, east=np.arange(100) > 50)
    load_xy(duck, "p", sloping(200))
    for options, message in [
        ({"test": "labels"}, "needs --other"),
        ({"test": "bootstrap", "intensity": 100}, "is for plain K"),
        ({"intensity": "5 furlongs"}, "not a length"),
        ({"intensity": "9km"}, "wider than the region"),
        ({"intensity": "square"}, "raster"),
        ({"intensity": "logs"}, "negative in places"),
        ({"intensity": "east"}, r"not above zero at \d+ points"),
        ({"other": "kind = 1"}, "--other"),
        ({"other": "point_id = 1"}, "too few points meet --other"),
        ({"where": "x > 0", "other": "x > 500"}, "meet --other and not --where"),
    ]:
        with pytest.raises(SpatialdbError, match=message):
            duck.ripley("p", **options, **SQUARE)
    load_xy(duck, "lonely", np.vstack([sloping(200) / 10, (900, 900)]))
    duck.ripley("lonely", intensity=20, test="none", **SQUARE)
    assert "distorts K" in caplog.text
