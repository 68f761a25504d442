"""Reads the tiles of stored surfaces back."""

from collections.abc import Iterator
from typing import Any

import sqlalchemy as sa

from spatialdb.geo.arrays import Box
from spatialdb.geo.tiles import TILE, Tiles
from spatialdb.store.database import Session
from spatialdb.surfaces import tables

_C, _OVERVIEW = tables.density_tiles.c, tables.density_overviews.c


def read_tiles(
    session: Session, run_id: int, level: int, *conditions: sa.ColumnElement[bool], with_variance: bool = False
) -> Tiles:
    """Those of a surface that meet the conditions, from south to north and west to east."""
    return _read(session, _C, [_C.run_id == run_id, _C.level == level, *conditions], with_variance)


def read_square(
    session: Session, run_id: int, level: int, shift: int, corner: tuple[int, int], side: int, with_variance: bool
) -> Tiles:
    """`side` tiles each way from the corner, of the surface itself or, with a shift, of an overview."""
    c = _OVERVIEW if shift else _C
    tests = [c.run_id == run_id, c.level == level]
    if shift:
        tests.append(c.shift == shift)
    # Rows are listed, since PostgreSQL would go through whole rows of the index for a range of them.
    tests += [c.tile_x.between(corner[0], corner[0] + side - 1), c.tile_y.in_(range(corner[1], corner[1] + side))]
    return _read(session, c, tests, with_variance)


def _read(session: Session, c: Any, conditions: list[Any], with_variance: bool) -> Tiles:
    def read(column: sa.ColumnElement[object], *more: Any) -> Tiles:
        query = sa.select(c.tile_x, c.tile_y, column).where(*conditions, *more).order_by(c.tile_y, c.tile_x)
        keys, values = session.backend.fetch_floats(session.connection, query, TILE * TILE)
        return Tiles(keys["tile_x"].astype(int), keys["tile_y"].astype(int), values.reshape(-1, TILE, TILE))

    tiles = read(c.intensities)
    if not with_variance or len(variances := read(c.variances, c.variances.is_not(None))) < len(tiles):
        return tiles
    return Tiles(tiles.tile_x, tiles.tile_y, tiles.values, variances.values)


def extents(session: Session, run_id: int, level: int) -> dict[int, tuple[int, int, int, int]]:
    """`extent` by shift, for the surface and its overviews."""
    c = _OVERVIEW
    query = sa.select(c.shift, *_ends(c)).where(c.run_id == run_id, c.level == level).group_by(c.shift)
    own = extent(session, run_id, level)
    if own is None:
        return {}
    return {0: own} | {row[0]: tuple(row[1:]) for row in session.rows(query)}


def _ends(c: Any) -> list[Any]:
    return [sa.func.min(c.tile_x), sa.func.min(c.tile_y), sa.func.max(c.tile_x), sa.func.max(c.tile_y)]


def within(box: Box, resolution: float) -> sa.ColumnElement[bool]:
    """The condition for the tiles that touch a box, which is in the metres of the run's frame."""
    west, south, east, north = (int(edge // (TILE * resolution)) for edge in box)
    return sa.and_(_C.tile_x.between(west, east), _C.tile_y.between(south, north))


def count(session: Session, run_id: int, level: int) -> int:
    """How many tiles a surface has."""
    return session.rows(sa.select(sa.func.count()).where(_C.run_id == run_id, _C.level == level))[0][0]


def extent(session: Session, run_id: int, level: int) -> tuple[int, int, int, int] | None:
    """The first and last column and row of tiles."""
    west, south, east, north = session.rows(sa.select(*_ends(_C)).where(_C.run_id == run_id, _C.level == level))[0]
    return None if west is None else (west, south, east, north)


def strips(session: Session, run_ids: list[int], level: int, tiles_each: int) -> Iterator[sa.ColumnElement[bool]]:
    """Conditions that cut these surfaces into bands of rows, of about this many tiles. There is at least one."""
    query = sa.select(_C.tile_y, sa.func.count()).where(_C.run_id.in_(run_ids), _C.level == level)
    rows = session.rows(query.group_by(_C.tile_y).order_by(_C.tile_y))
    start, size = 0, 0
    if not rows:
        yield sa.false()
    for index, (tile_y, tiles) in enumerate(rows):
        size += tiles
        if size >= tiles_each or index == len(rows) - 1:
            yield _C.tile_y.between(rows[start][0], tile_y)
            start, size = index + 1, 0
