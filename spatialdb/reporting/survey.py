"""What the selected points are like, as far as that could mislead."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import ClassVar

import numpy as np

from spatialdb._report import Recorder
from spatialdb.compute.threads import slices
from spatialdb.findings.finding import Coverage
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.time.coverage import THIN_FOR_COMPARISON, is_partial_year
from spatialdb.methods.time.periods import ALL
from spatialdb.methods.time.precision import DAY, from_moments
from spatialdb.pipeline.options import Options
from spatialdb.pipeline.selection import select
from spatialdb.pipeline.series import each_series
from spatialdb.pipeline.strays import find_strays
from spatialdb.store.backend import Columns
from spatialdb.store.database import Store
from spatialdb.store.points import datasets, extraction
from spatialdb.store.points.datasets import Dataset

_SAMPLE = 2_000_000  # points, among which repeats are counted
_SCRAMBLE_X, _SCRAMBLE_Y = 7919.317, 6007.713  # arbitrary; they turn a place into a fraction that is as good as random
_TOWERING_SHARE, _TOWERING_FACTOR = 0.02, 20  # one day towers with this share of all, and this many times the median
_FEW_DAYS = 10


class _Undated(Options):
    """Selects points as an analysis would."""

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
    outside: int  # points outside the region
    left_out: Counter[str]  # rows of its files, by reason
    strays: int
    repeated: float = 0.0  # the share of the points at a place that another has
    busiest: int = 0  # points at one place; 0 if only a sample was counted
    in_bursts: float = 0.0  # the share that repeat another's place and day
    vague: int = 0  # points with a year or month but no day
    fullest_day: tuple[str, int] | None = None  # if it towers over the others
    years: dict[int, int] = field(default_factory=dict)  # the points of each, in order of time
    first: np.datetime64 | None = None
    last: np.datetime64 | None = None

    @property
    def undated(self) -> int:
        return self.points - sum(self.years.values())

    @property
    def busy_years(self) -> list[int]:
        """The years that are not thin, from the last long gap between such years on.

        An import of old records may stand alone in the thin years that a long record begins with. But if gaps follow
        about half of the busy years, the record is just patchy, and all of them are kept.
        """
        least = THIN_FOR_COMPARISON * max(self.years.values(), default=0)
        busy = [year for year, count in self.years.items() if count >= least]
        alone = [year for year, later in pairwise(busy) if any(year < thin < later - 2 for thin in self.years)]
        if not alone or len(busy) <= 2 * len(alone) + 1:
            return busy
        return [year for year in busy if year > alone[-1]]

    @property
    def coverage(self) -> Coverage:
        partial = set(filter(self.is_partial, self.years))
        return Coverage({year: self.years[year] for year in self.busy_years if year not in partial}, partial)

    def is_partial(self, year: int) -> bool:
        """Whether the record begins or ends well inside it. Vague dates cannot tell."""
        if self.first is None or self.last is None or self.vague > self.points / 2 or self.first == self.last:
            return False
        return is_partial_year(year, self.first, self.last)


def survey(store: Store, name: str, region: str | None, where: str | None) -> Survey:
    """Read the dataset's points that are in the region and meet the condition, and describe them."""
    quiet = Recorder(store.report)  # the analyses say it all again
    with store.reading() as session:
        dataset = datasets.require(session, name)
        kind = _Dated if extraction.is_dated(session, dataset) else _Undated
        options = kind.parse({"region": region, "where": where, "unweighted": True})
        selection, left_out = (
            select(replace(session, report=quiet), name, options),
            datasets.rows_left_out(session, dataset),
        )
    (series,) = each_series(selection, quiet)
    points = series.periods[ALL]
    (strays,) = find_strays([points], dataset.crs, options, quiet).indices
    found = Survey(dataset, len(points["x"]), selection.points.matching - len(points["x"]), left_out, len(strays))
    _count(found, points)
    return found


def _count(found: Survey, points: Columns) -> None:
    """Fill in the repeats and the dates. To keep memory small, repeats are counted at only a share of the places."""
    by_moment, kept = Counter[int](), []
    for part in slices(found.points, 1 << 21):
        x, y = points["x"][part], points["y"][part]
        moments = points["moments"][part] if "moments" in points else np.full(len(x), np.nan)
        distinct, counts = np.unique(moments[~np.isnan(moments)].astype(int), return_counts=True)
        by_moment.update(dict(zip(distinct.tolist(), counts.tolist(), strict=True)))
        chosen = (x * _SCRAMBLE_X + y * _SCRAMBLE_Y) % 1 < _SAMPLE / found.points  # all of a place's points, or none
        kept.append(np.stack([moments[chosen], y[chosen], x[chosen]]))
    if (sample := np.hstack(kept)).size:
        _count_repeats(found, sample)
    if by_moment:
        _count_dates(found, *np.array(sorted(by_moment.items())).T)


def _count_repeats(found: Survey, sample: Floats) -> None:
    """`sample` is (3, n): each point's moment or NaN, its y and its x."""
    moments, *place = sample[:, np.lexsort(sample)]
    same_place = (np.diff(place) == 0).all(axis=0)  # as the point before
    sizes = np.diff(np.flatnonzero(np.r_[True, ~same_place, True]))
    found.repeated = sizes[sizes > 1].sum() / len(moments)
    found.busiest = int(sizes.max()) if len(moments) == found.points else 0
    repeats = moments[1:][same_place & (np.diff(moments) == 0)].astype(int)
    found.in_bursts = np.count_nonzero(from_moments(repeats)[1] == DAY) / len(moments)


def _count_dates(found: Survey, moments: Ints, counts: Ints) -> None:
    """`moments` is (n,), distinct and in order, and `counts` has the points of each."""
    day_numbers, precision = from_moments(moments)
    days, exact = day_numbers.astype("datetime64[D]"), np.where(precision == DAY, counts, 0)
    years, year_of = np.unique(days.astype("datetime64[Y]").astype(int) + 1970, return_inverse=True)
    found.years = dict(zip(years.tolist(), np.bincount(year_of, counts).astype(int).tolist(), strict=True))
    if len(days) > _FEW_DAYS and exact.max() > max(
        _TOWERING_SHARE * found.points, _TOWERING_FACTOR * np.median(counts)
    ):
        found.fullest_day = str(days[exact.argmax()]), int(exact.max())
    found.first, found.last = days[0], days[-1]
    one_date_a_year = len(days) == len(years) > 1  # which then stands for the whole year
    found.vague = int(counts.sum() if one_date_a_year else counts.sum() - exact.sum())
