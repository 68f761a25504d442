"""Computes the runs of `scan`."""

from typing import Any

import numpy as np

from spatialdb._errors import TooFewPoints
from spatialdb.analyses.scan.options import Scan
from spatialdb.clusters.recording import SearchSettings, dated_points, record, with_places
from spatialdb.methods.scan.cases import find_clusters
from spatialdb.methods.scan.cylinders import Cluster, Shuffling
from spatialdb.methods.scan.places import USUAL_SHARE, DatedPoints, radius_holding
from spatialdb.methods.scan.retrospective import find_changes
from spatialdb.methods.time.calendar import as_date, day_number
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.study import Sample, Samples


class ScanComputation(Computation[Scan, SearchSettings]):
    settings = SearchSettings

    def compute(self, samples: Samples) -> SearchSettings | None:
        options, study = self.options, self.study
        widest = (self.earlier or options).max_radius
        for sample in sorted(samples.wanted, key=len, reverse=True):  # the fullest period settles the radius
            with samples.run(sample) as run, study.report.progress(f"Shuffling {sample.period}", 1) as advance:
                points = self._with_others(sample) if sample.other else dated_points(study, sample)
                widest = widest or radius_holding(points.places, points.places.totals(points.weights), USUAL_SHARE)
                shuffling = Shuffling(options.simulations, options.seed, options.alpha, advance)
                facts: dict[str, Any] = {}
                if sample.other:
                    is_case = np.arange(len(points.x)) < len(sample)
                    clusters = find_clusters(points, is_case, widest, shuffling)
                else:
                    clusters, facts = self._over_time(points, widest, shuffling)
                record(study, run, clusters, options.alpha, max_radius=widest, cell=points.places.cell, **facts)
        return SearchSettings(max_radius=widest) if widest else None

    def _with_others(self, cases: Sample) -> DatedPoints:
        """The cases, and then the other points."""
        both = [cases, cases.other or cases]
        if any(each.weights is not None and not each.weights.any() for each in both):
            raise TooFewPoints("the weights of its cases or of its other points are all zero")
        x, y, days = (np.concatenate([getattr(each, name) for each in both]) for name in ("x", "y", "days"))
        weights = None if cases.weights is None else np.concatenate([each.weights for each in both])
        return with_places(self.study, x, y, days, weights)

    def _over_time(
        self, points: DatedPoints, widest: float, shuffling: Shuffling
    ) -> tuple[list[Cluster], dict[str, Any]]:
        """The clusters, and what the summary says of the search."""
        windows = []
        for window in self.study.calendar.windows:
            first, last = map(day_number, window.ends)
            if not ((points.days >= first) & (points.days <= last)).any():
                raise TooFewPoints(f"it has no points in {window} ({window.start} to {window.end})")
            windows.append((first, last))
        clusters, steps = find_changes(points, widest, windows, shuffling)
        span = {"first": as_date(steps.first[0]), "last": as_date(steps.last[-1])}
        return clusters, span | {"block_days": steps.usual_days, "by_season": bool(steps.stratum.any())}
