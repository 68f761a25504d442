"""Explores the hyperparameters' posterior: its mode, then a lattice round it as far as there is any mass."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from spatialdb._errors import NotConverged
from spatialdb._report import Advance, ignore_progress
from spatialdb.compute.threads import in_parallel
from spatialdb.geo.arrays import Floats
from spatialdb.methods.lgcp.model import Laplace, Model

_DROP = 6.0  # in log density; beyond lies under 1% of the mass
_STEP = 1.4  # in standard deviations. The trapezoid rule on a Gaussian is then within 1e-4
_LONG_STEP = 1.8  # for more than three dimensions; within 0.5%
_ROUGH = 2e-4  # enough for a weight, though not for a finite difference
_MOST_NODES = 1500


@dataclass(frozen=True)
class Node:
    """One value of θ, and what is kept of the `Laplace` approximation there."""

    steps: Floats  # its place on the lattice
    theta: Floats
    log_density: float
    mode: Floats
    coefficient_variances: Floats


@dataclass(frozen=True)
class Exploration:
    nodes: list[Node]
    centre: Floats
    axes: Floats  # θ = centre + axes @ steps

    @property
    def weights(self) -> Floats:
        heights = np.array([node.log_density for node in self.nodes])
        return np.exp(heights - np.logaddexp.reduce(heights))

    @property
    def log_marginal_likelihood(self) -> float:
        return float(np.logaddexp.reduce([node.log_density for node in self.nodes]) + np.linalg.slogdet(self.axes)[1])


def explore(model: Model, start: Floats, advance: Advance = ignore_progress) -> Exploration:
    """Search from θ = `start`, then go outwards from the mode shell by shell, as far as a skewed posterior goes."""
    top, curvature = _find_mode(model, start)
    advance(0.4)
    values, vectors = np.linalg.eigh(curvature)
    dimensions = len(start)
    axes = (_STEP if dimensions <= 3 else _LONG_STEP) * vectors / np.sqrt(values)
    origin = (0,) * dimensions

    def summary(steps: tuple[int, ...], fit: Laplace) -> Node:
        structure = model.structure
        units = np.eye(structure.size - structure.nodes, structure.size, structure.nodes)
        variances = np.array([(fit.factor.solve(unit) * unit).sum() for unit in units])
        return Node(np.array(steps, float), fit.theta, fit.log_density, fit.mode, variances)

    def visit(unit: tuple[tuple[int, ...], Floats, Floats]) -> Node | None:
        steps, extrapolated, neighbours_mode = unit
        theta = top.theta + axes @ steps
        fit = model.laplace(theta, extrapolated, _ROUGH) or model.laplace(theta, neighbours_mode, _ROUGH)
        return summary(steps, fit) if fit else None

    found: dict[tuple[int, ...], Node | None] = {origin: summary(origin, top)}
    shell, highest, progress_left = [origin], top.log_density, 0.6
    while shell:
        units = {}
        for steps, axis, sign in itertools.product(shell, range(dimensions), (-1, 1)):
            here = found[steps]
            ahead, behind = ((*steps[:axis], steps[axis] + way, *steps[axis + 1 :]) for way in (sign, -sign))
            if here and here.log_density > highest - _DROP and ahead not in found and ahead not in units:
                before = found.get(behind)
                units[ahead] = (ahead, 2 * here.mode - before.mode if before else here.mode, here.mode)
        if len(found) + len(units) > _MOST_NODES * 2 ** max(dimensions - 3, 0):
            raise not_converged("the posterior of range, sigma and zeta has no clear extent")
        found |= zip(units, in_parallel(visit, list(units.values())), strict=True)
        shell = list(units)
        highest = max(node.log_density for node in found.values() if node)
        advance(step := min(progress_left / 2, 0.6 * len(units) / 6**dimensions))
        progress_left -= step
    nodes = [node for node in found.values() if node]
    lost = [steps for steps, node in found.items() if node is None]
    likely = [node for node in nodes if node.log_density > highest - 2]
    if any(np.abs(node.steps - steps).sum() == 1 for steps in lost for node in likely):
        raise not_converged("the field could not be fitted at likely values of its range and sigma")
    advance(progress_left)
    return Exploration(nodes, top.theta, axes)


def _find_mode(model: Model, theta: Floats) -> tuple[Laplace, Floats]:
    """Newton's method on finite differences. Returns the mode, and minus the Hessian there."""
    here = model.laplace(theta)
    dimensions, spacing = len(theta), np.full(len(theta), 0.15)
    if here and not dimensions:
        return here, np.empty((0, 0))
    for _ in range(50):
        if here is None or (slopes := _derivatives(model, here, spacing)) is None:
            break
        gradient, curvature = slopes
        values, vectors = np.linalg.eigh(curvature)
        curvature = vectors * np.maximum(np.abs(values), 0.1) @ vectors.T  # uphill even where it is not concave
        step = np.linalg.solve(curvature, gradient)
        if gradient @ step < 0.02:
            return here, curvature
        spacing = np.clip(0.5 / np.sqrt(np.diag(curvature)), 0.002, 0.3)
        for length in min(1.0, 1.5 / np.abs(step).max()) * 0.5 ** np.arange(8):
            if (trial := model.laplace(here.theta + length * step, here.mode)) and trial.log_density > here.log_density:
                here = trial
                break
        else:
            if gradient @ step < 1:  # the differences cannot see more, and the lattice need not be centred exactly
                return here, curvature
            break
    advice = "Try --distinct if points repeat, another --mesh-edge, or tighter priors"
    raise not_converged(f"no mode of the posterior was found. {advice}")


def not_converged(cause: str) -> NotConverged:
    return NotConverged(f"the fit did not converge: {cause}")


def _derivatives(model: Model, here: Laplace, spacing: Floats) -> tuple[Floats, Floats] | None:
    """The gradient and minus the Hessian of the log density of θ. None if a fit fails."""
    moves = np.diag(spacing)
    pairs = list(itertools.combinations(range(len(spacing)), 2))

    def rise(move: Floats) -> float:
        fit = model.laplace(here.theta + move, here.mode)
        return fit.log_density - here.log_density if fit else math.nan

    rises = np.array(list(in_parallel(rise, [*moves, *-moves, *(moves[i] + moves[j] for i, j in pairs)])))
    if np.isnan(rises).any():
        return None
    up, down, both = np.split(rises, [len(spacing), 2 * len(spacing)])
    second = np.diag(up + down)
    for (i, j), value in zip(pairs, both, strict=True):
        second[i, j] = second[j, i] = value - up[i] - up[j]
    return (up - down) / (2 * spacing), -second / np.outer(spacing, spacing)
