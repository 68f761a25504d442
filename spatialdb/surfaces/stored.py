"""Stored surfaces on their way into figures, files and comparisons. None is ever in memory whole."""

from collections.abc import Iterator, Sequence
from typing import Any

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.findings.changes import cannot_say as cannot_say
from spatialdb.geo.lengths import format_length
from spatialdb.geo.tiles import Tiles
from spatialdb.methods.density.change import Change, Period, change
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs
from spatialdb.surfaces import tables, tiles

Surface = Any  # a row of sdb_store.surfaces


def surfaces_of(session: Session, run: Run, level: int | None) -> list[Surface]:
    """All the run's surfaces, or that of one level."""
    return of_level(run, runs.results(session, tables.surfaces, run, "level"), level)


def of_level(run: Run, found: Sequence[Surface], level: int | None) -> list[Surface]:
    """Those of `found` with this level, which the run must have; or all of them for None."""
    if level is not None and level not in (levels := [surface.level for surface in found]):
        raise SpatialdbError(f"Run {run.run_id} has no level {level}. Its levels: {', '.join(map(str, levels))}.")
    return [surface for surface in found if level in (None, surface.level)]


def surface_of(session: Session, run: Run, level: int | None) -> Surface:
    """The surface of one level, which may be None only if the run has no other."""
    found = surfaces_of(session, run, level)
    if len(found) > 1:
        levels = ", ".join(str(surface.level) for surface in found)
        raise SpatialdbError(f"Run {run.run_id} has levels {levels}. Pick one with --level.")
    return found[0]


def describe(chosen: Sequence[Surface]) -> str:
    """Their kernel, bandwidth and cell size, for a caption."""
    first = chosen[0]
    if len({(surface.smoothing, surface.resolution) for surface in chosen}) > 1:
        return "bandwidths or cells differ between the runs"
    method = f"{first.bandwidth_method} " if first.bandwidth_method in ("adaptive", "knn") else ""
    bandwidth, cell = format_length(first.bandwidth), format_length(first.resolution)
    return f"{first.kernel} kernel, {method}bandwidth {bandwidth}, cell {cell}"


def paired_surfaces(session: Session, before: Run, after: Run, level: int | None) -> list[Surface]:
    """The surface of each run, once it is sure that they can be compared."""
    first, second = (surface_of(session, run, level) for run in (before, after))
    check_alike(before, after, [(first, second)])
    return [first, second]


def check_alike(before: Run, after: Run, pairs: Sequence[tuple[Surface, Surface]]) -> None:
    """Refuse unless each pair of surfaces has one CRS, one smoothing and one grid."""
    if before.crs != after.crs:
        raise cannot_pair(before, after, "CRS", before.crs[:80], after.crs[:80])
    if not pairs:
        raise SpatialdbError(f"The runs of {before.period} and {after.period} have no level in common.")
    for pair in pairs:
        first, second = pair
        if first.kernel != second.kernel:
            raise cannot_pair(before, after, "kernel", first.kernel, second.kernel)
        if first.smoothing != second.smoothing:
            bandwidths = (f"{surface.bandwidth:.6g}m ({surface.bandwidth_method})" for surface in pair)
            raise cannot_pair(before, after, "bandwidth", *bandwidths)
        if first.resolution != second.resolution:
            raise cannot_pair(before, after, "resolution", *(f"{surface.resolution:g}m" for surface in pair))


def strips(session: Session, run: Run, level: int, tiles_each: int = 8192) -> Iterator[Tiles]:
    """The surface, in strips of whole rows of tiles with about `tiles_each` in each."""
    for strip in tiles.strips(session, [run.run_id], level, tiles_each):
        yield tiles.read_tiles(session, run.run_id, level, strip)


def periods_of(pair_of_runs: Sequence[Run], pair: Sequence[Surface]) -> list[Period]:
    """What the test of change needs to know of each run."""
    return [
        Period(run.n_points, surface.total_weight, surface.freedom, surface.z_threshold)
        for run, surface in zip(pair_of_runs, pair, strict=True)
    ]


def changes(
    session: Session, before: Run, after: Run, pair: Sequence[Surface], tiles_each: int = 4096
) -> Iterator[Change]:
    """The change from the first of the `pair` to the second, strip by strip."""
    level, ids = pair[0].level, [before.run_id, after.run_id]
    for strip in tiles.strips(session, ids, level, tiles_each):
        both = [tiles.read_tiles(session, run_id, level, strip, with_variance=True) for run_id in ids]
        yield change(both, periods_of((before, after), pair))
