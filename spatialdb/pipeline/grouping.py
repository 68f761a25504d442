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
from spatialdb.pipeline.selection import Selection
from spatialdb.store.backend import Columns
from spatialdb.store.points.extraction import UNDATED
from spatialdb.store.points.splits import NO_VALUE

Periods = dict[str, Columns]


def sifted(selection: Selection, crs: str, report: Reporter) -> dict[int, Periods]:
    """By the number of their value, which is 0 without a split. Takes the chunks out, to free their memory."""
    groups: dict[int, Any] = {}
    left = Counter[str]()
    if not selection.matching:
        raise SpatialdbError(_nothing_matches(selection))
    scratch = Scratch() if selection.streamed else None
    while selection.chunks:
        chunk = selection.chunks.pop(0)
        chunk = {name: kept.read() for name, kept in chunk.items()} if scratch else chunk
        chunk = _in_crs(_sift(chunk, selection, left), selection.dataset.crs, crs)
        for value, own in _grouped(chunk, "value"):
            for key, points in _grouped(own, "period"):
                kept = groups.setdefault(value, {}).setdefault(_period_name(key, selection.query.by), {})
                for name, values in points.items():
                    if scratch:
                        kept.setdefault(name, DiskArray(scratch)).append(values)
                    else:
                        kept[name] = values
    _account_for(selection, left, report)
    return {value: dict(sorted(periods.items())) for value, periods in groups.items()}


def _sift(columns: Columns, selection: Selection, left: Counter[str]) -> Columns:
    """`left` counts the points that are left after each step."""
    if region := selection.region:
        x, y, crs = columns["x"], columns["y"], selection.dataset.crs
        parts = in_parallel(lambda part: region.covers(x[part], y[part], crs), slices(len(x), 1 << 19))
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
    left["no value"] += int((columns["value"] == NO_VALUE).sum()) if "value" in columns else 0
    return columns


def _in_crs(columns: Columns, source: str, target: str) -> Columns:
    x, y = transform(columns["x"], columns["y"], source, target)
    if source != target and not (np.isfinite(x).all() and np.isfinite(y).all()):
        raise SpatialdbError(f"Some points lie where {label(target)} cannot show them. Leave them out with --region.")
    return columns | {"x": x, "y": y}


def _account_for(selection: Selection, left: Counter[str], report: Reporter) -> None:
    region, by, nouns = selection.region, selection.query.by, selection.points.noun
    noun = nouns.removesuffix("s")
    if region and not left["inside"]:
        raise SpatialdbError(
            f"None of the {selection.matching:,} selected {nouns} lies in {region.name}. Check the CRS of both, "
            "and that x and y are not swapped."
        )
    if region and (outside := selection.matching - left["inside"]):
        report.note(f"Left out {counted(outside, noun)} outside {region.name}.")
    if not left["weighted"]:
        raise SpatialdbError(f"None of the selected {nouns} has a weight. Use --unweighted.")
    if missing := left["inside"] - left["weighted"]:
        report.warn(f"Left out {counted(missing, noun)} with no weight. --unweighted would keep them.")
    if not left["dated"]:
        raise SpatialdbError(
            f"None of the selected {nouns} has a date that names its {by}. Use a longer --by, or --by all."
        )
    if undated := left["weighted"] - left["dated"]:
        report.note(f"Left out {counted(undated, noun)} whose {by} is not known.")
    if split := selection.query.split:
        if left["no value"] == left["dated"]:
            raise SpatialdbError(f"--split: none of the selected {nouns} has a value of {split.column}.")
        if left["no value"]:
            report.note(f"No series has the {counted(left['no value'], noun)} whose {split.column} is empty.")


def _nothing_matches(selection: Selection) -> str:
    query, name = selection.query, selection.dataset.name
    years = " or ".join(map(str, query.years))
    if query.years and not set(query.years) & set(selection.years):
        known = f"Its years run from {selection.years[0]} to {selection.years[-1]}." if selection.years else ""
        return f"{name} has no points in {years}. {known}"
    tests = " and ".join(text if holds else f"not ({text})" for _, text, holds in query.conditions)
    filters = (f" in {years}" if years else "") + (f" where {tests}" if tests else "")
    of_values = f" with these values of {query.split.column}" if query.split and query.split.alone else ""
    return f"{name} has no {selection.points.noun}{of_values}{filters}."


def _take(columns: Columns, which: np.ndarray) -> Columns:
    if which.dtype == bool and which.all():
        return columns
    return {name: values[which] for name, values in columns.items()}


def _grouped(columns: Columns, key: str) -> Iterator[tuple[int, Columns]]:
    """By a column of whole numbers, which is taken out. Without it, all are of the group 0."""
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


def _period_name(key: int, by: str) -> str:
    if by == "all":
        return by
    return f"{key:04}" if by == "year" else f"{key // 100:04}-{'W' if by == 'week' else ''}{key % 100:02}"


def distinct(columns: Columns) -> Columns:
    """A location keeps its earliest point, and the mean of its weights."""
    keys = ("point_id", "days", "rough_days", "moments", "y", "x")
    order = np.lexsort([columns[name] for name in keys if name in columns])
    x, y = columns["x"][order], columns["y"][order]
    starts = np.flatnonzero(np.r_[True, (x[1:] != x[:-1]) | (y[1:] != y[:-1])])
    kept = _take(columns, order[starts])
    if "weight" in columns:
        kept["weight"] = np.add.reduceat(columns["weight"][order], starts) / np.diff(starts, append=len(order))
    return kept
