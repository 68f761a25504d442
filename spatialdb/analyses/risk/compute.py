"""Computes the runs of `risk`."""

import itertools
import math
from typing import Any

import numpy as np

from spatialdb._errors import TooFewPoints
from spatialdb._report import Advance, ignore_progress
from spatialdb.analyses.risk import tables
from spatialdb.analyses.risk.options import Risk
from spatialdb.analyses.risk.scoreboard import Scoreboard
from spatialdb.analyses.risk.summary import RiskSummary
from spatialdb.compute.scratch import concatenated
from spatialdb.geo.tiles import Tiles
from spatialdb.methods.bandwidth.rules import rule_of_thumb, thumb_factor
from spatialdb.methods.density.overviews import with_overviews
from spatialdb.methods.density.sources import Sources, as_array
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.methods.risk.circle import Circle, find_circle, sides_of
from spatialdb.methods.risk.contrast import Contrast
from spatialdb.methods.risk.overdispersion import estimate_overdispersion
from spatialdb.methods.risk.scores import Cells, Scales
from spatialdb.methods.risk.surface import risk_tiles
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.study import Sample, Samples
from spatialdb.store.results.drafts import Draft
from spatialdb.surfaces.bandwidths import mean_without_thin, tidy
from spatialdb.surfaces.estimator import Choice, DensityEstimator, Plan, SurfaceSettings, record_tiles

_FEWEST_POINTS = 5
_NO_BURSTS = 1.15  # the dispersion up to which the labels are taken as independent


class RiskComputation(Computation[Risk, SurfaceSettings]):
    settings = SurfaceSettings

    def compute(self, samples: Samples) -> SurfaceSettings | None:
        samples.require_points(_FEWEST_POINTS)
        for sample in samples:
            with samples.run(sample):
                if len(sample.other or ()) < _FEWEST_POINTS:
                    raise TooFewPoints(f"too few background points; risk needs at least {_FEWEST_POINTS}")
        estimator = DensityEstimator(self.study, samples, self.options, self.options.kernel)
        choices = self._choices(estimator)
        others = {sample.other: choice for sample, choice in choices.items() if sample.other}
        plan = estimator.plan(choices | others, (self.earlier or self.options).resolution)
        estimator.check_disk_space([plan], "A coarser --resolution or a smaller --region takes less.")
        corrected: dict[tuple[Sample, float], Sources] = {}  # an undated background serves every period
        for sample in samples.wanted:
            assert sample.other
            key = (sample.other, plan[sample].bandwidth)
            corrected = {key: corrected.get(key) or estimator.corrected(sample.other, plan[sample])}
            with samples.run(sample) as run, self.study.report.progress(f"Risk {sample.period}", 1) as advance:
                self._draw(estimator, sample, plan[sample], corrected[key], run, advance)
        return None if self.options.bandwidth_per_period else SurfaceSettings.of(plan)

    def _choices(self, estimator: DensityEstimator) -> Plan:
        """Each period's bandwidth, which serves both its cases and its background."""
        samples, method, own = estimator.samples, self.options.bandwidth, {}
        if not isinstance(method, str):
            return {sample: Choice("fixed", method) for sample in samples}
        if self.earlier:
            return {sample: Choice(method, self.earlier.bandwidth) for sample in samples}
        for sample in samples:
            with samples.run(sample):
                own[sample] = _own_bandwidth(estimator, sample, method)
        if own and not self.options.bandwidth_per_period:
            own = dict.fromkeys(own, mean_without_thin(list(own.values()), [len(sample) for sample in own]))
        return {sample: Choice(method, tidy(bandwidth)) for sample, bandwidth in own.items()}

    def _draw(
        self,
        estimator: DensityEstimator,
        sample: Sample,
        choice: Choice,
        background: Sources,
        run: Draft,
        advance: Advance,
    ) -> None:
        """Compute and record one period's two surfaces, and the tests on them."""
        options, other = self.options, sample.other
        assert other
        is_population = options.background is not None and other.weights is not None
        contrast = Contrast(estimator.sources(sample, choice), estimator.sources(other, choice), is_population)
        dates = [None if each.days is None else as_array(each.days) for each in (sample, other)]
        dispersion = estimate_overdispersion(contrast, dates[0], dates[1], options.simulations, options.seed)
        corrected, scales = (estimator.corrected(sample, choice), background), contrast.scales
        pairs = risk_tiles(contrast, corrected, dispersion, choice.resolution, estimator.window, advance)
        first, second = itertools.tee(pairs)
        sides = with_overviews(pair[0] for pair in first), with_overviews(pair[1] for pair in second)
        scores = Scoreboard()
        for (shift, cases), (_, others) in zip(*sides, strict=True):
            record_tiles(run, cases, tables.CASES, shift)
            record_tiles(run, others, tables.BACKGROUND, shift)
            if not shift:
                assert others.variances is not None
                scores.add(cases, Cells(cases.values, others.values, others.variances, others.variances, scales))
        threshold = estimator.threshold(choice, scores.tested)
        facts: dict[str, Any] = {"bandwidth": choice.bandwidth, "resolution": choice.resolution}
        facts["p_value"] = dispersion.p_value
        (high, low), km2, circle = scores.beyond(threshold), choice.resolution**2 / 1e6, None
        # Bursts of cases fool the scan, so with those it only places a variation that the whole map's test has found.
        varies = dispersion.p_value is not None and dispersion.p_value <= ALPHA
        may_scan = varies or dispersion.typical <= _NO_BURSTS
        if may_scan and scores.tested and not (high or low or is_population):
            points = [estimator.sources(each, choice) for each in (sample, other)]
            circle = find_circle(points, dates, options.simulations, options.seed)
        if circle:
            pairs = risk_tiles(contrast, corrected, dispersion, choice.resolution, estimator.window, ignore_progress)
            marked = sum(_marked(circle, *pair, scales, choice.resolution) for pair in pairs)
            high, low = (marked, 0) if circle.side > 0 else (0, marked)
        run.add(
            tables.risks, kernel=options.kernel, bandwidth_method=choice.method, smoothing=estimator.smoothing(choice),
            case_scale=scales.cases, background_scale=scales.background, case_share=scales.share,
            thinnest=scales.thinnest, z_threshold=threshold, simulations=options.simulations, **facts,
            **{f"circle_{name}": value for name, value in (circle._asdict() if circle else {}).items()},
        )  # fmt: skip
        summary = RiskSummary(
            **facts, z_threshold=threshold, cells=scores.tested, area_tested_km2=scores.tested * km2,
            area_high_km2=high * km2, area_low_km2=low * km2, n_background=len(other), dispersion=dispersion.typical,
            block_days=dispersion.block_days,
        )  # fmt: skip
        if (peak := scores.peak) and peak.z >= threshold:
            excess = {"place": estimator.place_of(peak.cell, choice), "peak_risk": math.exp(peak.log_risk)}
            summary = summary.model_copy(update=excess)
        if circle:
            place = estimator.gazetteer.place(circle.x, circle.y, circle.radius)
            summary = summary.model_copy(update={"place": place, "circle_radius": circle.radius})
        run.summary.update(estimator.shared_summary(sample).as_stored() | summary.as_stored())
        if not scores.tested:
            estimator.study.report.warn(
                f"In {sample.period} the background is everywhere too thin to give a risk. Try a wider --bandwidth."
            )


def _marked(circle: Circle, cases: Tiles, others: Tiles, scales: Scales, resolution: float) -> int:
    """How many of the cells are in the circle, and lean its way."""
    assert others.variances is not None
    z = Cells(cases.values, others.values, others.variances, others.variances, scales).z
    return int(np.count_nonzero(z * sides_of(circle, cases, resolution) > 0))


def _own_bandwidth(estimator: DensityEstimator, sample: Sample, method: str) -> float:
    """A log ratio's variance goes with 1/n + 1/m, so `auto` is the rule of thumb for that many points."""
    sides = [sample, sample.other or sample]
    points = [estimator.points[each] for each in sides]
    if method == "rot":
        return rule_of_thumb(concatenated([p.u for p in points]), concatenated([p.v for p in points]), points[0].radius)
    factor = thumb_factor(1 / sum(1 / len(each) for each in sides))
    if groups := estimator.groups:
        return max(groups.spread * factor, groups.narrowest)
    spreads = []
    for each, own in zip(sides, points, strict=True):
        try:
            bandwidth = rule_of_thumb(own.u, own.v, own.radius, each.strays)
            spreads.append(bandwidth / thumb_factor(len(own) - len(each.strays)))
        except TooFewPoints:
            if each is not sample and not spreads:
                raise
    return max(spreads) * factor
