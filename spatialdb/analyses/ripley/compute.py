"""Computes the runs of `ripley`."""

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from spatialdb._errors import SpatialdbError, TooFewPoints
from spatialdb._report import Advance, Reporter
from spatialdb.analyses.ripley import tables, testing
from spatialdb.analyses.ripley.options import Ripley
from spatialdb.analyses.ripley.summary import RipleySummary
from spatialdb.analyses.ripley.trends import Weighing
from spatialdb.geo.lengths import format_length
from spatialdb.methods.ripley import inference
from spatialdb.methods.ripley.aggregate import FINE, QUICK
from spatialdb.methods.ripley.estimate import Estimator, pairs_within
from spatialdb.methods.ripley.inference import FEWEST_FOR_A_BAND
from spatialdb.methods.ripley.jackknife import Jackknife
from spatialdb.methods.ripley.points import Points
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.study import Samples
from spatialdb.store.results.drafts import Draft

_FEWEST_POINTS = 3
_FEW_PAIRS, _FEW_NEIGHBOURS = 3e8, 100  # up to either, counting every pair is about as quick
_EDGE_COST = 2000  # of a point's exact edge weights, in pairs
_MANY_PAIRS = 5e10  # about a minute of two cores
_EXACT_COST = {"csr": 1, "labels": 1, "bootstrap": 0.03, "local-bootstrap": 0.005}  # of a replicate, in estimates


class RipleySettings(Settings):
    rmax: float


class RipleyComputation(Computation[Ripley, RipleySettings]):
    settings = RipleySettings

    def compute(self, samples: Samples) -> RipleySettings | None:
        options, study = self.options, self.study
        samples.leave_out_strays()
        samples.require_points(_FEWEST_POINTS)
        for sample in samples:
            with samples.run(sample):
                if sample.other is not None and len(sample.other) < _FEWEST_POINTS:
                    raise TooFewPoints(f"too few points meet --other; ripley needs at least {_FEWEST_POINTS}")
        if not samples.wanted:
            return None
        if 0 < options.replicates < FEWEST_FOR_A_BAND:
            study.report.warn(
                f"A 95% band needs {FEWEST_FOR_A_BAND} simulations. With fewer, chance leaves it more often."
            )
        window = _hull(samples, study.report) if study.shape is None else study.shape
        rmax = self.earlier.rmax if self.earlier else self._checked_rmax(window)
        exact = Estimator(window, rmax, options.steps, options.correction == "isotropic", ties=options.kind is None)
        self._note_if_slow(samples, exact)
        weighing = Weighing(study, window, options.intensity)
        blocks = Jackknife(exact) if options.test == "blocks" else None
        with study.report.progress("Ripley's K", sum(map(len, samples.wanted))) as advance:
            for sample in samples.wanted:
                with samples.run(sample) as run:
                    points = weighing.points_of(sample)
                    self._analyse(exact, weighing, blocks, points, run, _part_of(advance, len(sample)))
        weighing.warn()
        if self._cannot_test and options.replicates:
            study.report.warn(
                "There is no p-value. The hull runs through the loneliest points, which weigh the most against an "
                "estimated --intensity, so independent points would fail the test. Give a --region."
            )
        return RipleySettings(rmax=rmax)

    @property
    def _cannot_test(self) -> bool:
        """Simulated points do not lie on the hull as the real ones do."""
        return self.study.shape is None and isinstance(self.options.intensity, float) and self.options.test == "csr"

    @property
    def _why_every_pair(self) -> str | None:
        """The option that rules out counting in aggregate, if there is one."""
        if self.options.exact:
            return "--exact"
        if self.options.device == "cuda":
            return "--device cuda"
        return "this --test" if self.options.test == "local-bootstrap" else None

    @property
    def _exact_work(self) -> float:
        """The time that the test takes with exact counts, as a multiple of the estimate's."""
        return 1.5 if self.options.test == "blocks" else self.options.replicates * _EXACT_COST.get(self.options.test, 0)

    def _note_if_slow(self, samples: Samples, exact: Estimator) -> None:
        if not (cause := self._why_every_pair):
            return
        each = (pairs_within(Points(sample.x, sample.y), exact.rmax, exact.region.area) for sample in samples.wanted)
        if (pairs := (1 + self._exact_work) * sum(each)) > _MANY_PAIRS:
            self.study.report.note(
                f"This goes through some {pairs / 1e9:,.0f} billion pairs of points. The time falls with the square "
                f"of --rmax, now {format_length(exact.rmax)}, and is far shorter without {cause}."
            )

    def _checked_rmax(self, window: Any) -> float:
        west, south, east, north = window.bounds
        default, radius = min(east - west, north - south) / 4, shapely.minimum_bounding_radius(window)
        if self.options.rmax is None:
            return float(f"{default:.9g}")
        if self.options.rmax > 2 * radius:
            raise SpatialdbError(
                f"--rmax {format_length(self.options.rmax)} is beyond the region, which is "
                f"{format_length(2 * radius)} across. "
                f"Use {format_length(radius)} at most; the default is {format_length(default)}."
            )
        if self.options.rmax > radius:
            self.study.report.warn(
                f"--rmax is more than half the region's width. Beyond {format_length(radius)} some circles miss the "
                "region altogether, and K comes out too low."
            )
        return self.options.rmax

    def _analyse(
        self,
        exact: Estimator,
        weighing: Weighing,
        blocks: Jackknife | None,
        points: Points,
        run: Draft,
        advance: Advance,
    ) -> None:
        """Estimate and test one period's curve. Each counts every pair where that is asked for, or about as quick."""
        options, r, area = self.options, exact.radii, exact.region.area
        pairs = pairs_within(points, exact.rmax, area)
        every_pair = bool(self._why_every_pair) or pairs <= _FEW_NEIGHBOURS * points.sizes[0]
        estimator = exact if every_pair or pairs <= _FEW_PAIRS else replace(exact, effort=FINE)
        estimate_share = 1 / (1 + self._exact_work)
        k = estimator.k(points, _part_of(advance, estimate_share))
        curve, outcome, advance = inference.as_l(k), testing.Outcome(), _part_of(advance, 1 - estimate_share)
        found: dict[str, Any] = {"exact": estimator is exact}  # the fields of the summary that only some runs have
        if blocks:
            outcome = testing.by_blocks(options, blocks, estimator, points, curve, advance)
        elif options.replicates:
            near_edge = points.sizes[0] * min(exact.region.length * exact.rmax / area, 1)
            is_cheap = every_pair or (pairs + _EDGE_COST * near_edge) * (1 + self._exact_work) <= _FEW_PAIRS
            tester = exact if is_cheap else replace(exact, effort=QUICK)
            outcome = testing.by_replicates(options, weighing.trend, tester, points, curve, advance)
            found["exact_simulations"] = is_cheap
            if self._cannot_test:
                outcome = testing.Outcome({name: outcome.columns[name] for name in ("l_lower", "l_upper")})
        if (verdicts := outcome.columns.get("verdict")) is not None:
            found |= {word: inference.stretches(r, verdicts == word) for word in ("clustered", "dispersed")}
        g = inference.pair_correlation(r, k, min(points.sizes) / area)
        run.add(tables.k_curves, r=r, k=k, l=curve, g=g, **outcome.columns)
        settings = {"rmax": exact.rmax, "steps": options.steps, "correction": options.correction, "kind": options.kind}
        tested = {"test": options.test, "simulations": options.replicates, "p_value": outcome.p_value}
        run.add(tables.k_tests, **tested, **outcome.limits, **settings)
        if points.second is not None:
            found["n_other"] = points.sizes[1]
        peak = int((curve - r).argmax())
        found |= {"peak_r": r[peak], "peak_excess": (curve - r)[peak]}
        summary = RipleySummary(rmax=exact.rmax, area_km2=area / 1e6, p_value=outcome.p_value, **found)
        run.summary.update(summary.as_stored())


def _part_of(advance: Advance, size: float) -> Advance:
    return lambda share: advance(share * size)


def _hull(samples: Samples, report: Reporter) -> Any:
    """One window for all periods, so that their curves can be compared."""
    sets = [each for sample in samples for each in (sample, sample.other) if each is not None]
    # As lines, since a multipoint would make an object of every point.
    hulls = [shapely.linestrings(np.column_stack([sample.x, sample.y])).convex_hull for sample in sets]
    hull = shapely.GeometryCollection(hulls).convex_hull
    if hull.area <= 1e-9 * hull.length**2:
        raise SpatialdbError("The points lie on one line or at one place, so they outline no area. Give a --region.")
    report.warn(
        "With no --region, the points' convex hull is the study area. If it takes in places where no point could be, "
        "random points will look clustered."
    )
    return hull
