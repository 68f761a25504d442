"""The simulation study of Sicacha-Parada et al.: four strengths of thinning, 100 patterns each, both models."""

from collections import defaultdict

import numpy as np

from benchmarks.measure import Bench
from spatialdb._errors import NotConverged
from spatialdb.geo.quadrature import quadrature
from spatialdb.methods.lgcp.mesh import Mesh
from spatialdb.methods.lgcp.model import Model, Priors, Structure
from spatialdb.methods.lgcp.posterior import Posterior, Summary
from spatialdb.methods.lgcp.predictor import Predictor
from spatialdb.simulation import landscape as truth

ZETAS = (0, 1, 8, 16)
# The paper's Tables 1 to 3: bias, RMSE and coverage of β1, then of ζ.
PAPER = {
    (0, "naive"): ["0.16 / 0.23 / 79%", ""],
    (0, "vse"): ["0.15 / 0.23 / 81%", "0.02 / 0.05 / 0%"],
    (1, "naive"): ["0.38 / 0.41 / 29%", ""],
    (1, "vse"): ["0.24 / 0.30 / 60%", "-0.09 / 0.28 / 83%"],
    (8, "naive"): ["0.54 / 0.56 / 11%", ""],
    (8, "vse"): ["0.27 / 0.34 / 62%", "-2.03 / 2.25 / 24%"],
    (16, "naive"): ["0.57 / 0.60 / 9%", ""],
    (16, "vse"): ["0.24 / 0.33 / 65%", "-4.37 / 4.53 / 9%"],
}


def _scores(found: list[Summary], true: float, unit: float = 1) -> str:
    """As in the paper, the RMSE is that of each posterior about the truth, averaged over the patterns."""
    if not found:
        return ""
    bias = np.mean([each.mean - true for each in found]) / unit
    error = np.mean([np.hypot(each.mean - true, each.sd) for each in found]) / unit
    return f"{bias:.2f} / {error:.2f} / {np.mean([each.q025 <= true <= each.q975 for each in found]):.0%}"


def run(bench: Bench) -> None:
    county = truth.landscape(np.random.default_rng(0))
    mesh, grid = Mesh(county.region, 8000), quadrature(county.region, 50_000)
    structure = Structure(mesh, Predictor.at(mesh, grid.x, grid.y, county.covariate_at(grid.x, grid.y)), grid.area_each)
    grid_km = county.roads.distances(grid.x, grid.y) / 1000
    fits: dict[tuple[int, str, str], list[Summary]] = defaultdict(list)
    hidden, failures = defaultdict(list), 0
    for seed in range(max(2, round(100 * bench.scale))):
        random = np.random.default_rng([1, seed])
        pattern = county.cox(random)
        for zeta in ZETAS:
            x, y = county.thin(random, *pattern, zeta)
            hidden[zeta].append(1 - len(x) / len(pattern[0]))
            points, km = Predictor.at(mesh, x, y, county.covariate_at(x, y)), county.roads.distances(x, y) / 1000
            start = {"range": 50_000.0, "sigma": 0.7, "zeta": 0.5 / np.square(km).mean()}
            for name in ("naive", "vse"):
                model = Model(structure, points, Priors((15_000, 0.05)), (km, grid_km) if name == "vse" else None)
                try:
                    posterior = Posterior(model, start)
                except NotConverged:
                    failures += 1
                    continue
                start |= model.values(posterior.explored.centre)
                for parameter, summary in (
                    dict(zip(("b0", "b1"), posterior.coefficients(), strict=True)) | posterior.hyperparameters()
                ).items():
                    fits[zeta, name, parameter].append(summary)
    correlation = np.corrcoef(county.covariate_at(grid.x, grid.y), grid_km)[0, 1]
    print(
        f"\nBias / RMSE / coverage. The covariate's correlation with road distance is {correlation:.2f}; "
        f"{failures} fits failed.\n"
    )
    print("| ζ | Hidden | Model | β1 | β1, paper | ζ | ζ, paper | β0 | Range, km | σ |\n" + "| --- " * 10 + "|")
    for (zeta, name), paper in PAPER.items():
        true = {"b1": truth.SLOPE, "zeta": zeta, "b0": truth.INTERCEPT, "range": truth.RANGE, "sigma": truth.SIGMA}
        ours = [_scores(fits[zeta, name, key], value, 1000 if key == "range" else 1) for key, value in true.items()]
        print(
            f"| {zeta} | {np.mean(hidden[zeta]):.0%} | {name} | "
            f"{' | '.join([ours[0], paper[0], ours[1], paper[1], *ours[2:]])} |"
        )
