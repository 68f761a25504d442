from dataclasses import replace

import numpy as np
import pytest
import shapely

from spatialdb.geo import sphere
from spatialdb.geo.region import edges_of
from spatialdb.methods.density.chart import to_chart
from spatialdb.methods.density.edge import corrected
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.hotspots import sparse, spots

BANDWIDTH, CELL, SIDE = 4.0, 1.0, 2000


def pattern(seed):
    """Lone points, with tight clusters, repeated addresses, and chains of heavy points that only just join up."""
    random = np.random.default_rng(seed)
    centres = random.uniform(0, SIDE, (45, 1, 2))
    clusters = [centre + random.normal(0, 4, (random.integers(8, 40), 2)) for centre in centres[:15]]
    addresses = [centre.repeat(random.integers(8, 30), axis=0) for centre in centres[15:30]]
    steps = np.repeat(np.arange(8), 6)[:, None]
    chains = [centre + steps * [random.uniform(6, 14), 0] for centre in centres[30:]]
    xy = np.vstack([random.uniform(0, SIDE, (3000, 2)), *clusters, *addresses, *chains]).clip(1, SIDE - 1)
    return xy[:, 0].copy(), xy[:, 1].copy(), random.uniform(0, 2, len(xy)).round(1)


@pytest.mark.parametrize("place", ["plane", "region", "sphere"])
@pytest.mark.parametrize("seed", [0, 1])
def test_leaving_out_lone_points_changes_no_hot_spot(monkeypatch, seed, place):
    x, y, weights = pattern(seed)
    radius = sphere.RADIUS if place == "sphere" else 0.0
    y += 6.5e6 if radius else 0  # 62°N, where cells are tall
    sources = Sources(*to_chart(x, y, radius), weights, as_array(BANDWIDTH), KERNELS["gaussian"], radius)
    both = [sources, replace(sources, bandwidths=as_array(2 * BANDWIDTH))]
    if place == "region":
        both = [corrected(each, edges_of(shapely.box(0, 0, SIDE, SIDE))) for each in both]
    assert sparse.is_sparse(x, y, CELL)
    assert len(sparse.points_that_matter(*both, CELL, spots.CONTRAST, 10)) < 0.6 * len(x)
    fast = spots.find_hot_spots(*both, x, y, CELL, None, coarsest=False)
    monkeypatch.setattr(sparse, "_MOST_POINTS", 0)
    slow = spots.find_hot_spots(*both, x, y, CELL, None, coarsest=False)
    assert len(slow.peak) > 10
    assert np.array_equal(fast.n_points, slow.n_points)
    assert fast.peak == pytest.approx(slow.peak, rel=1e-3)
    assert fast.area_km2 == pytest.approx(slow.area_km2, rel=0.02)


def test_no_chain_is_broken_where_hot_cells_touch():
    """Ten points in a row are kept at any spacing at which their own hot discs would meet."""
    x = np.arange(10) * 2 * BANDWIDTH * np.sqrt(8 / 3 * np.log(4 / spots.CONTRAST))
    for spacing, kept in ((1.0, 10), (1.2, 0)):
        sources = Sources(x * spacing, np.zeros(10), as_array(1.0), as_array(BANDWIDTH), KERNELS["gaussian"], 0.0)
        wider = replace(sources, bandwidths=as_array(2 * BANDWIDTH))
        assert len(sparse.points_that_matter(sources, wider, CELL, spots.CONTRAST, 10)) == kept
