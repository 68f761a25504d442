"""Computes the runs of `alerts`."""

import numpy as np

from spatialdb._errors import SpatialdbError, counted
from spatialdb.analyses.alerts.options import BASELINES_A_STRETCH, Alerts
from spatialdb.clusters.recording import SearchSettings, dated_points, record
from spatialdb.methods.scan.cylinders import Shuffling
from spatialdb.methods.scan.prospective import Baseline, find_alerts, usual_radius, weekdays_differ
from spatialdb.methods.time.calendar import day_number
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.study import Samples

_FEWEST_POINTS = 10


class AlertsComputation(Computation[Alerts, SearchSettings]):
    settings = SearchSettings

    def compute(self, samples: Samples) -> SearchSettings | None:
        options, study, calendar = self.options, self.study, self.study.calendar
        assert calendar.dates
        start, until = calendar.windows[0].ends
        first = max(start, calendar.dates.first)  # days before the record are not days without points
        days, widest = (until - first).days + 1, (self.earlier or options).max_radius
        if days < BASELINES_A_STRETCH * options.max_days:
            raise SpatialdbError(
                f"The baseline is too short: the record has {counted(days, 'day')} up to {until}, and stretches of "
                f"{options.max_days} need {BASELINES_A_STRETCH * options.max_days}. Load more, or lower --max-days."
            )
        if until > calendar.dates.last:
            study.report.warn(f"The dates end on {calendar.dates.last}, so the days up to {until} count as empty.")
        samples.require_points(_FEWEST_POINTS)
        for sample in samples.wanted:
            with samples.run(sample) as run, study.report.progress("Shuffling", 1) as advance:
                points, last_day = dated_points(study, sample), day_number(until)
                baseline = Baseline.of(points.places, last_day - points.days.astype(np.int64), points.weights, days)
                shuffle = self._what_to_shuffle(baseline)
                widest = widest or usual_radius(baseline, options.max_days)
                shuffling = Shuffling(options.simulations, options.seed, options.alpha, advance)
                clusters = find_alerts(baseline, widest, options.max_days, last_day, shuffle, shuffling)
                record(
                    study, run, clusters, options.alpha, max_radius=widest, cell=points.places.cell, first=first,
                    last=until, block_days=None if shuffle == "points" else 1, by_weekday=shuffle == "weekdays",
                )  # fmt: skip
        return SearchSettings(max_radius=widest) if widest else None

    def _what_to_shuffle(self, baseline: Baseline) -> str:
        if self.options.shuffle == "days":
            return "weekdays" if weekdays_differ(baseline) else "days"
        if (baseline.weight % 1).any():
            raise SpatialdbError(
                "--shuffle points takes weights for cases, and these are not whole numbers. Use --shuffle days."
            )
        return "points"
