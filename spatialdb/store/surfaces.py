"""Reads stored density surfaces back."""

from collections.abc import Iterator

import sqlalchemy as sa

from spatialdb.geo.arrays import Box
from spatialdb.geo.tiles import TILE, Tiles
from spatialdb.store import schema
from spatialdb.store.database import Session

_C = schema.density_tiles.c


def read_tiles(
    session: Session, run_id: int, level: int, *conditions: sa.ColumnElement[bool], with_variance: bool = False
) -> Tiles:
    def read(column: sa.ColumnElement[object]) -> Tiles:
        query = sa.select(_C.tile_x, _C.tile_y, column).where(_C.run_id == run_id, _C.level == level, *conditions)
        keys, values = session.backend.fetch_floats(
            session.connection, query.order_by(_C.tile_y, _C.tile_x), TILE * TILE
        )
        return Tiles(keys["tile_x"].astype(int), keys["tile_y"].astype(int), values.reshape(-1, TILE, TILE))

    tiles = read(_C.intensities)
    return Tiles(tiles.tile_x, tiles.tile_y, tiles.values, read(_C.variances).values) if with_variance else tiles


def within(box: Box, resolution: float) -> sa.ColumnElement[bool]:
    west, south, east, north = (int(edge // (TILE * resolution)) for edge in box)
    return sa.and_(_C.tile_x.between(west, east), _C.tile_y.between(south, north))


def count(session: Session, run_id: int, level: int) -> int:
    return session.rows(sa.select(sa.func.count()).where(_C.run_id == run_id, _C.level == level))[0][0]


def extent(session: Session, run_id: int, level: int) -> tuple[int, int, int, int] | None:
    """The first and last column and row of tiles."""
    ends = (sa.func.min(_C.tile_x), sa.func.min(_C.tile_y), sa.func.max(_C.tile_x), sa.func.max(_C.tile_y))
    west, south, east, north = session.rows(sa.select(*ends).where(_C.run_id == run_id, _C.level == level))[0]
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
