from pathlib import Path

import numpy as np
import oracles
import pytest
import shapely
from driving import array, load_xy, load_years, rows, value
from shapes import archipelago, uniform_in

from spatialdb import SpatialdbError
from spatialdb.analyses import ANALYSES

words = ANALYSES["ripley"].report.words

REGION = archipelago()
RANDOM = uniform_in(REGION, 200)
CLUMPS = np.repeat(uniform_in(REGION.buffer(-80), 10, 1), 20, axis=0) + np.random.default_rng(0).normal(0, 15, (200, 2))


@pytest.fixture
def island(db):
    db.add_layer("island", REGION, crs="none")
    load_years(db, "p", {2019: RANDOM, 2020: CLUMPS, 2021: RANDOM[:2]})
    return db


def test_curves_tests_and_change_are_views(island, caplog):
    random, clumped = island.ripley("p", region="island", rmax="200m", steps=10, simulations=99)
    assert "Skipped 2021: too few points" in caplog.text
    r, k, curve, lower, upper = array(
        island, "select r, k, l, l_lower, l_upper from sdb.k_curves where year = 2019 order by r"
    ).T
    assert k == pytest.approx(oracles.ripley_k(REGION, RANDOM, r))
    assert curve == pytest.approx(np.sqrt(k / np.pi))
    assert ((lower < r) & (r < upper)).all()
    assert rows(island, "select distinct verdict from sdb.k_curves where year = 2020 and r < 150") == [("clustered",)]
    assert rows(island, "select test, simulations, p_value < 0.05 from sdb.k_tests order by year") == [
        ("csr", 99, False),
        ("csr", 99, True),
    ]
    assert "cannot be told from random" in words(random)
    assert "In 2020 the points cluster from 20m to" in words(clumped)
    change = array(
        island, "select l_from, l_to - l_from - difference from sdb.k_change where year_from = 2019 order by r"
    )
    assert change == pytest.approx(np.c_[curve, 0 * curve])


@pytest.mark.parametrize("test", ["bootstrap", "local-bootstrap"])
def test_the_bootstraps_give_a_band_but_no_claim_of_change(island, test):
    runs = island.ripley("p", region="island", rmax=200, test=test)
    assert value(island, "select count(*) from sdb.k_curves where r > 30 and l not between l_lower and l_upper") == 0
    assert value(island, "select count(*) from sdb.k_curves where year = 2019 and r < 10 and verdict <> 'random'") == 0
    assert "run both periods with --test blocks" in island.compare("ripley", "p", 2019, 2020).text
    assert value(island, "select count(is_significant) from sdb.k_change") == 0
    island.plot(runs, "l.png")
    island.export(runs, "k.csv")
    assert len(Path("k.csv").read_text().splitlines()) == 201


def test_curves_on_other_distances_are_not_paired(island):
    island.ripley("p", region="island", rmax=200, test="none", year=2019)
    island.ripley("p", region="island", rmax=100, test="none", year=2020)
    assert rows(island, "select count(*) from sdb.k_change union all select count(*) from sdb.k_tests") == [(0,), (0,)]
    with pytest.raises(SpatialdbError, match="--rmax differs"):
        island.compare("ripley", "p", 2019, 2020)


def test_a_lattice_keeps_apart(duck):
    load_xy(duck, "p", np.argwhere(np.ones((15, 15))) * 10.0 + 5)
    duck.add_layer("square", shapely.box(0, 0, 150, 150), crs="none")
    assert "keep apart" in words(duck.ripley("p", region="square", rmax=9)[0])


def test_without_a_region_the_hull_is_used_with_a_warning(duck, caplog):
    load_xy(duck, "p", RANDOM, w=np.ones(200))
    (run,) = duck.ripley("p", test="none")
    assert "convex hull" in caplog.text
    assert "does not use weights" in caplog.text
    assert run.summary["area_km2"] * 1e6 == pytest.approx(shapely.MultiPoint(RANDOM).convex_hull.area)
    assert run.summary["rmax"] == pytest.approx(np.ptp(RANDOM, axis=0).min() / 4)


def test_a_crs_in_feet_gives_metres(duck):
    feet = 1200 / 3937
    load_xy(duck, "p", RANDOM / feet + (1e6, 2e5), crs=2263)
    duck.add_layer("island", shapely.transform(REGION, lambda xy: xy / feet + (1e6, 2e5)), crs=2263)
    duck.ripley("p", region="island", rmax=200, steps=1, test="none")
    assert value(duck, "select k from sdb.k_curves") == pytest.approx(oracles.ripley_k(REGION, RANDOM, [200]).item())


@pytest.mark.parametrize(
    ("xy", "crs", "options", "message"),
    [
        (RANDOM[:2], "none", {}, "too few points"),
        (np.c_[np.arange(9.0), np.arange(9.0)], "none", {}, "one line"),
        (RANDOM, "none", {"rmax": "50km"}, "--rmax 50km is beyond the region"),
        (RANDOM, "none", {"steps": 10**6}, "--steps"),
        (RANDOM, "none", {"test": "none", "simulations": 9}, "no use"),
        (RANDOM / 16, 4326, {}, "too wide for ripley.*--region"),
    ],
)
def test_what_cannot_be_analysed_gets_a_clear_message(duck, xy, crs, options, message):
    load_xy(duck, "p", xy, crs)
    with pytest.raises(SpatialdbError, match=message):
        duck.ripley("p", **options)


def test_a_long_job_is_announced_with_ways_to_shorten_it(duck, caplog, monkeypatch):
    load_xy(duck, "p", np.random.default_rng(0).random((200, 2)))
    monkeypatch.setattr("spatialdb.analyses.ripley.compute._MANY_PAIRS", 1e6)
    duck.ripley("p", simulations=39, exact=True)
    assert "billion pairs" not in caplog.text
    duck.ripley("p", exact=True)
    assert "far shorter without --exact" in caplog.text


def test_blocks_tell_a_change_in_clustering_from_another_draw(db):
    db.add_layer("island", REGION, crs="none")
    random = np.random.default_rng(0)
    spreads = {2019: 60, 2020: 60, 2021: 10}
    years = {y: random.normal(np.repeat(uniform_in(REGION, 150, y), 6, axis=0), s) for y, s in spreads.items()}
    load_years(db, "p", years)
    db.ripley("p", region="island", rmax=150, steps=10, test="blocks")
    changed = "select year_to, bool_or(is_significant) from sdb.k_change where year_from = 2019 group by 1 order by 1"
    assert rows(db, changed) == [(2020, False), (2021, True)]
    assert db.compare("ripley", "p", 2019, 2020).text.startswith("No change was detected in the clustering")
    assert db.compare("ripley", "p", 2019, 2021).text.startswith(
        "The clustering changed: the points are more clustered"
    )
