"""The points of each series of a command: one series, or with `--split` one for each value."""

import hashlib
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from spatialdb._errors import listed
from spatialdb._report import Reporter
from spatialdb.compute.scratch import concatenated
from spatialdb.geo.region import Region
from spatialdb.methods.fingerprint import fingerprint
from spatialdb.pipeline.grouping import Periods, distinct, sifted
from spatialdb.pipeline.options import Options
from spatialdb.pipeline.selection import Selection
from spatialdb.store.backend import Columns
from spatialdb.store.points.splits import NO_VALUE

_LONGEST_NAME = 100
_HASHED = ("x", "y", "weight", "days", "rough_days", "moments")


@dataclass
class Series:
    """Its columns are its own to change."""

    name: str
    value: str | None  # of the split
    periods: Periods
    others: Periods  # the second set, if there is one. Its period `all` serves every period

    def other_period(self, period: str) -> str | None:
        return next((each for each in (period, "all") if each in self.others), None)

    def fingerprint(self, period: str, region: Region | None, without: str | None = None) -> str:
        """Of the points, and after a dash of the region, which shapes a result as much as they do."""
        sets = [self.periods[period], *([self.others[other]] if (other := self.other_period(period)) else [])]
        points = "+".join(fingerprint([each[n] for n in _HASHED if n in each and n != without]) for each in sets)
        return f"{points}-{region.digest}" if region else points


def each_series(
    selection: Selection, options: Options, report: Reporter, values: Collection[str | None] | None = None
) -> Iterator[Series]:
    """In the order of their values. `values` names those that are wanted, if not all."""
    query, crs, second = selection.query, selection.dataset.crs, options.other_points
    own = sifted(selection, crs, report)
    others = sifted(selection.other, crs, report) if selection.other else {}
    years = {int(period[:4]) for periods in own.values() for period in periods if period != "all"}
    if absent := [str(year) for year in query.years if years and year not in years]:
        report.warn(f"Skipped {listed(absent)}: no points.")

    def series(value: str | None, periods: Periods, against: Periods) -> Series:
        if options.distinct:
            periods, against = (
                {period: distinct(each) for period, each in both.items()} for both in (periods, against)
            )
        return Series(series_name(options.name, value), value, periods, against)

    if not query.split:
        yield series(None, own.pop(0), others.pop(0, {}))
        return
    texts, split = query.split.texts, query.split
    for number in sorted(own.keys() - {NO_VALUE}, key=lambda each: split.values[each]):
        if values is not None and texts[number] not in values:
            continue
        if second and second.values == "rest":
            rest = [periods for each, periods in own.items() if each != number]
            yield series(texts[number], _joined([own[number]]), _joined(rest))
        elif second and second.values == "any":
            yield series(texts[number], own.pop(number), _joined([others[0]]))
        else:
            yield series(texts[number], own.pop(number), others.pop(number, {}))


def series_name(name: str, value: str | None) -> str:
    """A value that no --name could be is cut, and ends in a hash that keeps it apart from others."""
    if value is None:
        return name
    whole = value if name == "default" else f"{name}/{value}"
    fit = re.sub(r"[\x00-\x1f]", " ", whole)
    if fit == whole and len(fit) <= _LONGEST_NAME:
        return whole
    return f"{fit[: _LONGEST_NAME - 9]}~{hashlib.sha256(whole.encode()).hexdigest()[:8]}"


def _joined(sets: Sequence[Periods]) -> Periods:
    """Always a copy."""
    joined = {}
    for period in sorted({period for each in sets for period in each}):
        parts: list[Columns] = [each[period] for each in sets if period in each]
        joined[period] = {name: concatenated([part[name] for part in parts]) for name in parts[0]}
    return joined
