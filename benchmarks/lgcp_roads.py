"""Whether `lgcp` recovers a ζ for main roads and another for paths, in simulated Cox patterns."""

import numpy as np
import shapely

from benchmarks.measure import Bench
from spatialdb._errors import NotConverged
from spatialdb.geo.arrays import Floats
from spatialdb.geo.quadrature import quadrature
from spatialdb.geo.roads import Roads
from spatialdb.methods.lgcp.mesh import Mesh
from spatialdb.methods.lgcp.model import Model, Priors, Structure
from spatialdb.methods.lgcp.posterior import Posterior
from spatialdb.methods.lgcp.predictor import Predictor
from spatialdb.simulation import landscape as truth

ZETAS = {"zeta:roads": 0.05, "zeta:paths": 4.0}


def run(bench: Bench) -> None:
    random = np.random.default_rng(0)
    county, size = truth.landscape(random), (truth.WIDTH, truth.HEIGHT)
    networks = (Roads(shapely.linestrings(random.uniform(-0.2, 1.2, (30, 2, 2)) * size)), county.roads)

    def km(x: Floats, y: Floats) -> Floats:
        return np.array([each.distances(x, y) / 1000 for each in networks])

    mesh, grid = Mesh(county.region, 10_000), quadrature(county.region, 50_000)
    structure = Structure(mesh, Predictor.at(mesh, grid.x, grid.y, county.covariate_at(grid.x, grid.y)), grid.area_each)
    grid_km, fits, failures = km(grid.x, grid.y), [], 0
    for stream in random.spawn(max(2, round(100 * bench.scale))):
        x, y = county.cox(stream, 1200)
        seen = stream.random(len(x)) < np.exp(-np.array(list(ZETAS.values())) @ km(x, y) ** 2 / 2)
        x, y, own = x[seen], y[seen], km(x[seen], y[seen])
        start = {"range": 50_000.0, "sigma": 0.7} | dict(zip(ZETAS, 0.5 / np.square(own).mean(axis=1), strict=True))
        points = Predictor.at(mesh, x, y, county.covariate_at(x, y))
        try:
            model = Model(structure, points, Priors((15_000, 0.05)), (own, grid_km), list(ZETAS))
            fits.append(Posterior(model, start).hyperparameters())
        except NotConverged:
            failures += 1
    for name, true in ZETAS.items():
        missed = sum(not fit[name].q025 <= true <= fit[name].q975 for fit in fits)
        notes = f"true {true:g}, mean estimate {np.mean([fit[name].mean for fit in fits]):.3g}; {failures} fits failed"
        bench.rate(f"lgcp: the 95% interval misses {name}", missed, len(fits), notes, 0.12)
