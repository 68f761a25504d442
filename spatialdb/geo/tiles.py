"""Sparse rasters: square tiles on a grid that is anchored at the CRS origin.

Cell (column, row) has its centre at ((column + 0.5) · size, (row + 0.5) · size). Rows count northwards.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Box, Flags, Floats, Ints

TILE = 32  # cells a side. The stored format and the SQL views depend on it.


@dataclass(frozen=True)
class Tiles:
    """Some tiles of a raster. `tile_x` and `tile_y` are (tiles,), and count tiles from the origin."""

    tile_x: Ints
    tile_y: Ints
    values: Floats  # (tiles, TILE, TILE), by row and then column; zero in an empty cell
    variances: Floats | None = None

    def __len__(self) -> int:
        return len(self.tile_x)

    @property
    def nbytes(self) -> int:
        return self.values.nbytes * (1 if self.variances is None else 2)

    @staticmethod
    def join(parts: Sequence["Tiles"]) -> "Tiles":
        """Put several sets of tiles, or none, one after the other."""
        if not parts:
            return Tiles(np.empty(0, np.int64), np.empty(0, np.int64), np.empty((0, TILE, TILE), np.float32))
        variances = [part.variances for part in parts if part.variances is not None]
        return Tiles(
            np.concatenate([part.tile_x for part in parts]),
            np.concatenate([part.tile_y for part in parts]),
            np.concatenate([part.values for part in parts]),
            np.concatenate(variances) if variances else None,
        )

    @staticmethod
    def of_cells(column: Ints, row: Ints, values: Floats) -> "Tiles":
        """Gather (n,) cells into tiles, which come row by row from the south-west."""
        # A key is the tile's row in the upper 32 bits, and its column, made positive, in the lower.
        keys, tile = np.unique((row.astype(np.int64) // TILE) * 2**32 + column // TILE + 2**31, return_inverse=True)
        tiled = np.zeros((len(keys), TILE, TILE), np.float32)
        tiled[tile, row % TILE, column % TILE] = values
        return Tiles(keys % 2**32 - 2**31, keys // 2**32, tiled)

    @property
    def extent(self) -> tuple[int, int, int, int]:
        """The first column and row of tiles, and then the last."""
        return int(self.tile_x.min()), int(self.tile_y.min()), int(self.tile_x.max()), int(self.tile_y.max())

    def cells(self) -> tuple[Ints, Ints, Floats]:
        """Return the column, row and value of each cell that is not empty."""
        tile, row, column = np.nonzero(self.values)
        return self.tile_x[tile] * TILE + column, self.tile_y[tile] * TILE + row, self.values[tile, row, column]


def in_box(column: Ints, row: Ints, size: float, box: Box | None) -> Flags:
    """Return which of (n,) cells of this size touch the box. With no box, none does."""
    if box is None:
        return np.zeros(len(column), bool)
    west, south, east, north = np.floor(np.divide(box, size))
    return (column >= west) & (column <= east) & (row >= south) & (row <= north)
