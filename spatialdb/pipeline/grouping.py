"""From the points as they were read to those of each value and period, with an account of what was left out."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from spatialdb._errors import SpatialdbError, counted
from spatialdb._report import Reporter
from spatialdb.compute.scratch import DiskArray, Scratch
from spatialdb.compute.threads import in_parallel, slices
from spatialdb.geo.crs import label, transform
from spatialdb.geo.region import Region
from spatialdb.methods.time.periods import WINDOWS, Period
from spatialdb.pipeline.calendars import no_points_in
from spatialdb.pipeline.selection import Extract
from spatialdb.store.backend import Columns
from spatialdb.store.points.extraction import UNDATED
from spatialdb.store.points.splits import NO_VALUE

Periods = dict[Period, Columns]
_TESTED_AT_ONCE = 1 << 19


def grouped(extract: Extract, region: Region | None, crs: str, report: Reporter) -> dict[int, Periods]:
    """The usable points in `crs`, by the number of their value, which is 0 without a split, and by period.

    Takes the chunks out of the extract, to free their memory.
    """
    groups: dict[int, Any] = {}
    left = Counter[str]()
    if not extract.matching:
        raise _nothing_matches(extract)
    scratch = Scratch() if extract.streamed else None
    while extract.chunks:
        chunk = extract.chunks.pop(0)
        if scratch:
            chunk = {name: kept.read() for name, kept in chunk.items()}
        chunk = _in_crs(_usable(chunk, extract.dataset.crs, region, left), extract.dataset.crs, crs)
        for value, own in _by_column(chunk, "value"):
            for key, points in _by_column(own, "period"):
                kept = groups.setdefault(value, {}).setdefault(extract.query.calendar.period(key), {})
                for name, values in points.items():
                    if scratch:
                        kept.setdefault(name, DiskArray(scratch)).append(values)
                    else:
                        kept[name] = values
    _account_for(extract, region, left, report)
    return {value: dict(sorted(periods.items())) for value, periods in groups.items()}


def _usable(columns: Columns, crs: str, region: Region | None, left: Counter[str]) -> Columns:
    """The points that are in the region and have a weight and a period. `left` counts those left after each test."""
    if region:
        x, y = columns["x"], columns["y"]
        parts = in_parallel(lambda part: region.covers(x[part], y[part], crs), slices(len(x), _TESTED_AT_ONCE))
        columns = _take(columns, np.concatenate([np.empty(0, bool), *parts]))
    left["inside"] += len(columns["x"])
    if "weight" in columns:
        if (columns["weight"] < 0).any() or np.isinf(columns["weight"]).any():
            raise SpatialdbError("Some weights are negative or infinite. Correct them, or use --unweighted.")
        columns = _take(columns, ~np.isnan(columns["weight"]))
    left["weighted"] += len(columns["x"])
    if "period" in columns:
        columns = _take(columns, columns["period"] != UNDATED)
    left["dated"] += len(columns["x"])
    if "value" in columns:
        left["no value"] += int((columns["value"] == NO_VALUE).sum())
    return columns


def _in_crs(columns: Columns, source: str, target: str) -> Columns:
    x, y = transform(columns["x"], columns["y"], source, target)
    if source != target and not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise SpatialdbError(f"Some points lie where {label(target)} cannot show them. Leave them out with --region.")
    return columns | {"x": x, "y": y}


def _account_for(extract: Extract, region: Region | None, left: Counter[str], report: Reporter) -> None:
    """Tells the user of the points that were left out, and refuses to go on if none remain."""
    nouns = extract.noun
    noun = nouns.removesuffix("s")
    if region and not left["inside"]:
        raise SpatialdbError(
            f"None of the {extract.matching:,} selected {nouns} lies in {region.name}. Check the CRS of both, "
            "and that x and y are not swapped."
        )
    if region and (outside := extract.matching - left["inside"]):
        report.note(f"Left out {counted(outside, noun)} outside {region.name}.")
    if not left["weighted"]:
        raise SpatialdbError(f"None of the selected {nouns} has a weight. Use --unweighted.")
    if missing := left["inside"] - left["weighted"]:
        report.warn(f"Left out {counted(missing, noun)} with no weight. --unweighted would keep them.")
    kind = extract.query.calendar.kind
    if not left["dated"]:
        needed = "that lies wholly within a period" if kind in WINDOWS else f"that names its {kind}"
        cure = "Take longer periods" if kind in WINDOWS else "Use a longer --by"
        raise SpatialdbError(f"None of the selected {nouns} has a date {needed}. {cure}, or --by all.")
    if undated := left["weighted"] - left["dated"]:
        reason = f"whose {kind} is not known"
        if kind in WINDOWS:
            reason = "dated only to a month or year that reaches beyond its period"
        elif not extract.query.calendar.midnight_is_a_time:
            reason += ": a time of exactly midnight is taken for no clock time"
        report.note(f"Left out {counted(undated, noun)} {reason}.")
    if split := extract.query.split:
        if left["no value"] == left["dated"]:
            raise SpatialdbError(f"--split: none of the selected {nouns} has a value of {split.column}.")
        if left["no value"]:
            report.note(f"No series has the {counted(left['no value'], noun)} whose {split.column} is empty.")


def _nothing_matches(extract: Extract) -> SpatialdbError:
    query, name = extract.query, extract.dataset.name
    if query.calendar.windows:
        return no_points_in(query.calendar.windows, query.calendar, name, extract.noun)
    years = " or ".join(map(str, query.years))
    if query.years and not set(query.years) & set(extract.years):
        known = f"Its years run from {extract.years[0]} to {extract.years[-1]}." if extract.years else ""
        return SpatialdbError(f"{name} has no points in {years}. {known}")
    wanted = f"{name} has no {extract.noun}"
    if query.split and query.split.alone:
        wanted += f" with these values of {query.split.column}"
    if years:
        wanted += f" in {years}"
    if tests := [text if holds else f"not ({text})" for _, text, holds in query.conditions]:
        wanted += f" where {' and '.join(tests)}"
    return SpatialdbError(f"{wanted}.")


def _take(columns: Columns, which: np.ndarray) -> Columns:
    """`which` is a mask or indices. A mask that keeps all makes no copy."""
    if which.dtype == bool and which.all():
        return columns
    return {name: values[which] for name, values in columns.items()}


def _by_column(columns: Columns, key: str) -> Iterator[tuple[int, Columns]]:
    """Groups the points by a column of whole numbers, which is taken out. Without it, all are of the group 0."""
    if not len(columns["x"]):
        return
    keys = columns.pop(key, np.zeros(1, int))
    first, last = int(keys.min()), int(keys.max())
    if first == last:
        yield first, columns
        return
    offsets = (keys - first).astype(np.uint16 if last - first < 1 << 16 else np.int64)  # 16 bits sort by radix
    counts = np.bincount(offsets)
    present = np.flatnonzero(counts)
    members = np.split(np.argsort(offsets, kind="stable"), np.cumsum(counts[present])[:-1])
    for offset, which in zip(present, members, strict=True):
        yield first + int(offset), _take(columns, which)


def distinct(columns: Columns) -> Columns:
    """One point for each location: its earliest, with the mean of the location's weights."""
    keys = ("point_id", "days", "rough_days", "moments", "y", "x")
    order = np.lexsort([columns[name] for name in keys if name in columns])
    x, y = columns["x"][order], columns["y"][order]
    starts = np.flatnonzero(np.r_[True, (x[1:] != x[:-1]) | (y[1:] != y[:-1])])
    kept = _take(columns, order[starts])
    if "weight" in columns:
        kept["weight"] = np.add.reduceat(columns["weight"][order], starts) / np.diff(starts, append=len(order))
    return kept
