"""Sparse Cholesky factors of many matrices with one pattern, and the entries of their inverses on that pattern.

SciPy has only an LU that starts afresh each time, and the libraries that can do better are not permissively licensed.
Unknowns are ordered by nested dissection of their places. Each separator or leaf is then a dense panel of rows of U,
where UᵀU is the matrix, and every loop runs along such a row.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from spatialdb.compute.jit import kernel
from spatialdb.geo.arrays import Floats, Ints

_LEAF = 24  # unknowns, which are not dissected further


class _Panels(NamedTuple):
    """The panels' columns, values and targets lie end to end, and each `first_…` says where a panel's begin."""

    first: Ints  # each panel's first unknown, in the new order
    columns: Ints  # a panel's own unknowns, then the later ones that it touches
    first_column: Ints
    first_value: Ints
    targets: Ints  # where the upper triangle among those later unknowns is stored
    first_target: Ints


class Sparsity:
    """The symbolic part, done once. Unknowns beyond `places` have no place: they touch all others, and come last.

    A matrix is a vector of `size` values, in which `slots` says where each entry of its upper triangle goes.
    """

    def __init__(self, graph: sparse.csr_array, places: Floats, dense: int = 0) -> None:
        count = len(places)
        groups = [*_dissect(graph, places, np.arange(count)), count + np.arange(dense)]
        groups = [group for group in groups if len(group)]
        self.order = np.concatenate(groups)
        self._rank = np.argsort(self.order)
        first = np.r_[0, np.cumsum([len(group) for group in groups])]
        self._panel_of = np.repeat(np.arange(len(groups)), np.diff(first))
        inherited: list[list[Ints]] = [[] for _ in groups]
        columns = []
        for panel, group in enumerate(groups):
            direct = self._rank[graph[group].indices] if group[0] < count else np.empty(0, int)
            touched = np.unique(np.concatenate([direct, count + np.arange(dense), *inherited[panel]]))
            later = touched[touched >= first[panel + 1]]
            if len(later):
                inherited[self._panel_of[later[0]]].append(later)
            columns.append(np.r_[np.arange(first[panel], first[panel + 1]), later])
        widths = np.array([len(each) for each in columns])
        rest = widths - np.diff(first)
        first_column = np.r_[0, np.cumsum(widths)]
        first_value = np.r_[0, np.cumsum(widths * np.diff(first))]
        first_target = np.r_[0, np.cumsum(rest * (rest + 1) // 2)]
        targets = np.empty(first_target[-1], np.uint32)
        self._panels = _Panels(first, np.concatenate(columns), first_column, first_value, targets, first_target)
        _find_targets(self._panels, self._panel_of)
        self.size = int(first_value[-1])
        self._diagonal = self.slots(self.order, self.order)

    def slots(self, rows: Ints, columns: Ints) -> Ints:
        """Where these entries are stored. The result has the shape of `rows`."""
        a, b = self._rank[rows].ravel(), self._rank[columns].ravel()
        return _slots(self._panels, self._panel_of, np.minimum(a, b), np.maximum(a, b)).reshape(rows.shape)

    def pack(self, matrix: sparse.csr_array) -> Floats:
        """The vector of values of a symmetric matrix."""
        upper = sparse.triu(matrix, format="coo")
        return np.bincount(self.slots(upper.row, upper.col), upper.data, self.size).astype(float)

    def factor(self, values: Floats) -> "Factor | None":
        """Factor packed values in place. Returns None if the matrix is not positive definite."""
        return Factor(self, values) if _factor(self._panels, values) else None


class Factor:
    def __init__(self, sparsity: Sparsity, values: Floats) -> None:
        self._sparsity, self._panels, self._values = sparsity, sparsity._panels, values

    @property
    def log_determinant(self) -> float:
        return 2 * float(np.log(self._values[self._sparsity._diagonal]).sum())

    def solve(self, vector: Floats) -> Floats:
        permuted = vector[self._sparsity.order]
        _forward(self._panels, self._values, permuted)
        return self.correlate(permuted)

    def correlate(self, noise: Floats) -> Floats:
        """U⁻¹ z, which for standard normal z is a draw with this precision."""
        noise = noise.copy()
        _backward(self._panels, self._values, noise)
        return noise[self._sparsity._rank]

    def inverse(self) -> Floats:
        """The inverse's entries in the pattern's slots, by Takahashi's recursion. Nothing dense is formed."""
        return _invert(self._panels, self._values)


def _dissect(graph: sparse.csr_array, places: Floats, members: Ints) -> list[Ints]:
    """Two halves, each dissected in turn, and then the unknowns that separate them."""
    if len(members) <= _LEAF:
        return [members]
    ranked = members[np.argsort(places[members, np.ptp(places[members], axis=0).argmax()], kind="stable")]
    near, far = np.split(ranked, [int(len(ranked) / 2 + math.sqrt(len(ranked)) / 2)])
    between = np.isin(near, graph[far].indices)
    return [*_dissect(graph, places, near[~between]), *_dissect(graph, places, far), near[between]]


@kernel
def _panel(p: _Panels, values: Floats, index: int) -> tuple[Floats, Ints]:
    columns = p.columns[p.first_column[index] : p.first_column[index + 1]]
    return values[p.first_value[index] : p.first_value[index + 1]].reshape((-1, len(columns))), columns


@kernel
def _slots(p: _Panels, panel_of: Ints, rows: Ints, columns: Ints) -> Ints:
    slots = np.empty(len(rows), np.uint32)
    for k in range(len(rows)):
        panel = panel_of[rows[k]]
        own = p.columns[p.first_column[panel] : p.first_column[panel + 1]]
        slots[k] = p.first_value[panel] + (rows[k] - p.first[panel]) * len(own) + np.searchsorted(own, columns[k])
    return slots


@kernel
def _find_targets(p: _Panels, panel_of: Ints) -> None:
    for panel in range(len(p.first) - 1):
        own, at = p.first[panel + 1] - p.first[panel], p.first_target[panel]
        later = p.columns[p.first_column[panel] + own : p.first_column[panel + 1]]
        for a in range(len(later)):
            p.targets[at : at + len(later) - a] = _slots(p, panel_of, np.full(len(later) - a, later[a]), later[a:])
            at += len(later) - a


@kernel
def _combine(u: Floats, rows: int, column: int, out: Floats) -> None:
    """out[c] = Σ u[j, column] · u[j, column + c] over the first rows, four at a time."""
    start, width = np.uint64(column), np.uint64(u.shape[1] - column)
    out[:width] = 0
    for j in range(0, rows - 3, 4):
        a, b, c, d = u[j, start], u[j + 1, start], u[j + 2, start], u[j + 3, start]
        for k in range(width):
            out[k] += a * u[j, start + k] + b * u[j + 1, start + k] + c * u[j + 2, start + k] + d * u[j + 3, start + k]
    for j in range(rows - rows % 4, rows):
        a = u[j, start]
        for k in range(width):
            out[k] += a * u[j, start + k]


@kernel
def _factor(p: _Panels, values: Floats) -> bool:
    """Panel by panel: finish its rows of U, and then subtract their products from the later panels."""
    sums, targets = np.empty(np.diff(p.first_column).max()), p.targets
    for panel in range(len(p.first) - 1):
        u, _ = _panel(p, values, panel)
        rows, width = u.shape
        for j in range(rows):
            _combine(u, j, j, sums)
            pivot = u[j, j] - sums[0]
            if not pivot > 0:
                return False
            scale, start = 1 / math.sqrt(pivot), np.uint64(j)
            for k in range(np.uint64(width - j)):
                u[j, start + k] = (u[j, start + k] - sums[k]) * scale
        at = np.uint64(p.first_target[panel])
        for column in range(rows, width):
            _combine(u, rows, column, sums)
            for k in range(np.uint64(width - column)):
                values[targets[at + k]] -= sums[k]
            at += np.uint64(width - column)
    return True


@kernel
def _forward(p: _Panels, values: Floats, vector: Floats) -> None:
    """Solve Uᵀ x = vector, in place."""
    for panel in range(len(p.first) - 1):
        u, columns = _panel(p, values, panel)
        local = vector[columns]
        for j in range(len(u)):
            solved = local[j] = local[j] / u[j, j]
            for k in range(np.uint64(j + 1), np.uint64(len(columns))):
                local[k] -= solved * u[j, k]
        vector[columns] = local


@kernel
def _backward(p: _Panels, values: Floats, vector: Floats) -> None:
    """Solve U x = vector, in place."""
    for panel in range(len(p.first) - 2, -1, -1):
        u, columns = _panel(p, values, panel)
        local = vector[columns]
        for j in range(len(u) - 1, -1, -1):
            known = 0.0
            for k in range(np.uint64(j + 1), np.uint64(len(columns))):
                known += u[j, k] * local[k]
            vector[columns[j]] = local[j] = (local[j] - known) / u[j, j]


@kernel
def _invert(p: _Panels, values: Floats) -> Floats:
    """From the last row up: Σ_jk = δ_jk / u_jj² - Σ_l u_jl Σ_lk / u_jj, over the later l."""
    inverse = np.zeros(len(values))
    for panel in range(len(p.first) - 2, -1, -1):
        u, _ = _panel(p, values, panel)
        rows, width = u.shape
        block, at = np.empty((width, width)), p.first_target[panel]
        for a in range(rows, width):
            for b in range(a, width):
                block[a, b] = block[b, a] = inverse[p.targets[at]]
                at += 1
        for j in range(rows - 1, -1, -1):
            own = 1 / u[j, j]
            for a in range(j + 1, width):
                total = 0.0
                for k in range(np.uint64(j + 1), np.uint64(width)):
                    total += block[a, k] * u[j, k]
                block[j, a] = block[a, j] = -total / u[j, j]
                own += total / u[j, j] * u[j, a]
            block[j, j] = own / u[j, j]
        inverse[p.first_value[panel] : p.first_value[panel + 1]] = block[:rows].ravel()
    return inverse
