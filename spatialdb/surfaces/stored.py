"""Stored surfaces on their way into figures, files and comparisons. None is ever in memory whole."""

from collections.abc import Iterator, Sequence
from typing import Any

from spatialdb._errors import SpatialdbError, listed
from spatialdb._records import Run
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
    if level is not None and level not in (levels := [surface.level for surface in found]):
        raise SpatialdbError(f"Run {run.run_id} has no level {level}. Its levels: {', '.join(map(str, levels))}.")
    return [surface for surface in found if level in (None, surface.level)]


def surface_of(session: Session, run: Run, level: int | None) -> Surface:
    found = surfaces_of(session, run, level)
    if len(found) > 1:
        raise SpatialdbError(
            f"Run {run.run_id} has levels {', '.join(str(s.level) for s in found)}. Pick one with --level."
        )
    return found[0]


def describe(chosen: Sequence[Surface]) -> str:
    first = chosen[0]
    if len({(surface.smoothing, surface.resolution) for surface in chosen}) > 1:
        return "bandwidths or cells differ between the runs"
    method = f"{first.bandwidth_method} " if first.bandwidth_method in ("adaptive", "knn") else ""
    return (
        f"{first.kernel} kernel, {method}bandwidth {format_length(first.bandwidth)}, cell "
        f"{format_length(first.resolution)}"
    )


def paired_surfaces(session: Session, before: Run, after: Run, level: int | None) -> list[Surface]:
    first, second = (surface_of(session, run, level) for run in (before, after))
    check_alike(before, after, [(first, second)])
    return [first, second]


def check_alike(before: Run, after: Run, pairs: Sequence[tuple[Surface, Surface]]) -> None:
    if before.crs != after.crs:
        raise cannot_pair(before, after, "CRS", before.crs[:80], after.crs[:80])
    if not pairs:
        raise SpatialdbError(f"The runs of {before.period} and {after.period} have no level in common.")
    for pair in pairs:
        first, second = pair
        if first.smoothing != second.smoothing:
            what = "kernel" if first.kernel != second.kernel else "bandwidth"
            texts = [s.kernel if what == "kernel" else f"{s.bandwidth:.6g}m ({s.bandwidth_method})" for s in pair]
            raise cannot_pair(before, after, what, *texts)
        if first.resolution != second.resolution:
            raise cannot_pair(before, after, "resolution", *(f"{surface.resolution:g}m" for surface in pair))


def strips(session: Session, run: Run, level: int, tiles_each: int = 8192) -> Iterator[Tiles]:
    for strip in tiles.strips(session, [run.run_id], level, tiles_each):
        yield tiles.read_tiles(session, run.run_id, level, strip)


def periods_of(pair_of_runs: Sequence[Run], pair: Sequence[Surface]) -> list[Period]:
    return [
        Period(run.n_points, surface.total_weight, surface.freedom, surface.z_threshold)
        for run, surface in zip(pair_of_runs, pair, strict=True)
    ]


def changes(
    session: Session, before: Run, after: Run, pair: Sequence[Surface], tiles_each: int = 4096
) -> Iterator[Change]:
    level, ids = pair[0].level, [before.run_id, after.run_id]
    for strip in tiles.strips(session, ids, level, tiles_each):
        both = [tiles.read_tiles(session, run_id, level, strip, with_variance=True) for run_id in ids]
        yield change(both, periods_of((before, after), pair))


def cannot_say(before: Run, after: Run) -> str | None:
    """Why nothing can be called significant between two runs, if so."""
    if not (old := [str(run.run_id) for run in (before, after) if "block_days" not in run.summary]):
        return None
    return (
        "Whether anything changed is not known: an earlier release stored these runs, and its z takes bursts of "
        f"reports for change. To find out: spatialdb rerun {','.join(old)}"
    )


def caveat(before: Run, after: Run) -> str:
    """To follow a sentence."""
    if not (periods := [run.period for run in (before, after) if run.summary.get("block_days", 1) is None]):
        return ""
    return f" The dates of {listed(periods)} are too few to allow for bursts, so the points were taken as independent."
