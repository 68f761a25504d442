"""A Cox model at the moose study's size, against the same algorithm on a fresh SciPy `splu` at each Newton step."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import spatialdb
from benchmarks import measure
from benchmarks.measure import Bench, timed
from spatialdb.geo.arrays import Floats
from spatialdb.geo.quadrature import quadrature
from spatialdb.methods.lgcp.mesh import Mesh
from spatialdb.methods.lgcp.model import COEFFICIENT_PRECISION, Model, Priors, Structure
from spatialdb.methods.lgcp.posterior import Posterior
from spatialdb.methods.lgcp.predictor import Predictor
from spatialdb.simulation.landscape import landscape

START = {"range": 50_000.0, "sigma": 0.7, "zeta": 5.0}


class _PlainFactor:
    def __init__(self, matrix: sparse.csr_array) -> None:
        self.lu = splu(matrix.tocsc(), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
        self.solve = self.lu.solve

    @property
    def log_determinant(self) -> float:
        return float(np.log(np.abs(self.lu.U.diagonal())).sum())


class _Plain(Structure):
    """It keeps the warm starts, and gets SuperLU's best ordering. Its variances come from a dense inverse."""

    def __init__(self, mesh: Mesh, places: Predictor, area_each: float) -> None:
        super().__init__(mesh, places, area_each)
        rows = np.repeat(np.arange(len(places.element)), places.terms.shape[1])
        self.design = sparse.csr_array(
            (places.terms.ravel(), (rows, places.unknowns[places.element].ravel())), (len(places.element), self.size)
        )
        self.transposed = self.design.T.tocsr()

    def prior(self, values: dict[str, float]) -> tuple[Floats, float]:
        assert self.mesh is not None
        field = _PlainFactor(self.mesh.precision(values["range"], values["sigma"])).log_determinant
        return self.prior_factors(values), field + (self.size - self.nodes) * np.log(COEFFICIENT_PRECISION)

    def factor(self, factors: Floats, expected: Floats) -> _PlainFactor:  # type: ignore[override]
        prior = sum(factor * term for factor, term in zip(factors, self.terms, strict=True))
        return _PlainFactor(prior + self.transposed @ (sparse.diags_array(expected) @ self.design))

    def covariances(self, factor: _PlainFactor) -> Floats:  # type: ignore[override]
        return factor.solve(np.eye(self.size))[self.quadrature.pairs()]


def run(bench: Bench) -> None:
    random = np.random.default_rng(0)
    county = landscape(random)
    x, y = (axis[:500] for axis in county.thin(random, *county.cox(random, 1000), 8))
    mesh, grid = Mesh(county.region, 5200), quadrature(county.region, 50_000)
    points, places = (Predictor.at(mesh, a, b, county.covariate_at(a, b)) for a, b in ((x, y), (grid.x, grid.y)))
    km = (county.roads.distances(x, y) / 1000, county.roads.distances(grid.x, grid.y) / 1000)

    def fit(kind: type[Structure]) -> float:
        posterior = Posterior(Model(kind(mesh, places, grid.area_each), points, Priors((15_000, 0.05)), km), START)
        return posterior.hyperparameters()["zeta"].mean + posterior.coefficients()[1].mean

    (ours, found), (theirs, expected) = timed(lambda: fit(Structure), 3), timed(lambda: fit(_Plain))
    case = f"vse model, {len(x)} points, {len(mesh.nodes):,} nodes, {len(grid.x):,} quadrature points"
    bench.compare(case, ours, "splu", theirs, 4, f"posterior means within {abs(found - expected):.0e}")

    database, layers = str(bench.folder / "bench.duckdb"), bench.folder / "layers"
    with spatialdb.connect(database) as db:
        loaded = db.load("points", spatialdb.simulate("cox", points=bench.size(1_000_000), zeta=0, layers=layers))
        for path in layers.iterdir():
            db.add_layer(path.stem, path)
    options = (
        "--region",
        "region",
        "--covariate",
        "covariate",
        "--access",
        "roads",
        "--mesh-edge",
        1360 / bench.scale**0.25,
    )
    usage = measure.spatialdb(database, "lgcp", "points", *options)
    with spatialdb.connect(database) as db:
        nodes = db.runs()[-1].summary["mesh_nodes"]
    bench.record(f"lgcp command, both models, {loaded.total:,} points, {nodes:,} nodes", usage.seconds, usage)
