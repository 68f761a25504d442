"""Both intensities and their variances on the same tiles, in one pass."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from spatialdb._report import Advance, ignore_progress, scaled
from spatialdb.compute.placement import map_units
from spatialdb.geo.tiles import TILE, Tiles
from spatialdb.methods.density.layers import BLOCK
from spatialdb.methods.density.sources import Sources
from spatialdb.methods.density.surface import Block, Canvas, cut_into_tiles
from spatialdb.methods.density.variance import variance_sources
from spatialdb.methods.density.window import Window
from spatialdb.methods.risk.contrast import Contrast
from spatialdb.methods.risk.overdispersion import Overdispersion
from spatialdb.methods.risk.scores import Scales

_POINTS_AS_SLOW_AS_DRAWING = 3e7  # for the progress bar: laying out so many takes about as long as the tiles do


def risk_tiles(
    contrast: Contrast,
    corrected: tuple[Sources, Sources],
    dispersion: Overdispersion,
    resolution: float,
    window: Window | None,
    advance: Advance = ignore_progress,
) -> Iterator[tuple[Tiles, Tiles]]:
    """Yield batches of the cases' tiles and the background's, from the contrast's two sets as edge-`corrected`.

    The background's variances are those of the risk. The cases' are those of its change, or None if they are the same.
    """
    pooled = contrast.pooled
    if corrected[0].weights is not contrast.cases.weights:
        pooled = replace(pooled, weights=contrast.joined_weights(*corrected))
    channels, extra, least_ratio = list(corrected), [], 0.0
    for factors in (dispersion.factors, dispersion.change_factors):
        if factors is not None:
            squared, far_ends, least_ratio = variance_sources(pooled, factors, contrast.case_size)
            extra += [(len(channels), far_ends)] if far_ends else []
            channels.append(squared)
    layout_share = len(pooled) / (len(pooled) + _POINTS_AS_SLOW_AS_DRAWING)
    canvas = Canvas(channels, resolution, window, scaled(advance, layout_share), extra, leading=2)
    for blocks, both in map_units(_tiles_of, canvas.batches(), least_ratio, contrast.scales):
        advance((1 - layout_share) * blocks / len(canvas.keys))
        if both[0]:
            yield both


def _tiles_of(blocks: list[Block], least_ratio: float, scales: Scales) -> tuple[int, tuple[Tiles, Tiles]]:
    """The number of blocks, and their tiles. No variance is below `least_ratio` times the intensity of events."""
    cases, background = [], []
    for block in blocks:
        if drawn := block.draw():
            columns, rows, values = cut_into_tiles(*drawn, 2)
            least = values[0] * np.float32(least_ratio * scales.cases)
            least += values[1] * np.float32(least_ratio * scales.background)
            variance, *for_change = np.maximum(values[2:], least)
            first = np.multiply(block.key, BLOCK // TILE)
            cases.append(Tiles(columns + first[0], rows + first[1], values[0], for_change[0] if for_change else None))
            background.append(Tiles(columns + first[0], rows + first[1], values[1], variance))
    return len(blocks), (Tiles.join(cases), Tiles.join(background))
