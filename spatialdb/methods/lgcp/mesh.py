"""A triangle mesh over a region, and the Matérn field (ν = 1) on it by the SPDE method (Lindgren et al. 2011)."""

import math
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.spatial import Delaunay

from spatialdb.geo.arrays import Floats, Ints

_ROW = math.sqrt(3) / 2  # the height of a triangle, in edges


class Mesh:
    """A lattice of equilateral triangles that coarsens outwards. It need not follow the boundary: quadrature does.

    It reaches well past the region, since the field's variance doubles at the mesh's own edge.
    """

    def __init__(self, region: shapely.Geometry, edge: float) -> None:
        self.edge = edge
        margin = max(1.3 * shapely.minimum_bounding_radius(region), 6 * edge)
        outline, rings = region.simplify(edge / 4), []
        spacing, reach = 1, 2 * edge
        while True:
            rings.append(_lattice_in(outline.buffer(min(reach, margin), 3), spacing, edge))
            if reach >= margin:
                break
            spacing, reach = 2 * spacing, reach + 5 * spacing * edge
        rings.append(_lattice_in(outline.convex_hull.buffer(margin, 3), spacing, edge))
        steps = np.unique(np.vstack(rings), axis=0)  # in lattice steps, so that the nodes which rings share are equal
        self.nodes: Floats = np.column_stack([steps[:, 0] + steps[:, 1] / 2, steps[:, 1] * _ROW]) * edge
        self._origin = self.nodes.mean(axis=0)
        self._delaunay = Delaunay(self.nodes - self._origin)
        self.triangles: Ints = self._delaunay.simplices

    def locate(self, x: Floats, y: Floats) -> tuple[Ints, Floats]:
        """Each place's triangle, (n,), and the weights of its three corners, (n, 3)."""
        xy = np.column_stack([x, y]) - self._origin
        order = np.lexsort((x, np.floor(y / self.edge)))  # each search walks from where the last one ended
        triangle = np.empty(len(x), np.int64)
        triangle[order] = self._delaunay.find_simplex(xy[order])
        assert (triangle >= 0).all(), "a place lies outside the mesh"
        transform = self._delaunay.transform[triangle]
        two = np.einsum("pij,pj->pi", transform[:, :2], xy - transform[:, 2])
        return triangle, np.column_stack([two, 1 - two.sum(axis=1)])

    @cached_property
    def elements(self) -> tuple[Floats, sparse.csr_array]:
        """The lumped mass C, a diagonal, and the stiffness G."""
        corners = self.nodes[self.triangles]
        sides = np.roll(corners, 1, axis=1) - np.roll(corners, 2, axis=1)  # each opposite its corner
        areas = np.abs(sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]) / 2
        real = areas > 1e-6 * self.edge**2  # nodes in a line on the hull can make a flat triangle
        triangles, sides, areas = self.triangles[real], sides[real], areas[real]
        local = np.einsum("tik,tjk->tij", sides, sides) / (4 * areas[:, None, None])
        mass = np.bincount(triangles.ravel(), np.repeat(areas / 3, 3), len(self.nodes)).astype(float)
        return mass, self.assemble(triangles, local)

    def assemble(self, triangles: Ints, local: Floats) -> sparse.csr_array:
        """Sum a matrix among the corners of each of the (t, 3) triangles, (t, 3, 3), into one among the nodes."""
        entries = (np.repeat(triangles, 3, axis=1).ravel(), np.tile(triangles, 3).ravel())
        return sparse.csr_array((local.ravel(), entries), shape=(len(self.nodes),) * 2)

    @cached_property
    def terms(self) -> list[sparse.csr_array]:
        """C, G and G C⁻¹ G, of which the precision is a sum."""
        mass, stiffness = self.elements
        return [sparse.diags_array(mass).tocsr(), stiffness, stiffness @ sparse.diags_array(1 / mass) @ stiffness]

    def precision(self, field_range: float, sigma: float) -> sparse.csr_array:
        return sum(factor * term for factor, term in zip(coefficients(field_range, sigma), self.terms, strict=True))


def coefficients(field_range: float, sigma: float) -> Floats:
    """Q = τ² (κ⁴ C + 2 κ² G + G C⁻¹ G), with range = √8 / κ and σ² = 1 / (4π κ² τ²)."""
    kappa2 = 8 / field_range**2
    return np.array([kappa2**2, 2 * kappa2, 1]) / (4 * math.pi * kappa2 * sigma**2)


def _lattice_in(shape: shapely.Geometry, spacing: int, edge: float) -> Ints:
    """Every `spacing`-th node in the shape, as steps along the lattice's two axes."""
    west, south, east, north = np.array(shape.bounds) / (spacing * edge)
    rows = np.arange(math.floor(south / _ROW), math.ceil(north / _ROW) + 1)[:, None]
    columns = np.arange(math.floor(west) - 1, math.ceil(east) + 1) - rows // 2
    rows = np.broadcast_to(rows, columns.shape)
    inside = shapely.contains_xy(shape, (columns + rows / 2) * spacing * edge, rows * _ROW * spacing * edge)
    return np.column_stack([columns[inside], rows[inside]]) * spacing
