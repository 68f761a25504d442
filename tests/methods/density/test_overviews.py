import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from spatialdb.geo.tiles import Tiles
from spatialdb.methods.density.overviews import with_overviews


@given(st.integers(0, 1000), st.sampled_from([40, 3000, 200_000]))
def test_an_overview_is_the_mean_of_the_cells_under_it(seed, extent):
    random = np.random.default_rng(seed)
    column, row = np.unique(random.integers(-extent, extent, (200, 2)), axis=0).T
    values = random.uniform(1, 2, len(row))
    parts = [Tiles.of_cells(column[band], row[band], values[band]) for band in (row < 128, row >= 128) if band.any()]
    found = {}
    for shift, tiles in with_overviews(parts):
        for i, j, value in zip(*tiles.cells(), strict=True):
            assert found.setdefault(shift, {}).setdefault((i, j), value) == value  # no cell comes twice
    for shift, cells in found.items():
        expected = {}
        for key, value in zip(zip(column >> shift, row >> shift, strict=True), values, strict=True):
            expected[key] = expected.get(key, 0) + value / 4**shift
        assert cells.keys() == expected.keys()
        assert np.allclose([cells[key] for key in expected], list(expected.values()), rtol=1e-5, atol=0)
    assert np.ptp(column >> max(found)) < 9 * 32
