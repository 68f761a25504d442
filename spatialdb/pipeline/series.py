"""The points of each series of a command: one series, or with `--split` one for each value."""

import hashlib
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from spatialdb._errors import listed
from spatialdb._report import Reporter
from spatialdb.compute.scratch import concatenated
from spatialdb.methods.fingerprint import fingerprint
from spatialdb.methods.time.periods import ALL, Period
from spatialdb.pipeline.grouping import Periods, distinct, grouped
from spatialdb.pipeline.selection import Selection
from spatialdb.store.backend import Columns
from spatialdb.store.points.splits import NO_VALUE

_LONGEST_NAME = 100
_HASHED = ("x", "y", "weight", "days", "rough_days", "moments")


@dataclass
class Series:
    """The points of one series, by period. Nothing else refers to its arrays, so they may be changed in place."""

    name: str
    value: str | None  # of the split
    periods: Periods
    others: Periods  # the second set, if there is one. Its period `all` serves every period

    def other_period(self, period: Period) -> Period | None:
        """The period of the second set that this one is set against."""
        return next((each for each in (period, ALL) if each in self.others), None)

    def fingerprint(self, period: Period, selection: Selection, without: str | None = None) -> str:
        """A hash of all that a period's run is made from: `points+other points/inputs-region`, of those that it has.

        `without` names a column of the points to leave out.
        """
        sets = [self.periods[period]]
        if other := self.other_period(period):
            sets.append(self.others[other])
        hashed = [name for name in _HASHED if name != without]
        text = "+".join(fingerprint([points[name] for name in hashed if name in points]) for points in sets)
        if selection.inputs.digest:
            text += f"/{selection.inputs.digest}"
        if selection.region:
            text += f"-{selection.region.digest}"
        return text


def each_series(
    selection: Selection, report: Reporter, values: Collection[str | None] | None = None
) -> Iterator[Series]:
    """In the order of their values. `values` names those that are wanted, if not all."""
    options, query, crs = selection.options, selection.points.query, selection.dataset.crs
    own = grouped(selection.points, selection.region, crs, report)
    others = grouped(selection.other_points, selection.region, crs, report) if selection.other_points else {}
    years = {period.year for periods in own.values() for period in periods} - {None}
    if absent := [str(year) for year in query.years if years and year not in years]:
        report.warn(f"Skipped {listed(absent)}: no points.")

    def series(value: str | None, periods: Periods, against: Periods) -> Series:
        if options.distinct:
            periods = {period: distinct(points) for period, points in periods.items()}
            against = {period: distinct(points) for period, points in against.items()}
        return Series(series_name(options.name, value), value, periods, against)

    if not query.split:
        yield series(None, own.pop(0), others.pop(0, {}))
        return
    texts, split = query.split.texts, query.split
    against_values = options.other_points.values if options.other_points else "own"
    for number in sorted(own.keys() - {NO_VALUE}, key=lambda each: split.values[each]):
        if values is not None and texts[number] not in values:
            continue
        if against_values == "rest":
            rest = [periods for each, periods in own.items() if each != number]
            yield series(texts[number], _joined([own[number]]), _joined(rest))
        elif against_values == "any":
            yield series(texts[number], own.pop(number), _joined([others[0]]))
        else:
            yield series(texts[number], own.pop(number), others.pop(number, {}))


def series_name(name: str, value: str | None) -> str:
    """The name of a split value's series. One that --name would refuse is cut, and ends in a hash of the whole."""
    if value is None:
        return name
    whole = value if name == "default" else f"{name}/{value}"
    fit = re.sub(r"[\x00-\x1f]", " ", whole)
    if fit == whole and len(fit) <= _LONGEST_NAME:
        return whole
    return f"{fit[: _LONGEST_NAME - 9]}~{hashlib.sha256(whole.encode()).hexdigest()[:8]}"


def _joined(sets: Sequence[Periods]) -> Periods:
    """The points of all the sets together, by period. The arrays are always copies."""
    joined = {}
    for period in sorted({period for each in sets for period in each}):
        parts: list[Columns] = [each[period] for each in sets if period in each]
        joined[period] = {name: concatenated([part[name] for part in parts]) for name in parts[0]}
    return joined
