import json
from pathlib import Path

import numpy as np
import oracles
import pyogrio
import pytest
import shapely
from driving import array, load_xy, load_years, rows, value
from shapes import clustered

import spatialdb
from spatialdb import SpatialdbError

TOWNS = {"kept": (2000, 2000), "grown": (8000, 2000), "shrunk": (5000, 5000), "gone": (2000, 8000), "new": (8000, 8000)}


def year_of(seed, count, **shares):
    """Uniform points, and a cluster at each named town."""
    random = np.random.default_rng(seed)
    sizes = random.multinomial(count, [*shares.values(), 0])
    towns = [random.normal(TOWNS[name], 150, (size, 2)) for name, size in zip(shares, sizes, strict=False)]
    return np.vstack([*towns, random.uniform(0, 1e4, (sizes[-1], 2))])


def test_the_ladder_halves_its_bandwidth_and_each_hot_spot_describes_its_polygon(db):
    xy = clustered(6000, extent=1e4)
    load_xy(db, "p", xy)
    (run,) = db.hotspots("p", levels="1-5,9")
    levels, bandwidths, cells = array(db, "select level, bandwidth, resolution from sdb.surfaces order by level").T
    assert levels.tolist() == [1, 2, 3, 4, 5, 9]
    assert bandwidths[:5] == pytest.approx(
        (2 / 18_000) ** 0.25 * np.sqrt(xy.var(axis=0).sum()) / 2 ** np.arange(5), rel=1e-5
    )
    assert ((cells > bandwidths / 6) & (cells < bandwidths / 2.8)).all()
    spots = {spot["hotspot_id"]: spot | {"geom": shapely.from_wkb(spot["geom"])} for spot in db.result(run).to_pylist()}
    by_width = levels[np.argsort(-bandwidths)].tolist()
    assert any(spot["parent_id"] for spot in spots.values())
    for spot in spots.values():
        assert spot["n_points"] == shapely.contains_xy(spot["geom"], *xy.T).sum() >= 10
        assert spot["area_km2"] * 1e6 == pytest.approx(spot["geom"].area)
        at = f"select sdb.density_at({run.run_id}, {spot['x']}, {spot['y']}, {spot['level']})"
        assert spot["peak"] == pytest.approx(value(db, at), rel=1e-3)
        assert spot["rank"] == 1 + sum(o["level"] == spot["level"] and o["peak"] > spot["peak"] for o in spots.values())
        if parent := spots.get(spot["parent_id"]):
            assert by_width.index(parent["level"]) == by_width.index(spot["level"]) - 1
            assert parent["geom"].intersects(spot["geom"])


def test_a_park_shows_although_a_far_city_is_a_thousand_times_denser(duck):
    random = np.random.default_rng(0)
    park = random.normal((9e4, 0), 100, (25, 2))
    load_xy(duck, "p", np.vstack([random.normal(0, 150, (100_000, 2)), park, random.uniform(-1e5, 1e5, (3000, 2))]))
    duck.hotspots("p", levels=[2])
    (city, found) = rows(duck, "select x, peak from sdb.hotspots order by rank")
    assert found[0] == pytest.approx(9e4, abs=150)
    assert city[1] > 1000 * found[1]


def test_one_broad_city_is_a_hot_spot_at_the_top(duck):
    load_xy(duck, "p", np.random.default_rng(0).normal(0, 1000, (5000, 2)))
    duck.hotspots("p", levels=1)
    assert rows(duck, "select abs(x) < 700 and abs(y) < 700 from sdb.hotspots") == [(True,)]


@pytest.mark.parametrize("region", [None, "square"])
def test_random_points_have_next_to_no_hot_spots(duck, region):
    load_years(duck, "p", {2000 + n: year_of(n, count) for n, count in enumerate([300, 3000, 30_000])})
    duck.add_layer("square", shapely.box(0, 0, 1e4, 1e4), crs="none")
    duck.hotspots("p", region=region, levels="1-5,9", bandwidth_per_period=True)
    # With no region, the wider surface sags at the pattern's edge, and a chance clump there can pass.
    assert value(duck, "select count(*) from sdb.hotspots") <= (0 if region else 1)


def test_planted_changes_get_their_names(db):
    before = year_of(1, 10_000, kept=0.04, grown=0.02, shrunk=0.06, gone=0.03)
    after = year_of(2, 16_000, kept=0.04, grown=0.06, shrunk=0.02, new=0.03)
    load_years(db, "p", {2019: before, 2020: after})
    runs = db.hotspots("p", levels=[2, 3])
    found = rows(
        db,
        "select status, round(x / 1000) * 1000 as x, round(y / 1000) * 1000 as y from sdb.hotspot_change "
        "where level = 2",
    )
    expected = {"stable": "kept", "growing": "grown", "shrinking": "shrunk", "vanished": "gone", "new": "new"}
    assert sorted(found) == sorted((status, *TOWNS[town]) for status, town in expected.items())
    same = "select h.z, d.z as cell from sdb.hotspot_change h join sdb.density_change d using (level, x, y)"
    assert array(db, same)[:, 0] == pytest.approx(array(db, same)[:, 1])
    assert "1 new, 1 growing, 1 stable, 1 shrinking, 1 vanished" in db.compare("hotspots", "p", 2019, 2020).text
    for name, options in {"ladder": {}, "level": {"level": 2}, "change": {"change": True}}.items():
        db.plot(runs, f"{name}.png", **options)
        assert Path(f"{name}.png").stat().st_size > 20_000


def test_an_unchanged_process_is_stable_with_sixty_per_cent_more_points(duck):
    centres = np.random.default_rng(0).uniform(0, 1e5, (150, 2))

    def draw(seed, count):
        random = np.random.default_rng(seed)
        which = random.choice(150, count, p=(shares := 1 / np.arange(5, 155)) / shares.sum())
        return np.vstack([random.normal(centres[which], 300), random.uniform(0, 1e5, (count // 2, 2))])

    load_years(duck, "p", {2019: draw(1, 8000), 2020: draw(2, 12_800)})
    duck.hotspots("p", levels="1-5")
    assert rows(duck, "select distinct status from sdb.hotspot_change") == [("stable",)]
    assert value(duck, "select count(*) from sdb.hotspot_change where hotspot_id_from is null") > 10


@pytest.mark.parametrize("pattern", ["uniform", "tight clusters", "weighted"])
def test_five_per_cent_of_cells_are_significant_between_samples_of_one_process(duck, pattern):
    random = np.random.default_rng(0)
    centres = random.uniform(0, 1e4, (600, 2))
    years = {
        year: random.normal(centres[random.integers(600, size=n)], 10)
        if pattern == "tight clusters"
        else random.uniform(0, 1e4, (n, 2))
        for year, n in ((2019, 30_000), (2020, 48_000))
    }
    weights = (
        {"w": random.exponential(size=78_000) * np.repeat([1, 50], [30_000, 48_000])} if pattern == "weighted" else {}
    )
    load_years(duck, "p", years, **weights)
    duck.kde("p", bandwidth=100, resolution=50)
    assert 0.03 < value(duck, "select avg((abs(z) > 1.96)::int) from sdb.density_change") < 0.065


def test_a_hot_spot_on_the_antimeridian_is_one_valid_shape_on_both_sides(db):
    random = np.random.default_rng(0)
    lonlat = np.vstack([random.normal(place, 0.5, (400, 2)) for place in ((180, -17), (10, 60), (-70, 0))])
    lonlat[:, 0] = (lonlat[:, 0] + 180) % 360 - 180
    load_xy(db, "world", lonlat, crs=4326)
    load_xy(db, "fiji", lonlat[:400], crs=4326)
    for name, level in (("world", 4), ("fiji", 1)):
        (run,) = db.hotspots(name, levels=level, bandwidth="rot")
        (spot,) = [row for row in db.result(run).to_pylist() if abs(row["lon"]) > 170]
        shape = shapely.from_wkb(spot["geom"])
        assert shape.is_valid
        assert shape.bounds[::2] == pytest.approx((-180, 180), abs=0.3)
        assert not shape.intersects(shapely.box(-170, -90, 170, 90))
        assert shapely.contains_xy(shape, *lonlat.T).sum() == pytest.approx(spot["n_points"], abs=2)


def test_polygons_export_to_geopackage_and_geojson(db):
    db.load("p", spatialdb.simulate("change"))
    runs = db.hotspots("p", levels="1,2", resolutions="200m,0.1km")
    assert rows(db, "select distinct level, resolution from sdb.surfaces order by 1") == [(1, 200), (2, 100)]
    db.export(runs, "spots.gpkg")
    db.export(runs[1], "spots.geojson", level=1)
    db.export(runs[1], "level.tif", level=2)
    info = pyogrio.read_info("spots.gpkg")
    assert (info["crs"], info["geometry_type"], info["features"]) == ("EPSG:4326", "MultiPolygon", len(db.result(runs)))
    first = json.loads(Path("spots.geojson").read_text())["features"][0]
    assert shapely.contains_xy(
        shapely.geometry.shape(first["geometry"]), first["properties"]["lon"], first["properties"]["lat"]
    )
    with pytest.raises(SpatialdbError, match="--level"):
        db.export(runs[1], "all.tif")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"levels": "0,1"}, "--levels"),
        ({"levels": "2,2"}, "twice"),
        ({"levels": "1,2", "resolutions": "5km"}, "1 lengths for 2 levels"),
        ({"levels": 1, "resolutions": "1e-3"}, "too large"),
    ],
)
def test_mistakes_name_their_cause(duck, options, message):
    load_xy(duck, "p", clustered(100))
    with pytest.raises(SpatialdbError, match=message):
        duck.hotspots("p", **options)


def test_a_worldwide_surface_is_round_on_the_ground_and_keeps_to_the_land(db):
    points = spatialdb.simulate("world", points=3000)
    db.load("p", points)
    islands = [shapely.Point(lon, lat).buffer(1.8, 4) for lon in range(-178, 180, 4) for lat in range(-58, 80, 4)]
    db.add_layer("land", islands, crs=4326)
    (run,) = db.kde("p", mask="land", bandwidth="300km", resolution="100km")
    cells = array(db, "select lon, lat, intensity from sdb.density_cells")

    def in_space(lon, lat):
        return oracles.sphere.RADIUS * oracles.sphere.unit_vectors(np.radians(lon), np.radians(lat))

    exact = oracles.intensity(in_space(*cells.T[:2]), in_space(*points.to_pandas().to_numpy().T), 3e5)
    assert run.crs == "EPSG:6933"
    assert np.abs(cells[:, 2] - exact).max() < 0.01 * exact.max()
    assert shapely.contains_xy(shapely.MultiPolygon(islands).buffer(1e-3), *cells.T[:2]).all()


def test_a_large_ladder_is_announced_with_the_levels_that_are_cheap(duck, caplog, monkeypatch):
    load_xy(duck, "p", clustered(3000))
    monkeypatch.setattr("spatialdb.surfaces.disk_space.LARGE", 5e5)
    duck.hotspots("p", levels=[1])
    assert "will take about" not in caplog.text
    duck.hotspots("p", levels=[1, 6])
    assert "--levels 1-5 leaves out" in caplog.text
