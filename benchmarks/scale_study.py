"""The synthetic experiments of Chen et al. (2019): normal points in a square of 1,000, twenty patterns each."""

import numpy as np

import spatialdb
from benchmarks.measure import Bench
from spatialdb.methods.scale.optimum import Design, first_minimum, measure

SIZES = [float(size) for size in range(10, 81, 5)]
# Points, sigma, centres, and the paper's optimum.
CASES = [
    *(
        (n, 150, 1, best)
        for n, best in ((1000, 45), (2000, 45), (3000, 30), (10_000, 20), (20_000, 15), (30_000, "below 10"))
    ),
    *((10_000, sigma, 1, best) for sigma, best in ((140, 20), (160, 20), (180, 25), (200, 25), (220, 25), (240, 30))),
    (20_000, 150, 2, "coarser than 20"),
    (40_000, 150, 2, "coarser than 15"),
]


def _optimum(bench: Bench, points: int, sigma: float, centres: int, model: str, width: float) -> str:
    """As in the paper, the ratio is averaged over the patterns before its minimum is sought."""
    design, ratios = Design((0, 0, 1000, 1000), None, SIZES, 1, model, width), []
    for seed in range(max(2, round(20 * bench.scale))):
        table = spatialdb.simulate("normal", points=points, seed=seed, sigma=sigma, centres=centres)
        ratios.append(measure(design.trials(np.array(table["x"]), np.array(table["y"]), None), "nsr")[:, 0])
    best = first_minimum(np.ma.mean(ratios, axis=0).filled(np.nan))
    return "none" if best is None else f"{SIZES[best]:g}"


def run(bench: Bench) -> None:
    print(
        "\n| Points | σ | Centres | Paper | Polynomial | Gaussian | Polynomial, --lag-width 3 |\n" + "| --- " * 7 + "|"
    )
    for points, sigma, centres, paper in CASES:
        ours = (
            _optimum(bench, points, sigma, centres, *way)
            for way in (("polynomial", 2), ("gaussian", 2), ("polynomial", 3))
        )
        print(f"| {points:,} | {sigma} | {centres} | {paper} | {' | '.join(ours)} |", flush=True)
