"""Computes the runs of `trend`."""

from dataclasses import dataclass

import numpy as np

from spatialdb._errors import SpatialdbError, TooFewPoints, counted
from spatialdb.analyses.trend import tables
from spatialdb.analyses.trend.options import Trend
from spatialdb.analyses.trend.summary import TrendSummary
from spatialdb.compute.scratch import CHUNK
from spatialdb.compute.threads import slices
from spatialdb.findings.trends import Turn
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.inference.thresholds import holm
from spatialdb.methods.time.blocks import daily_totals
from spatialdb.methods.time.calendar import DAYS_A_YEAR, as_date, day_number, whole_interval_edges
from spatialdb.methods.time.periods import Period, end_of_month
from spatialdb.methods.trend.regression import (
    counts_by_interval,
    fit_lines,
    fit_trends,
    fit_yearly_means,
    interval_edges,
    intervals_of_season,
    tells_seasons,
    tells_trends,
)
from spatialdb.methods.trend.shape import BrokenLine, find_turn, real_beginning
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.study import Sample, Samples
from spatialdb.store.results.drafts import Draft
from spatialdb.zones.overlay import Overlay

_MOST_COUNTS = 20_000_000
_LONG_RECORD = 10 * DAYS_A_YEAR


@dataclass(frozen=True)
class _Counts:
    edges: Ints  # (intervals + 1,)
    counts: Floats  # (areas, intervals). The first area is all


class TrendComputation(Computation[Trend, Settings]):
    def compute(self, samples: Samples) -> None:
        study, areas = self.study, self.study.inputs.get(self.options.polygons)
        overlay = Overlay(areas, study.frame) if areas else None
        for sample in samples.wanted:
            with samples.run(sample) as run:
                self._analyse(run, sample.period, *self._count(sample, overlay))
        if overlay:
            overlay.note_oddities(study.report)

    def _span(self, days: Floats) -> tuple[float, float]:
        """The first and last day to fit, of the (n,) days."""
        first, last, undated = np.inf, -np.inf, 0
        for chunk in slices(len(days), CHUNK):
            some = days[chunk]
            first, last = np.fmin.reduce(some, initial=first), np.fmax.reduce(some, initial=last)
            undated += int(np.isnan(some).sum())
        dates = self.study.calendar.dates
        if undated == len(days) and dates and dates.has_months:
            raise TooFewPoints("its dates are months, and name no day; use --interval month")
        if undated == len(days):
            raise TooFewPoints("no point has a date that names its day; load the points with --time")
        if undated:
            self.study.report.note(f"Left out {counted(undated, 'point')} whose day is not known.")
        if dates and dates.has_months and as_date(last).day == 1:  # it stands for its whole month
            last = day_number(min(end_of_month(as_date(last)), dates.last))
        if not self.options.plain and last - first > _LONG_RECORD:
            start, by_day = daily_totals(days, np.ones(1))
            if (begins := real_beginning(start, by_day)) > start:
                early = counted(int(by_day[: begins - start].sum()), "point")
                self.study.report.note(
                    f"Left out {early} in the nearly empty years before {as_date(begins).year}. --plain keeps them."
                )
                first = begins
        return first, last

    def _count(self, sample: Sample, overlay: Overlay | None) -> tuple[list[str], _Counts, _Counts | None]:
        """The areas' names, their counts by --interval, and those to test if the record is long enough.

        The test is on months whatever the interval, which must not decide. A weekday takes weeks, which have one each.
        """
        assert sample.days is not None
        span, options = self._span(sample.days), self.options
        edges = interval_edges(*span, options.interval)
        areas = self.study.inputs.get(options.polygons)
        names = ["all", *("all (polygon)" if name == "all" else name for name in (areas.names if areas else ()))]
        if (len(names) - 1) * len(edges) > _MOST_COUNTS:
            raise SpatialdbError(
                f"Polygons times {options.interval}s are above the limit of {_MOST_COUNTS:,}. Use a longer --interval."
            )
        tested = whole_interval_edges(*span, "week" if options.by == "weekday" else "month")
        is_tested = len(tested) > 1 and tells_trends(tested) and not (options.plain or sample.period.months)
        fine = np.union1d(edges, tested) if is_tested else edges
        kept = np.flatnonzero(np.r_[True, overlay.has_extent if overlay else []])
        counts = _tally(sample, fine, overlay, len(names))[kept]

        def within(own: Ints) -> _Counts:
            at = np.searchsorted(fine, own)
            return _Counts(own, np.add.reduceat(counts[:, : at[-1]], at[:-1], axis=1))

        return [names[row] for row in kept], within(edges), within(tested) if is_tested else None

    def _analyse(self, run: Draft, period: Period, names: list[str], shown: _Counts, to_test: _Counts | None) -> None:
        """Fit and record a line for each area. The total is tested alone, and the polygons as one family."""
        edges, counts, plain = shown.edges, shown.counts, self.options.plain
        days, length, tested, turn = edges[:-1], float(np.diff(edges).mean()), to_test is not None, None
        if period.months:  # the rest of the year has no points, and must not count as zero
            within, years = intervals_of_season(edges, period)
            days, counts, tested = days[within], counts[:, within], tells_seasons(edges) and not plain
            lines = fit_lines(days, counts) if plain else fit_yearly_means(days, counts, years)
        elif to_test:
            rates = to_test.counts / np.diff(to_test.edges)
            lines = fit_trends(to_test.edges, rates).times(length)
            turn = None if self.options.by == "weekday" else find_turn(to_test.edges, rates[0])
        else:
            lines = fit_lines(days, counts) if plain else fit_trends(edges, counts)
        starts, means = days.astype("datetime64[D]"), counts.mean(axis=1)
        a_year = DAYS_A_YEAR / np.where(means > 0, means, np.nan)
        p_values = np.where(np.isnan(lines.p_value) & (lines.slope != 0), 0, lines.p_value)  # exactly on a line
        significant = np.r_[holm(p_values[:1]), holm(p_values[1:])] & tested
        run.add(
            tables.trends,
            area=names,
            slope_per_day=lines.slope,
            percent_per_year=100 * lines.slope * a_year,
            std_error=lines.std_error,
            t=lines.t,
            p_value=lines.p_value,
            n_intervals=len(starts),
            is_significant=significant if tested else None,
        )
        every_area = np.repeat(np.array(names, object), len(starts))
        run.add(tables.trend_counts, area=every_area, interval_start=np.tile(starts, len(names)), count=counts.ravel())
        summary = TrendSummary(
            slope_per_day=lines.slope[0].item(),
            p_value=None if np.isnan(lines.p_value[0]) else lines.p_value[0].item(),
            n_intervals=len(starts),
            mean_count=means[0].item(),
            first=str(starts[0]),
            last=str(starts[-1]),
            is_significant=bool(significant[0]) if tested else None,
            areas=len(names) - 1,
            rising=int((significant[1:] & (lines.slope[1:] > 0)).sum()),
            falling=int((significant[1:] & (lines.slope[1:] < 0)).sum()),
            turn=_described(turn, length) if turn else None,
            detectable=float(lines.detectable[0] * a_year[0]) if tested and means[0] else None,
        )
        run.summary.update(summary.as_stored())


def _tally(sample: Sample, edges: Ints, overlay: Overlay | None, areas: int) -> Floats:
    """(areas, intervals). The first area is all."""
    assert sample.days is not None
    counts = np.zeros((areas, len(edges) - 1))
    for chunk in slices(len(sample), CHUNK):
        own = sample.days[chunk]
        weights = None if sample.weights is None else sample.weights[chunk]
        counts[:1] += counts_by_interval(own, weights, edges)
        if overlay:
            first, point, further = overlay.holders(sample.x[chunk], sample.y[chunk])
            counts[1:] += counts_by_interval(own, weights, edges, first, areas - 1)
            weights = None if weights is None else weights[point]
            counts[1:] += counts_by_interval(own[point], weights, edges, further, areas - 1)
    return counts


def _described(line: BrokenLine, days_an_interval: float) -> Turn:
    before, after = line.shares_a_year.tolist()
    counts = tuple((line.rates * days_an_interval).tolist())
    return Turn(day=str(as_date(line.days[1])), counts=counts, before=before, after=after)
