"""How often each claim is made when nothing is there, and when something is, on simulated points."""

import json
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import rasterio
import shapely
from scipy.stats import linregress

import spatialdb
from benchmarks import periods, plain, power, risk_calibration, scan_calibration
from benchmarks.measure import Bench
from benchmarks.trials import FIRST_YEAR, SIDE, WITHIN_A_TRIAL, Draw, Random, load_trials, streams
from spatialdb.geo.arrays import Floats
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.simulation.patterns import Pattern
from spatialdb.simulation.realistic import CHANGED, CHANGED_RADIUS, realistic

SQUARE = shapely.box(-SIDE / 2, -SIDE / 2, SIDE / 2, SIDE / 2)


def count(db: spatialdb.Database, query: str) -> int:
    """The number of rows that the query gives."""
    return db.sql(f"select count(*) from ({query}) as found")[0][0].as_py()


def changes(db: spatialdb.Database, view: str, dataset: str, test: str = "true") -> int:
    """In how many trials of two years the view has a significant change that passes the test."""
    where = f"dataset = '{dataset}' and {WITHIN_A_TRIAL} and is_significant and {test}"
    return count(db, f"select distinct year_from from sdb.{view} where {where}")


def _uniform(random: Random, points: int) -> Floats:
    return random.uniform(-SIDE / 2, SIDE / 2, (points, 2))


def _plainly(trials: Iterable[Any], pools: Callable[[Floats], plain.Pools], *, is_null: bool) -> int:
    """In how many trials of two years the plain test finds any change, or else the rise."""
    hits = 0
    for trial in trials:
        kept = (np.abs(trial.xy) < SIDE / 2).all(axis=1)
        xy, days = trial.xy[kept], trial.days[kept]
        centres, signs = plain.over_time(pools(xy), days // 14, 1.0 * (days >= 365.25))
        hits += bool(
            len(signs) if is_null else (signs[(np.abs(centres - CHANGED * SIDE) < 1500).all(axis=1)] > 0).any()
        )
    return hits


def _density(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    def pairs(name: str, draw: Draw, number: int) -> int:
        """Returns how many the plain test finds."""
        load_trials(db, name, drawn := list(map(draw, streams(0, number))), 2)
        db.kde(name, bandwidth=700, resolution=350, region="square")
        return _plainly(drawn, lambda xy: plain.Pools.kernels(xy, 700), is_null=name != "doubled")

    def independent(random: Random) -> Pattern:
        return Pattern(_uniform(random, 10_000), random.uniform(0, 730, 10_000))

    nothing: dict[str, Draw] = {
        "realistic": lambda random: realistic(random, 10_000, SIDE, 2, change=1),
        "sixfold": lambda random: realistic(random, 10_000, SIDE, 2, change=1, growth=5),
        "independent": independent,
    }
    for name, draw in nothing.items():
        plainly = pairs(name, draw, trials)
        share = (
            f"select avg((abs(z) > 1.96)::int) from sdb.density_change where dataset = '{name}' and {WITHIN_A_TRIAL}"
        )
        notes = f"{db.sql(share)[0][0].as_py():.1%} of the area has a z beyond 1.96"
        case = f"kde: a change, when there is none; {name}"
        bench.rate(case, changes(db, "density_change", name), trials, notes, ALPHA, plainly)
    near = f"z > 0 and abs(x - {CHANGED[0] * SIDE}) < 1500 and abs(y - {CHANGED[1] * SIDE}) < 1500"
    plainly = pairs("doubled", lambda random: realistic(random, 20_000, SIDE, 2), trials // 2)
    bench.rate("kde: the doubling is found", changes(db, "density_change", "doubled", near), trials // 2, plain=plainly)
    for name in ("realistic", "doubled"):
        db.hotspots(name, levels=[1, 2, 3], region="square")
    bench.rate("hotspots: a change, when there is none", changes(db, "hotspot_change", "realistic"), trials, most=ALPHA)
    bench.rate("hotspots: the doubling is found", changes(db, "hotspot_change", "doubled", near), trials // 2)


def _trend(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    """Each trial has a polygon of its own."""
    shapes = [shapely.box(n, 0, n + 1, 1).__geo_interface__ for n in range(trials)]
    features = [{"type": "Feature", "properties": {}, "geometry": shape} for shape in shapes]
    (path := bench.folder / "boxes.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    db.add_layer("boxes", path, crs="none")
    cases = {
        "a trend, when there is none; 3 years": (3, 0.0, 0.0),
        "the same, where whole years differ by 10%": (3, 0.0, 0.1),
        "the same, over 8 years": (8, 0.0, 0.1),
        "growth of 15% a year is found; 3 years": (3, 0.15, 0.0),
    }
    for case, (years, growth, unusual) in cases.items():
        x, days = [], []
        for number, random in enumerate(streams(1, trials)):
            drawn: Any = realistic(random, 2500 * years, SIDE, years, change=1, growth=growth).days
            chance = 0.7 * random.lognormal(0, unusual, years + 1)[(drawn / 365.25).astype(int)]
            days.append(drawn[random.random(len(drawn)) < chance].astype(int))
            x.append(np.full(len(days[-1]), number + 0.5))
        columns = {"x": np.concatenate(x), "date": np.datetime64("2017-01-01") + np.concatenate(days)}
        db.load("counts", columns | {"y": np.full(len(columns["x"]), 0.5)}, crs="none", replace=True)
        found = []
        for is_plain in (False, True):
            db.trend("counts", region="boxes", per_feature="feature_id", plain=is_plain)
            found.append(count(db, f"select 1 from sdb.trends where area <> 'all' and p_value < {ALPHA}"))
        yearly = [np.bincount((each / 365.25).astype(int), minlength=years)[:years] for each in days]
        plainly = sum(linregress(np.arange(years), totals).pvalue < ALPHA for totals in yearly)
        notes = f"--plain: {found[1] / trials:.0%}"
        bench.rate(f"trend: {case}", found[0], trials, notes, None if growth else ALPHA, plainly)


def _thomas(random: Random, parents: float, children: float, spread: float) -> Pattern:
    reach = SIDE / 2 + 4 * spread
    centres = random.uniform(-reach, reach, (random.poisson(parents * (2 * reach / SIDE) ** 2), 2))
    return Pattern(random.normal(np.repeat(centres, random.poisson(children, len(centres)), axis=0), spread))


def _access(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    ends = np.random.default_rng(2).uniform(-0.7 * SIDE, 0.7 * SIDE, (25, 2, 2))
    db.add_layer("roads", list(roads := shapely.linestrings(ends)), crs="none")
    network = shapely.multilinestrings(roads)

    def seen(random: Random, halving: float) -> Pattern:
        xy = realistic(random, 1500, SIDE, 1, change=1).xy[:, :: random.choice([-1, 1])]
        xy = (xy + random.uniform(0, SIDE, 2)) % SIDE - SIDE / 2  # the town lies anywhere among the roads
        effort = 0.5 ** ((shapely.distance(network, shapely.points(xy)) / halving) ** 2)
        return Pattern(xy[random.random(len(xy)) < effort])

    cases = {"a bias, when there is none": np.inf, "effort that halves at 300 m is found": 300.0}
    for number, (case, halving) in enumerate(cases.items()):
        load_trials(db, f"seen{number}", (seen(each, halving) for each in streams(3, trials)), 1)
        runs = db.access(f"seen{number}", region="square", access="roads", by="year")
        ours, classic = (sum(run.summary[key] < ALPHA for run in runs) for key in ("p_value", "ks_p_value"))
        bench.rate(f"access: {case}", ours, trials, f"ks_p_value: {classic / trials:.0%}", None if number else ALPHA)


def _ripley(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    ring = shapely.Point(0, 0).buffer(SIDE / 2) - shapely.Point(2000, 0).buffer(SIDE / 5)
    db.add_layer("horseshoe", ring - shapely.box(0, -900, SIDE, 900), crs="none")
    randoms = streams(4, 2 * trials)
    load_trials(db, "thomas", (_thomas(each, 50, 8, 400) for each in randoms), 1)
    load_trials(db, "tighter", (_thomas(each, 200, 8, 400 >> n % 2) for n, each in enumerate(randoms[:trials])), 1)
    load_trials(db, "reports", (realistic(each, 4000, SIDE, 2, change=1) for each in randoms[: trials // 2]), 2)

    def alarms(name: str, region: str) -> int:
        db.ripley(name, region=region, rmax=2000, steps=20, test="blocks")
        return changes(db, "k_change", name)

    for region in ("square", "horseshoe"):
        case = f"ripley: a change, when there is none; Thomas, {region}"
        bench.rate(case, alarms("thomas", region), trials, most=ALPHA)
        curves = db.sql("select r, l_lower, l_upper from sdb.k_curves where dataset = 'thomas'")
        r, lower, upper = (column.to_numpy() for column in curves.columns)
        truth: Floats = np.sqrt(r**2 - np.expm1(-(r**2) / (4 * 400**2)) * SIDE**2 / (np.pi * 50))
        misses = ((truth < lower) | (truth > upper)).sum()
        bench.rate(f"ripley: the band misses the true L; {region}", misses, len(r), most=0.1)
    bench.rate("ripley: a change, when there is none; realistic", alarms("reports", "square"), trials // 2, most=ALPHA)
    bench.rate("ripley: clusters half as wide are found", alarms("tighter", "square"), trials // 2)


def _second_order(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    def density(xy: Floats) -> Floats:
        """A town on a slope, at most 1."""
        return 0.25 + 0.2 * xy[..., 0] / SIDE + 0.65 * np.exp(-np.square(xy).sum(axis=-1) / (2 * 4000**2))

    def thinned(random: Random, xy: Floats) -> Pattern:
        return Pattern(xy[random.random(len(xy)) < density(xy)])

    def independent(random: Random) -> Pattern:
        return thinned(random, _uniform(random, 1200))

    centres = (np.arange(100) + 0.5) * SIDE / 100 - SIDE / 2
    transform = rasterio.Affine(SIDE / 100, 0, -SIDE / 2, 0, -SIDE / 100, SIDE / 2)
    path = bench.folder / "town.tif"
    with rasterio.open(path, "w", "GTiff", 100, 100, count=1, dtype="float64", transform=transform) as file:
        file.write(density(np.stack(np.meshgrid(centres, centres), axis=-1)), 1)
    db.add_layer("town", path, crs="none")
    patterns: dict[str, Draw] = {
        "trend": independent,
        "clumps": lambda random: thinned(random, _thomas(random, 1200, 1, 150).xy),
        "mixed": lambda random: Pattern(random.permutation(_thomas(random, 60, 8, 400).xy)),
        "sorted": lambda random: _thomas(random, 60, 8, 400),
    }
    for name, draw in patterns.items():
        load_trials(db, name, map(draw, streams(10, trials)), 1)
    labels = {"other": "point_id % 16 < 8", "test": "labels"}
    cases: list[tuple[str, str, dict[str, Any], float | None]] = [
        ("a trend is taken for clustering by plain K", "trend", {}, None),
        ("the same, with the true --intensity", "trend", {"intensity": "town"}, ALPHA),
        ("the same, with --intensity 1km", "trend", {"intensity": 1000}, ALPHA),
        ("the same, with --intensity 2km", "trend", {"intensity": 2000}, ALPHA),
        ("the same, with --intensity 4km, as wide as the town", "trend", {"intensity": 4000}, None),
        ("small clumps on the trend are found, with --intensity 2km", "clumps", {"intensity": 2000}, None),
        ("random labels in clusters are told from shuffled ones", "mixed", labels, ALPHA),
        ("labels that mostly go by cluster are found", "sorted", labels, None),
    ]
    for case, name, options, most in cases:
        runs = db.ripley(name, region="square", rmax=2000, steps=20, simulations=39, **options)
        bench.rate(f"ripley: {case}", sum(run.summary["p_value"] <= ALPHA for run in runs), trials, most=most)
    for name, options in (("clumps", {"intensity": 2000}), ("mixed", {"other": labels["other"]})):
        db.ripley(name, region="square", rmax=2000, steps=20, test="blocks", **options)
        case = f"ripley: a change, when there is none; --{next(iter(options))}"
        bench.rate(case, changes(db, "k_change", name), trials // 2, most=ALPHA)


def _scale(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    def repeated(random: Random) -> Pattern:
        addresses = _uniform(random, 2000)
        return Pattern(np.repeat(addresses, random.zipf(2.2, 2000).clip(1, 500), axis=0))

    cases: dict[str, Draw] = {
        "an optimum in uniform points": lambda random: Pattern(_uniform(random, 5000)),
        "an optimum in uniform addresses that repeat": repeated,
        "structure is found; realistic": lambda random: realistic(random, 3000, SIDE, 1),
    }
    for number, (case, draw) in enumerate(cases.items()):
        load_trials(db, f"cells{number}", map(draw, streams(5, trials)), 1)
        runs = db.scale(f"cells{number}", region="square", repeats=1)
        found = sum(not run.summary["is_noise"] if number == 2 else bool(run.summary["optimal_size"]) for run in runs)
        bench.rate(f"scale: {case}", found, trials, most=None if number == 2 else 0)


def _hot_areas(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    def even(random: Random, points: int, bursts: float = 0, cluster: int = 0) -> Pattern:
        xy = _uniform(random, points)
        xy = np.repeat(xy, np.where(random.random(points) < bursts, 1 + random.geometric(1 / 8, points), 1), axis=0)
        return Pattern(np.vstack([xy, random.normal(CHANGED * SIDE, 700, (cluster, 2))]))

    db.add_layer("disc", shapely.Point(0, 0).buffer(SIDE / 2), crs="none")
    cases: dict[str, tuple[Draw, float | None]] = {
        "a hot or cold spot in uniform points, 0.1 a cell": (lambda random: even(random, 40), ALPHA),
        "the same, 2 a cell": (lambda random: even(random, 800), ALPHA),
        "the same, 50 a cell": (lambda random: even(random, 20_000), ALPHA),
        "a hot spot in uniform events with bursts, which it takes as they are": (lambda r: even(r, 800, 0.04), None),
        "a cluster of 30 among 2 a cell is found": (lambda random: even(random, 800, cluster=30), None),
    }
    for number, (case, (draw, most)) in enumerate(cases.items()):
        load_trials(db, f"even{number}", map(draw, streams(6, trials)), 1)
        runs = db.areas(f"even{number}", region="disc", squares=1000)
        with_spots = sum(run.summary["hot"] + run.summary["cold"] > 0 for run in runs)
        bench.rate(f"areas: {case}", with_spots, trials, most=most)


def _area_change(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    near = f"z > 0 and area = 'x{CHANGED[0] * SIDE // 2500:.0f}y{CHANGED[1] * SIDE // 2500:.0f}'"
    cases = {
        "a change, when there is none; realistic": (10_000, 1, 0.15, 1000),
        "the same, with sixfold growth": (10_000, 1, 5, 1000),
        "the same, in large squares": (10_000, 1, 0.15, 2500),
        "the doubling is found": (20_000, 2, 0.15, 2500),
    }
    for number, (case, (points, change, growth, side)) in enumerate(cases.items()):
        drawn = [realistic(each, points, SIDE, 2, change, growth) for each in streams(7, trials)]
        plainly = _plainly(drawn, partial(plain.Pools.rings, side=side), is_null=change == 1)
        load_trials(db, name := f"pairs{number}", drawn, 2)
        for first in range(0, 2 * trials, 40):  # in short series, since the view pairs all the years of one
            years = range(FIRST_YEAR + first, FIRST_YEAR + min(first + 40, 2 * trials))
            db.areas(name, region="square", squares=side, year=years, name=str(first))
        if change == 1:
            bench.rate(f"areas: {case}", changes(db, "area_change", name), trials, most=ALPHA, plain=plainly)
        else:
            bench.rate(f"areas: {case}", changes(db, "area_change", name, near), trials, plain=plainly)


def _emerging(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    def steady(random: Random, years: int = 8, growth: float = 0.0) -> tuple[Floats, Floats]:
        drawn: Any = realistic(random, 12_000, SIDE, years, change=1, growth=growth)
        return drawn.xy, drawn.days

    def shuffled(random: Random) -> tuple[Floats, Floats]:
        drawn: Any = realistic(random, 12_000, SIDE, 8, change=4)
        week, day = np.divmod(drawn.days.astype(int), 7)
        return drawn.xy, 7 * random.permutation(week.max() + 1)[week] + day

    def thinned(random: Random, chance: Callable[[Floats, Floats], Floats]) -> tuple[Floats, Floats]:
        xy, days = steady(random)
        kept = random.random(len(days)) < chance(xy / SIDE, days / 365.25)
        return xy[kept], days[kept]

    def seasons(xy: Floats, years: Floats) -> Floats:
        return 0.6 + 0.4 * np.cos(2 * np.pi * (years + 2 * xy[:, 0]))

    def rise(xy: Floats, years: Floats) -> Floats:
        return np.where(np.hypot(*(xy - CHANGED).T) < CHANGED_RADIUS, 0.4 + 0.6 * years / 8, 1)

    cases: dict[str, Callable[[Random], tuple[Floats, Floats]]] = {
        "an outline, with whole weeks shuffled": shuffled,
        "the same, with growth of 30% a year everywhere": lambda random: steady(random, growth=0.3),
        "the same, with seasons that differ from place to place": lambda random: thinned(random, seasons),
        "the same, in one year of bursts": lambda random: steady(random, 1),
        "a share that grows 2.5-fold in 8 years is outlined": lambda random: thinned(random, rise),
    }
    at_the_rise = f"abs(x - {CHANGED[0] * SIDE}) < 1000 and abs(y - {CHANGED[1] * SIDE}) < 1000 and z > 0"
    for number, (case, draw) in enumerate(cases.items()):
        places, dates = zip(*map(draw, streams(8, trials)), strict=True)
        (x, y), trial = np.vstack(places).T, np.repeat(np.arange(trials), list(map(len, dates)))
        date = np.datetime64("2007-01-01") + np.concatenate(dates).astype(int)
        db.load(name := f"years{number}", {"x": x, "y": y, "date": date, "trial": trial}, crs="none")
        db.emerging(name, split="trial")
        is_null = number < len(cases) - 1
        found = f"select distinct name from sdb.emerging where dataset = '{name}' and is_significant"
        hits = count(db, found if is_null else f"{found} and {at_the_rise}")
        plainly = 0
        for xy, days in zip(places, dates, strict=True):
            centres, signs = plain.over_time(plain.Pools.rings(xy, 1000), days // 28, days // 28)
            plainly += bool(
                len(signs) if is_null else (signs[np.hypot(*(centres - CHANGED * SIDE).T) < 1400] > 0).any()
            )
        bench.rate(f"emerging: {case}", hits, trials, most=ALPHA if is_null else None, plain=plainly)
    year_each = (Pattern(_uniform(each, 3000), each.uniform(0, 365, 3000)) for each in streams(9, trials))
    load_trials(db, "even", year_each, 1)
    runs = db.emerging("even", by="year", squares=1000)
    with_patterns = sum(len(run.summary["patterns"]) > 1 for run in runs)
    bench.rate("emerging: a pattern in uniform points", with_patterns, trials, most=ALPHA)


def _power(bench: Bench, db: spatialdb.Database, trials: int) -> None:
    power.calibrate(bench, db, trials // 2)


CLAIMS = [
    _density,
    risk_calibration.calibrate,
    _trend,
    _hot_areas,
    _area_change,
    periods.calibrate,
    _power,
    scan_calibration.calibrate,
    _emerging,
    _access,
    _ripley,
    _second_order,
    _scale,
]


def run(bench: Bench) -> None:
    """Measure each claim in a database of its own."""
    for claim in CLAIMS:
        with spatialdb.connect(bench.folder / f"{claim.__name__}.duckdb") as db:
            db.add_layer("square", SQUARE, crs="none")
            claim(bench, db, max(int(200 * bench.scale), 4))
