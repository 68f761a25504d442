"""The bandwidth methods: against spatstat, and how their cost grows with the points."""

import numpy as np
import shapely

from benchmarks.measure import Bench, timed
from spatialdb.geo.arrays import Floats
from spatialdb.geo.region import edges_of
from spatialdb.geo.tiles import Tiles
from spatialdb.methods.bandwidth import search
from spatialdb.methods.bandwidth.likelihood import Likelihood
from spatialdb.methods.bandwidth.rules import rule_of_thumb
from spatialdb.methods.density.edge import corrected
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.density.surface import intensity
from spatialdb.methods.density.window import Window
from spatialdb.methods.locations import locations_of
from spatialdb.simulation import patterns
from tests import peers

SIDE, CELLS = 100_000.0, 512
REGION = shapely.box(0, 0, SIDE, SIDE)


def _points(count: int) -> tuple[Floats, Floats]:
    xy = patterns.clustered(np.random.default_rng(0), count, SIDE).xy + SIDE / 2
    return xy[:, 0].copy(), xy[:, 1].copy()


def _bandwidths(x: Floats, y: Floats, method: str) -> Floats:
    """With the edge correction in force, as in spatstat."""
    rot = rule_of_thumb(x, y, 0.0)
    if method == "rot":
        return as_array(rot)
    places = locations_of(x, y, 0.0)
    if method == "knn":
        return search.nearest_neighbour(places, 20)[places.of_point]
    likelihood = Likelihood(places, as_array(1.0), edges_of(REGION))
    if method == "cv":
        return as_array(search.cross_validated(likelihood, rot))
    bandwidth, alpha = search.adaptive(likelihood, rot) if method == "adaptive" else (rot, 0.5)
    return likelihood.adapted(bandwidth, alpha)[places.of_point]


def _surface(x: Floats, y: Floats, method: str) -> Tiles:
    sources = Sources(x, y, as_array(1.0), _bandwidths(x, y, method), KERNELS["gaussian"], 0.0)
    sources = corrected(sources, edges_of(REGION))
    return Tiles.join(list(intensity(sources, SIDE / CELLS, Window(REGION))))


def _against_spatstat(bench: Bench) -> None:
    x, y = _points(bench.size(20_000))
    tables = {"rings": peers.rings_of(REGION), "points": np.column_stack([x, y])}
    ours, bandwidth = timed(lambda: _bandwidths(x, y, "cv"), 3)
    found = peers.r(peers.SPATSTAT + 'emit("h", as.numeric(timed(bw.ppl(points))))', **tables)
    chosen = f"h = {bandwidth.item():.0f} m; spatstat takes {found['h'].item():.0f} m from its 16 candidates"
    bench.compare(f"cv, {len(x):,} points", ours, "bw.ppl", found["seconds"].item(), 50, chosen)

    # spatstat has no search for alpha: it takes Abramson's 0.5, and a global bandwidth that it is given.
    call = (
        f"densityAdaptiveKernel(points, bw.abram(points, h0 = {rule_of_thumb(x, y, 0.0)}), dimyx = {CELLS}, "
        "verbose = FALSE)"
    )
    theirs = peers.r(f"{peers.SPATSTAT}surface <- timed({call})", **tables)["seconds"].item()
    for method, what in (("given", "h and alpha given"), ("adaptive", "with the search for h and alpha")):
        ours, _ = timed(lambda method=method: _surface(x, y, method), 3)  # type: ignore[misc]
        case = f"adaptive, {len(x):,} points onto {CELLS} x {CELLS}, {what}"
        bench.compare(case, ours, "densityAdaptiveKernel", theirs, 50)


def run(bench: Bench) -> None:
    few, many = _points(bench.size(200_000)), _points(bench.size(2_000_000))
    for method in ("rot", "cv", "adaptive", "knn"):
        small, _ = timed(lambda method=method: _surface(*few, method), 2)  # type: ignore[misc]
        large, _ = timed(lambda method=method: _surface(*many, method))  # type: ignore[misc]
        bench.compare(
            f"{method} and its surface, {len(many[0]):,} points", large, "a tenth of the points", small, 1 / 12
        )
    if peers.has_r("spatstat"):
        _against_spatstat(bench)
    else:
        bench.skip("cv and adaptive, against spatstat", "no spatstat (Debian: r-cran-spatstat)")
