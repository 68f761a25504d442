"""Stored risks on their way into figures, files and comparisons. None is ever in memory whole."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialdb._records import Run
from spatialdb.analyses.risk import tables
from spatialdb.geo.arrays import Flags, Floats, Ints
from spatialdb.geo.tiles import TILE
from spatialdb.methods.risk.scores import Cells, Scales, change_z
from spatialdb.store.database import Session
from spatialdb.store.results import runs
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces import tiles

WIDEST = math.log(8)  # of the log risks that maps tell apart
Setting = Any  # a row of sdb_store.risks


@dataclass(frozen=True)
class Strip:
    """Some rows of tiles of a risk, or of a change, where the value is the difference."""

    tile_x: Ints
    tile_y: Ints
    cells: Sequence[Cells]  # of each period
    values: Floats
    z: Floats
    significant: Flags


def setting_of(session: Session, run: Run) -> Setting:
    return runs.results(session, tables.risks, run)[0]


def scales_of(setting: Setting) -> Scales:
    return Scales(setting.case_scale, setting.background_scale, setting.case_share, setting.thinnest)


def paired_settings(session: Session, before: Run, after: Run) -> list[Setting]:
    first, second = (setting_of(session, run) for run in (before, after))
    surfaces.check_alike(before, after, [(first, second)])
    return [first, second]


def cells_of(channels: Floats, setting: Setting) -> Cells:
    """From the background, its variances, the cases and theirs, which are 0 if they have none."""
    background, variance, cases, for_change = channels
    return Cells(cases, background, variance, np.where(for_change > 0, for_change, variance), scales_of(setting))


def scored(cells: Sequence[Cells], settings: Sequence[Setting]) -> tuple[Floats, Floats, Flags]:
    """The log risk of one period or the difference of two, its z, and where it is significant."""
    values, z = cells[-1].log_risk, cells[0].z if len(cells) == 1 else change_z(*cells)
    significant = np.abs(z) >= min(setting.z_threshold for setting in settings)
    return values if len(cells) == 1 else values - cells[0].log_risk, z, significant


def shown(cells: Sequence[Cells]) -> Floats:
    """The value for a map. With no cases near, the log is not defined, and the risk is as low as the colours go."""
    logs = [np.fmax(each.log_risk, -WIDEST) for each in cells]
    return np.clip(logs[0] if len(logs) == 1 else logs[1] - logs[0], -WIDEST, WIDEST)


def strips(
    session: Session, chosen: Sequence[Run], settings: Sequence[Setting], tiles_each: int = 2048
) -> Iterator[Strip]:
    """Of one run, or of the change between two, on the tiles that both have."""
    for rows in tiles.strips(session, [run.run_id for run in chosen], tables.BACKGROUND, tiles_each):
        keys, channels = [], []
        for run in chosen:
            sides = [
                tiles.read_tiles(session, run.run_id, level, rows, with_variance=True)
                for level in (tables.BACKGROUND, tables.CASES)
            ]
            keys.append((sides[0].tile_y.astype(np.int64) << 32) + sides[0].tile_x + 2**31)
            none = np.zeros((len(sides[0]), TILE, TILE), np.float32)
            channels.append(
                np.stack([none if v is None else v for each in sides for v in (each.values, each.variances)])
            )
        common = np.intersect1d(keys[0], keys[-1])
        cells = [
            cells_of(values[:, np.isin(own, common)], setting)
            for own, values, setting in zip(keys, channels, settings, strict=True)
        ]
        yield Strip((common & 2**32 - 1) - 2**31, common >> 32, cells, *scored(cells, settings))
