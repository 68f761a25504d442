"""Relative risk against sparr, and its whole command against that of `kde`."""

import numpy as np
import shapely

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench, timed
from spatialdb.simulation.realistic import realistic
from tests import peers

_SIDE, _CELLS, _SIMULATIONS = 20_480.0, 128, 99


def run(bench: Bench) -> None:
    if bench.points is None:
        _against_sparr(bench)
    target = str(bench.folder / "large.duckdb")
    with spatialdb.connect(target) as db:
        loaded = db.load("points", bench.source(12_000_000))
        bandwidth = db.kde("points", by="all")[0].summary["bandwidth"]
    for by in ("year", "all") if loaded.undated < loaded.total else ("all",):
        options = ("points", "--by", by, "--bandwidth", f"{bandwidth}m")
        density = measure.spatialdb(target, "kde", *options, repeats=2)
        risk = measure.spatialdb(target, "risk", *options, "--cases", "point_id % 5 = 0", repeats=2)
        bench.compare(f"risk command, --by {by}", risk.seconds, "kde", density.seconds, 1 / 2.5, risk)


def _against_sparr(bench: Bench) -> None:
    if not peers.has_r("sparr"):
        bench.skip("risk, against sparr", "no sparr (Debian: r-cran-sparr)")
        return
    square, drawn = shapely.box(0, 0, _SIDE, _SIDE), realistic(np.random.default_rng(0), 20_000, _SIDE).xy + _SIDE / 2
    x, y = (xy := drawn[shapely.contains_xy(square, *drawn.T)]).T
    cases = len(xy) // 5
    theirs = peers.sparr_risk(square, xy, cases, 1000, _CELLS, _SIMULATIONS)
    with spatialdb.connect(bench.folder / "small.duckdb") as db:
        db.load("points", {"x": x, "y": y, "is_case": np.arange(len(x)) < cases}, crs="none")
        db.add_layer("square", square, crs="none")

        def analyse() -> list[spatialdb.Run]:
            size = _SIDE / _CELLS
            return db.risk(
                "points", cases="is_case", region="square", bandwidth=1000, resolution=size, simulations=_SIMULATIONS
            )

        seconds, (stored,) = timed(analyse, 3)
        ours = db.sql("select log_risk from sdb.risk_cells order by x, y")[0].to_numpy()
    error = np.nanmedian(np.abs(ours - theirs["log_risk"][np.lexsort((theirs["y"], theirs["x"]))]))
    notes = f"median difference in log risk {error:.4f}; with reading and storing, {seconds:.3g} s"
    bench.compare("risk and its tests, 20,000 points", stored.seconds, "sparr", theirs["seconds"].item(), 30, notes)
