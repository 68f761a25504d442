"""Stored risks on their way into figures, files and comparisons. None is ever in memory whole."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialdb._records import Run
from spatialdb.analyses.risk import tables
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.methods.risk.circle import Circle, sides_of
from spatialdb.methods.risk.scores import Cells, Scales, change_z
from spatialdb.store.database import Session
from spatialdb.store.results import runs
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces import tiles

WIDEST = math.log(8)  # of the log risks that maps tell apart
_KEYS_A_ROW = 2**32
Setting = Any  # a row of sdb_store.risks


@dataclass(frozen=True)
class Strip:
    """Some rows of tiles, of one period's risk or of the change between two."""

    tile_x: Ints  # (tiles,)
    tile_y: Ints
    cells: Sequence[Cells]  # of each period
    values: Floats  # (tiles, TILE, TILE), like the next two: the log risk, or its difference
    z: Floats
    significant: Flags


def setting_of(session: Session, run: Run) -> Setting:
    return runs.results(session, tables.risks, run)[0]


def paired_settings(session: Session, before: Run, after: Run) -> list[Setting]:
    """The row of each run, once it is sure that they can be compared."""
    first, second = (setting_of(session, run) for run in (before, after))
    surfaces.check_alike(before, after, [(first, second)])
    return [first, second]


def circle_of(setting: Setting) -> Circle:
    """One that marks nothing if the run has none."""
    parts = setting.circle_x, setting.circle_y, setting.circle_radius, setting.circle_side
    return Circle(*(each or 0.0 for each in parts))


def cells_of(channels: Floats, setting: Setting) -> Cells:
    """`channels` is (5, ...): the background, its variance, the cases, their variance or 0, and `Circle.sides`."""
    background, variance, cases, case_variance, _ = channels
    scales = Scales(setting.case_scale, setting.background_scale, setting.case_share, setting.thinnest)
    return Cells(cases, background, variance, np.where(case_variance > 0, case_variance, variance), scales)


def scored(cells: Sequence[Cells], settings: Sequence[Setting], sides: Floats) -> tuple[Floats, Floats, Flags]:
    """The log risk of one period or the difference of two, its z, and where it is significant.

    `sides` are those of the first run's circle, which says nothing of a change.
    """
    if len(cells) == 1:
        z = cells[0].z
        return cells[0].log_risk, z, (np.abs(z) >= settings[0].z_threshold) | (z * np.round(sides) > 0)
    z = change_z(*cells)
    return cells[1].log_risk - cells[0].log_risk, z, np.abs(z) >= min(setting.z_threshold for setting in settings)


def shown(cells: Sequence[Cells]) -> Floats:
    """The value for a map. With no cases near, the log is not defined, and the risk is as low as the colours go."""
    logs = [np.fmax(each.log_risk, -WIDEST) for each in cells]
    return np.clip(logs[0] if len(logs) == 1 else logs[1] - logs[0], -WIDEST, WIDEST)


def strips(
    session: Session, chosen: Sequence[Run], settings: Sequence[Setting], tiles_each: int = 2048
) -> Iterator[Strip]:
    """Of one run, or of the change between two, on the tiles that both have."""
    for rows in tiles.strips(session, [run.run_id for run in chosen], tables.BACKGROUND, tiles_each):
        read = [_read(session, run, setting, rows) for run, setting in zip(chosen, settings, strict=True)]
        common = np.intersect1d(read[0][0], read[-1][0])
        shared = [channels[:, np.isin(keys, common)] for keys, channels in read]
        cells = list(map(cells_of, shared, settings))
        tile_y, shifted_x = np.divmod(common, _KEYS_A_ROW)
        yield Strip(shifted_x - _KEYS_A_ROW // 2, tile_y, cells, *scored(cells, settings, shared[0][-1]))


def _read(session: Session, run: Run, setting: Setting, rows: Any) -> tuple[Ints, Floats]:
    """A key for each tile of the rows, which sorts by y and then x, and its channels as (5, tiles, TILE, TILE)."""
    background, cases = (
        tiles.read_tiles(session, run.run_id, level, rows, with_variance=True)
        for level in (tables.BACKGROUND, tables.CASES)
    )
    keys = background.tile_y.astype(np.int64) * _KEYS_A_ROW + background.tile_x + _KEYS_A_ROW // 2
    sides = sides_of(circle_of(setting), background, setting.resolution).astype(background.values.dtype)
    channels = background.values, background.variances, cases.values, cases.variances, sides
    return keys, np.stack([np.zeros_like(background.values) if each is None else each for each in channels])
