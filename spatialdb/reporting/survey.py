"""What the selected points are like, as far as that could mislead."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from spatialdb._report import Recorder
from spatialdb.compute.threads import slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.pipeline.options import Options
from spatialdb.pipeline.selection import select
from spatialdb.pipeline.series import each_series
from spatialdb.pipeline.strays import find_bulk
from spatialdb.store.backend import Columns
from spatialdb.store.database import Store
from spatialdb.store.points import datasets, extraction
from spatialdb.store.points.datasets import Dataset

_SAMPLE = 2_000_000
_THIN = 0.2  # of the fullest year's points
_SLACK = 31  # days that a full year may lack at either end


class _Undated(Options):
    command: ClassVar[str] = "report"
    by_year: ClassVar[bool] = False
    needs: ClassVar[tuple[str, ...]] = ()

    @property
    def streams(self) -> bool:
        return True


class _Dated(_Undated):
    needs: ClassVar[tuple[str, ...]] = ("moments",)


@dataclass
class Survey:
    dataset: Dataset
    points: int
    outside: int  # the region
    left_out: Counter[str]  # rows of its files, by reason
    strays: int
    repeated: float = 0.0  # the share of the points at a place that another has
    busiest: int = 0  # points at one place; 0 if only a sample was counted
    in_bursts: float = 0.0  # the share that repeat another's place and day
    vague: int = 0  # points with a year or month but no day
    fullest_day: tuple[str, int] | None = None  # if it towers over the others
    years: dict[int, int] = field(default_factory=dict)
    first: np.datetime64 | None = None
    last: np.datetime64 | None = None

    @property
    def undated(self) -> int:
        return self.points - sum(self.years.values())

    @property
    def busy_years(self) -> list[int]:
        """A long record begins with a trickle, in which an import of old records may stand alone."""
        busy = [year for year, count in self.years.items() if count >= _THIN * max(self.years.values())]
        alone = {year for year, later in pairwise(busy) if any(year < thin < later - 2 for thin in self.years)}
        return [year for year in busy if year > max(alone, default=0)] if len(busy) > 2 * len(alone) + 1 else busy

    def is_partial(self, year: int) -> bool:
        """Whether the record begins or ends well inside it."""
        if self.first is None or self.last is None or self.vague > self.points / 2 or self.first == self.last:
            return False
        start, end = np.datetime64(f"{year:04}-01-01"), np.datetime64(f"{year:04}-12-31")
        return bool(self.first > start + _SLACK or self.last < end - _SLACK)


def survey(store: Store, name: str, region: str | None, where: str | None) -> Survey:
    quiet = Recorder(store.report)  # the analyses say it all again
    with store.reading() as session:
        dataset = datasets.require(session, name)
        kind = _Dated if extraction.is_dated(session, dataset) else _Undated
        options = kind.parse({"region": region, "where": where, "unweighted": True})
        selection, left_out = (
            select(replace(session, report=quiet), name, options),
            datasets.rows_left_out(session, dataset),
        )
    (series,) = each_series(selection, options, quiet)
    points = series.periods["all"]
    strays = find_bulk(series.periods, dataset.crs, options, quiet).strays["all"]
    found = Survey(dataset, len(points["x"]), selection.matching - len(points["x"]), left_out, len(strays))
    _count(found, points)
    return found


def _count(found: Survey, points: Columns) -> None:
    """Repeats are counted at a share of the places, picked by their own digits, so that memory stays small."""
    moments, kept = Counter[int](), []
    for part in slices(found.points, 1 << 21):
        x, y = points["x"][part], points["y"][part]
        own = points["moments"][part] if "moments" in points else np.full(len(x), np.nan)
        moments.update(
            dict(
                zip(
                    *(each.tolist() for each in np.unique(own[own == own].astype(int), return_counts=True)), strict=True
                )
            )
        )
        chosen = (x * 7919.317 + y * 6007.713) % 1 < _SAMPLE / found.points
        kept.append(np.stack([own[chosen], y[chosen], x[chosen]]))
    sample = np.hstack(kept)
    if sample.size:
        when, *place = sample[:, np.lexsort(sample)]
        again = (np.diff(place) == 0).all(axis=0)
        sizes = np.diff(np.flatnonzero(np.r_[True, ~again, True]))
        found.repeated, found.busiest = (
            sizes[sizes > 1].sum() / len(when),
            int(sizes.max()) * (len(when) == found.points),
        )
        found.in_bursts = float((again & (np.diff(when) == 0) & (when[1:] % 3 == 0)).sum() / len(when))
    if moments:
        _count_dates(found, np.array(sorted(moments)), np.array([moments[key] for key in sorted(moments)]))


def _count_dates(found: Survey, moments: Ints, counts: Floats) -> None:
    days = (moments // 3).astype("datetime64[D]")
    years, which = np.unique(days.astype("datetime64[Y]").astype(int) + 1970, return_inverse=True)
    found.years = dict(zip(years.tolist(), np.bincount(which, counts).astype(int).tolist(), strict=True))
    exact = np.where(moments % 3 == 0, counts, 0)
    if len(days) > 10 and exact.max() > max(0.02 * found.points, 20 * np.median(counts)):
        found.fullest_day = str(days[exact.argmax()]), int(exact.max())
    found.first, found.last = days[0], days[-1]
    # One date for a whole year stands for that year.
    found.vague = int(counts.sum() if len(days) == len(years) > 1 else counts[moments % 3 > 0].sum())
