"""The highest scores of a run's cells, gathered as the tiles pass."""

from dataclasses import dataclass

import numpy as np

from spatialdb.geo.arrays import Floats
from spatialdb.geo.tiles import TILE, Tiles
from spatialdb.methods.risk.scores import Cells, notable

_LEAST_THRESHOLD = 2.0


@dataclass(frozen=True)
class Peak:
    cell: tuple[float, float]
    z: float
    log_risk: float


class Scoreboard:
    """The threshold is known only when all cells have passed, so the scores that may reach it are kept."""

    def __init__(self) -> None:
        self.tested = 0
        self.peak: Peak | None = None
        self._scores: list[Floats] = [np.empty(0)]

    def add(self, tiles: Tiles, cells: Cells) -> None:
        tested, places, z = notable(cells, _LEAST_THRESHOLD)
        self.tested += tested
        self._scores.append(z)
        if len(z) and z.max() > (self.peak.z if self.peak else 0):
            tile, row, column = at = np.unravel_index(places[z.argmax()], tiles.values.shape)
            one = Cells(cells.cases[at], cells.background[at], cells.variance[at], cells.variance[at], cells.scales)
            cell = (tiles.tile_x[tile] * TILE + column + 0.5, tiles.tile_y[tile] * TILE + row + 0.5)
            self.peak = Peak(cell, float(z.max()), float(one.log_risk))

    def beyond(self, threshold: float) -> tuple[int, int]:
        """How many cells are significantly high, and how many low."""
        z = np.concatenate(self._scores)
        return int((z >= threshold).sum()), int((z <= -threshold).sum())
