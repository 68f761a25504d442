import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse, stats
from shapes import archipelago, uniform_in

from spatialdb.geo.quadrature import quadrature
from spatialdb.geo.roads import Roads
from spatialdb.methods.access.nearness import kolmogorov_smirnov
from spatialdb.methods.lgcp.cholesky import Sparsity
from spatialdb.methods.lgcp.mesh import Mesh
from spatialdb.methods.lgcp.model import Model, Priors, Structure
from spatialdb.methods.lgcp.posterior import Posterior
from spatialdb.methods.lgcp.predictor import Predictor
from spatialdb.simulation.landscape import matern

SQUARE = shapely.box(0, 0, 10_000, 10_000)


def dense(predictor, size):
    matrix = np.zeros((len(predictor.element), size))
    np.put_along_axis(matrix, predictor.unknowns[predictor.element], predictor.terms, axis=1)
    return matrix


@given(st.integers(0, 10**6), st.integers(0, 300), st.integers(1, 3), st.floats(0.01, 0.3))
def test_the_sparse_factor_agrees_with_dense_algebra(seed, count, extra, reach):
    random = np.random.default_rng(seed)
    places = random.random((count, 2))
    near = np.linalg.norm(places[:, None] - places, axis=2) <= reach
    matrix = random.normal(size=(count + extra,) * 2) * np.pad(near, (0, extra), constant_values=True)
    matrix = matrix + matrix.T + np.diag(np.abs(matrix + matrix.T).sum(axis=1) + 1)
    pattern = Sparsity(sparse.csr_array(near.astype(float)), places, extra)
    factor, inverse, vector = (
        pattern.factor(pattern.pack(sparse.csr_array(matrix))),
        np.linalg.inv(matrix),
        random.normal(size=len(matrix)),
    )
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])
    assert factor.solve(vector) == pytest.approx(inverse @ vector)
    assert factor.inverse()[pattern.slots(*matrix.nonzero())] == pytest.approx(inverse[matrix.nonzero()])
    assert factor.correlate(vector) @ matrix @ factor.correlate(vector) == pytest.approx(vector @ vector)
    assert pattern.factor(pattern.pack(sparse.csr_array(-matrix))) is None


@pytest.mark.parametrize("reach", [500, 900])
def test_the_mesh_field_has_the_matern_covariance_right_up_to_the_border(reach):
    region = archipelago()
    mesh = Mesh(region, 60)
    inside = np.flatnonzero(shapely.contains_xy(region, *mesh.nodes.T))[::7]
    units = np.eye(len(mesh.nodes))[:, inside]
    covariance = sparse.linalg.splu(mesh.precision(reach, 1.5).tocsc()).solve(units)[inside]
    distances = np.linalg.norm(mesh.nodes[inside, None] - mesh.nodes[inside], axis=2)
    assert covariance / 1.5**2 == pytest.approx(matern(distances, reach), abs=0.06)


def test_the_mesh_interpolates_a_plane_exactly_and_the_quadrature_integrates():
    region = archipelago()
    mesh, grid = Mesh(region, 100), quadrature(region, 50_000)
    triangle, weights = mesh.locate(grid.x, grid.y)
    assert (mesh.nodes[mesh.triangles[triangle]] * weights[..., None]).sum(axis=1) == pytest.approx(
        np.c_[grid.x, grid.y], abs=1e-6
    )
    assert len(grid.x) == pytest.approx(50_000, rel=0.01)
    assert (grid.x.mean(), grid.y.mean()) == pytest.approx(region.centroid.coords[0], abs=1)
    assert (grid.x % 200 < 7).mean() == pytest.approx(0.035, rel=0.1)  # thin strips along straight roads
    assert grid.counts(*shapely.get_coordinates(region).T).sum() == shapely.get_num_coordinates(region)


def small_problem(field):
    random = np.random.default_rng(3)
    x, y = random.uniform(0, 10_000, (2, 1500))
    km, covariate = (lambda x: np.abs(x % 5000 - 2500) / 1000), (lambda y: np.sin(y / 700))
    bump = np.exp(-((x - 3000) ** 2 + (y - 6000) ** 2) / 3000**2)
    seen = random.random(1500) < np.exp(0.5 * covariate(y) + 2 * bump - 2.5 - km(x) ** 2 / 2)
    x, y = x[seen], y[seen]
    mesh, (qx, qy) = Mesh(SQUARE, 3000) if field else None, uniform_in(SQUARE, 600).T
    structure = Structure(mesh, Predictor.at(mesh, qx, qy, covariate(qy)), 100 / 600)
    points = Predictor.at(mesh, x, y, covariate(y))
    return Model(structure, points, Priors((5000, 0.1), (1.5, 0.05)), (km(x), km(qx))), points, km(x), km(qx)


def test_the_posterior_agrees_with_a_long_mcmc_run():
    """Metropolis-Hastings on the exact joint density, in dense algebra, proposing θ and the field together."""
    model, points, km, grid_km = small_problem(field=True)
    mesh, size, random = model.structure.mesh, model.structure.size, np.random.default_rng(0)
    places, observed = dense(model.structure.quadrature, size), dense(points, size).sum(axis=0)
    mass, stiffness = np.diag(mesh.elements[0]), mesh.elements[1].toarray()
    terms = (mass, stiffness, stiffness @ np.linalg.solve(mass, stiffness))
    posterior = Posterior(model, {"range": 8000, "sigma": 1, "zeta": 1})
    centre = posterior.explored.nodes[0].mode
    predicted = places @ centre

    def propose(theta):
        reach, sigma, zeta = np.exp(theta)
        kappa2, prior = 8 / reach**2, np.eye(size) * 0.01
        prior[:-2, :-2] = (kappa2**2 * terms[0] + 2 * kappa2 * terms[1] + terms[2]) / (4 * np.pi * kappa2 * sigma**2)
        offsets = np.log(100 / 600) - zeta * grid_km**2 / 2
        rates = np.exp(predicted + offsets)
        root = np.linalg.cholesky(prior + places.T @ (rates[:, None] * places))
        noise = random.normal(size=size)
        latent = centre + np.linalg.solve(
            root.T, np.linalg.solve(root, observed - places.T @ rates - prior @ centre) + noise
        )
        target = observed @ latent - zeta * (km**2).sum() / 2 - np.exp(places @ latent + offsets).sum()
        target += (np.linalg.slogdet(prior)[1] - latent @ prior @ latent) / 2 - (theta[2] - 1) ** 2 / 40
        for rate in (-np.log(0.1) * 5000 / reach, -np.log(0.05) / 1.5 * sigma):
            target += np.log(rate) - rate
        return target - (np.log(np.diag(root)).sum() - noise @ noise / 2), latent

    theta = posterior.explored.centre
    (height, latent), chain = propose(theta), []
    for _ in range(12_000):
        trial = theta + posterior.explored.axes @ random.normal(size=3) * 0.9
        if (proposal := propose(trial))[0] - height > np.log(random.random()):
            theta, (height, latent) = trial, proposal
        chain.append([*latent[-2:], *np.exp(theta), places[0] @ latent])
    *parameters, log_intensity = np.array(chain).T
    for found, draws in zip(
        [*posterior.coefficients(), *posterior.hyperparameters().values()], parameters, strict=True
    ):
        below = [(draws < quantile).mean() for quantile in (found.q025, found.q50, found.q975)]
        assert below == pytest.approx([0.025, 0.5, 0.975], abs=0.05)
        assert below[2] - below[0] == pytest.approx(0.95, abs=0.02)
    median, sd = posterior.intensity(model.structure.quadrature)
    assert (median[0], sd[0]) == pytest.approx((np.exp(np.median(log_intensity)), np.exp(log_intensity).std()), rel=0.1)


def test_without_a_field_the_marginal_likelihood_and_means_equal_brute_force_integrals():
    model, points, km, grid_km = small_problem(field=False)
    posterior = Posterior(model, {"zeta": 1})
    (b0, b1), zeta = posterior.coefficients(), posterior.hyperparameters()["zeta"]
    axes = [
        mean + sd * np.linspace(-6, 6, 31)
        for mean, sd in ((b0.mean, b0.sd), (b1.mean, b1.sd), (np.log(zeta.q50), zeta.sd / zeta.mean))
    ]
    grid = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 3)
    betas, zetas = grid[:, :2], np.exp(grid[:, 2])
    logs = betas @ points.terms.sum(axis=0) - zetas * (km**2).sum() / 2
    logs -= np.exp(betas @ model.structure.quadrature.terms.T - np.outer(zetas, grid_km**2 / 2)).sum(axis=1) * 100 / 600
    logs += stats.norm.logpdf(betas, 0, 10).sum(axis=1) + stats.norm.logpdf(grid[:, 2], 1, 20**0.5)
    total = np.logaddexp.reduce(logs)
    assert posterior.explored.log_marginal_likelihood == pytest.approx(
        total + np.log([a[1] - a[0] for a in axes]).sum(), abs=0.01
    )
    assert [b0.mean, b1.mean, zeta.mean] == pytest.approx(np.exp(logs - total) @ np.c_[betas, zetas], abs=0.004)


def test_the_criteria_charge_for_each_parameter():
    grid, (x, y) = quadrature(SQUARE, 20_000), uniform_in(SQUARE, 2000).T
    waves = np.arange(1, 5) * 2 * np.pi / 10_000
    structure = Structure(None, Predictor.at(None, grid.x, grid.y, np.sin(np.outer(grid.x, waves))), grid.area_each)
    model = Model(structure, Predictor.at(None, x, y, np.sin(np.outer(x, waves))), Priors((1, 0.5)), None)
    counts, best = grid.counts(x, y), model.laplace(np.empty(0))
    deviance = -2 * stats.poisson.logpmf(counts, np.bincount(grid.cell, best.expected)).sum()
    found = Posterior(model, {}).criteria(grid.cell, counts, 0)
    assert (found.dic, found.waic, -2 * found.lpml) == pytest.approx([deviance + 2 * 5] * 3, abs=1.5)


def test_distances_to_lines_are_exact():
    random = np.random.default_rng(0)
    lines = shapely.linestrings(random.normal(0, 60, (40, 12, 2)).cumsum(axis=1) + random.uniform(0, 1e3, (40, 1, 2)))
    x, y = random.uniform(-500, 1500, (2, 500))
    network = shapely.MultiLineString(list(lines))
    assert Roads(np.array([network])).distances(x, y) == pytest.approx(shapely.distance(network, shapely.points(x, y)))


def test_the_kolmogorov_smirnov_test_equals_scipys():
    random = np.random.default_rng(0)
    points, region = random.exponential(0.85, 300).round(2), random.exponential(1, 20_000).round(2)
    expected = stats.ks_2samp(points, region)
    assert kolmogorov_smirnov(points, region) == pytest.approx((expected.statistic, expected.pvalue), rel=0.05)
