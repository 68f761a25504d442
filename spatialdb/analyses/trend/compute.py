"""Computes the runs of `trend`."""

import numpy as np

from spatialdb._errors import SpatialdbError, TooFewPoints, counted
from spatialdb.analyses.trend import tables
from spatialdb.analyses.trend.options import Trend
from spatialdb.analyses.trend.summary import TrendSummary
from spatialdb.compute.scratch import CHUNK
from spatialdb.compute.threads import slices
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.inference.thresholds import holm
from spatialdb.methods.time.calendar import as_date, day_number
from spatialdb.methods.time.periods import Period, end_of_month
from spatialdb.methods.trend.regression import (
    counts_by_interval,
    fit_lines,
    fit_trends,
    fit_yearly_means,
    interval_edges,
    intervals_of_season,
    tells_seasons,
)
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.study import Sample, Samples
from spatialdb.store.results.drafts import Draft
from spatialdb.zones.overlay import Overlay

_MOST_COUNTS = 20_000_000


class TrendComputation(Computation[Trend, Settings]):
    def compute(self, samples: Samples) -> None:
        study, areas = self.study, self.study.inputs.get(self.options.polygons)
        overlay = Overlay(areas, study.frame) if areas else None
        for sample in samples.wanted:
            with samples.run(sample) as run:
                self._analyse(run, sample.period, *self._count(sample, overlay))
        if overlay:
            overlay.note_oddities(study.report)

    def _edges(self, days: Floats) -> Ints:
        """The edges of the whole intervals that the (n,) days span."""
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
        return interval_edges(first, last, self.options.interval)

    def _count(self, sample: Sample, overlay: Overlay | None) -> tuple[Ints, list[str], Floats]:
        """Return the intervals' edges, the areas' names, and counts (areas, intervals). The first area is all."""
        days = sample.days
        assert days is not None
        edges = self._edges(days)
        areas = self.study.inputs.get(self.options.polygons)
        names = ["all", *("all (polygon)" if name == "all" else name for name in (areas.names if areas else ()))]
        if (len(names) - 1) * len(edges) > _MOST_COUNTS:
            raise SpatialdbError(
                f"Polygons times {self.options.interval}s are above the limit of {_MOST_COUNTS:,}. "
                "Use a longer --interval."
            )
        counts = np.zeros((len(names), len(edges) - 1))
        for chunk in slices(len(sample), CHUNK):
            own = days[chunk]
            weights = None if sample.weights is None else sample.weights[chunk]
            counts[:1] += counts_by_interval(own, weights, edges)
            if overlay:
                first, point, further = overlay.holders(sample.x[chunk], sample.y[chunk])
                counts[1:] += counts_by_interval(own, weights, edges, first, len(names) - 1)
                weights = None if weights is None else weights[point]
                counts[1:] += counts_by_interval(own[point], weights, edges, further, len(names) - 1)
        kept = np.flatnonzero(np.r_[True, overlay.has_extent if overlay else []])
        return edges, [names[row] for row in kept], counts[kept]

    def _analyse(self, run: Draft, period: Period, edges: Ints, names: list[str], counts: Floats) -> None:
        """Fit and record a line for each area. The total is tested alone, and the polygons as one family."""
        days, plain = edges[:-1], self.options.plain
        if period.months:  # the rest of the year has no points, and must not count as zero
            within, years = intervals_of_season(edges, period)
            days, counts = days[within], counts[:, within]
            lines = fit_lines(days, counts) if plain else fit_yearly_means(days, counts, years)
        else:
            lines = fit_lines(days, counts) if plain else fit_trends(edges, counts)
        starts, tested = days.astype("datetime64[D]"), tells_seasons(edges) and not plain
        p_values = np.where(np.isnan(lines.p_value) & (lines.slope != 0), 0, lines.p_value)  # exactly on a line
        significant = np.r_[holm(p_values[:1]), holm(p_values[1:])] & tested
        run.add(
            tables.trends,
            area=names,
            slope_per_day=lines.slope,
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
            mean_count=counts[0].mean().item(),
            first=str(starts[0]),
            last=str(starts[-1]),
            is_significant=bool(significant[0]) if tested else None,
            areas=len(names) - 1,
            rising=int((significant[1:] & (lines.slope[1:] > 0)).sum()),
            falling=int((significant[1:] & (lines.slope[1:] < 0)).sum()),
        )
        run.summary.update(summary.as_stored())
