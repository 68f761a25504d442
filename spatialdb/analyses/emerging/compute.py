"""Computes the runs of `emerging`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from spatialdb._errors import TooFewPoints, counted
from spatialdb._records import Run
from spatialdb._report import Advance
from spatialdb.analyses.emerging import tables
from spatialdb.analyses.emerging.options import Emerging
from spatialdb.analyses.emerging.summary import EmergingSummary
from spatialdb.compute.threads import slices
from spatialdb.findings.trends import Outline
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.areas.getis_ord import apparent_spots
from spatialdb.methods.areas.tally import Entry, Overlaps, Tally, tally
from spatialdb.methods.emerging.outlines import Trends, find_trends
from spatialdb.methods.emerging.patterns import FEWEST_INTERVALS, PATTERNS, choose_intervals, classify
from spatialdb.methods.emerging.shares import change_per_year, shape_of
from spatialdb.methods.time.blocks import StratifiedBlocks, stratified_blocks
from spatialdb.methods.time.coverage import Intervals
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.study import Sample, Samples, Study
from spatialdb.store.database import Session
from spatialdb.store.results.drafts import Draft
from spatialdb.zones import choice
from spatialdb.zones.counting import describe, lightest, require_weight
from spatialdb.zones.zoning import Budget, CellZoning, Zones, Zoning, area_km2

MOST_COUNTS = 20_000_000
_UNDATED = -(1 << 40)  # the moment that stands for NaN
_COUNTS_AT_ONCE = 1 << 21
_LEADING = 3  # outlines of each direction that the summary describes


@dataclass(frozen=True)
class _Timeline:
    """A period's time, cut into intervals for the patterns and into blocks for the test of trends.

    Its tally has a column for each block and then for each interval, one for what fits neither, and one of points.
    """

    moments: Ints  # in order
    intervals: Intervals
    blocks: StratifiedBlocks

    @property
    def by_block(self) -> slice:
        return slice(len(self.blocks.weight))

    @property
    def by_interval(self) -> slice:
        return slice(self.by_block.stop, self.by_block.stop + len(self.intervals.starts))

    def count(self, sample: Sample, zoning: Zoning, budget: Budget, advance: Advance) -> Tally:
        """Tally the points by area, in one pass. A table gives the two columns of each moment."""
        spare, first, interval = self.by_interval.stop, self.moments[0] - 1, self.intervals.of_moment
        columns = np.full((2, self.moments[-1] - first + 2), spare, np.int32)  # both ends stand for all beyond them
        columns[0, self.moments - first] = self.blocks.of_moment
        columns[1, self.moments - first] = np.where(interval < 0, spare, self.by_interval.start + interval)

        def read(chunk: slice) -> tuple[Ints, Sequence[Entry]]:
            moments, weights = _read(sample, chunk)
            entries: list[Entry] = [(each.take(moments - first, mode="clip"), weights) for each in columns]
            return zoning.keys(sample.x[chunk], sample.y[chunk]), [*entries, (spare + 1, 1.0 * (moments != _UNDATED))]

        return tally(len(sample), spare + 2, read, budget.check, advance)


def _read(sample: Sample, chunk: slice) -> tuple[Ints, Floats | float]:
    """The moments and weights of some of the points."""
    assert sample.moments is not None
    moments = sample.moments[chunk]
    weights = 1.0 if sample.weights is None else sample.weights[chunk]
    return np.fmax(moments, _UNDATED).astype(np.int64), weights


class EmergingSettings(choice.ZoneSettings):
    interval: str | None  # None if the periods each took their own


class EmergingComputation(Computation[Emerging, EmergingSettings]):
    @classmethod
    def restore(cls, session: Session, run: Run, stored: dict[str, Any]) -> EmergingSettings:
        return choice.with_cells(EmergingSettings(**stored), session, run, tables.emerging)

    def compute(self, samples: Samples) -> EmergingSettings | None:
        study = self.study
        require_weight(samples)
        timelines, left_out = {}, Counter[str]()
        for sample in samples:
            with samples.run(sample):
                timelines[sample] = self._timeline(sample, left_out)
        if not samples.wanted:
            return None
        self._note_left_out(left_out)
        sizes = np.array([len(sample) for sample in samples], float)
        # The blocks take as much memory as intervals do, however long those are.
        periods = sum(max(len(each.intervals.starts), len(each.blocks.weight)) for each in timelines.values())
        budget = Budget(periods, "period", MOST_COUNTS, "a longer --interval")
        points = sizes @ sizes / sizes.sum() / FEWEST_INTERVALS
        zoning = choice.choose_zoning(study, samples, self.options, self.earlier, budget, points)
        tallies = {}
        with study.report.progress("Counting", sizes.sum()) as advance:
            for sample in samples:
                with samples.run(sample):
                    tallies[sample] = timelines[sample].count(sample, zoning, budget, advance)
        zones = zoning.zones(np.unique(np.concatenate([each.keys for each in tallies.values()])))
        choice.note_islands(study, zoning, zones)
        neighbours, seed, pool = zones.neighbours, self.options.seed, isinstance(zoning, CellZoning)
        with study.report.progress("Shuffling time", len(samples.wanted)) as advance:
            for sample in samples.wanted:
                with samples.run(sample) as run:
                    timeline = timelines[sample]
                    counts = _Counts.of(*tallies.pop(sample).shared_out(zoning.overlaps), zones, timeline)
                    trends = find_trends(counts.by_block, timeline.blocks, neighbours, seed, pool=pool, advance=advance)
                    patterns = _record_areas(study, run, zones, timeline, counts, trends, lightest(sample))
                    leading = _record_outlines(study, run, zones, timeline, counts, trends)
                    run.summary.update(_summary(zoning, zones, timeline, trends, patterns, leading).as_stored())
        kinds = {each.intervals.kind for each in timelines.values()}
        return EmergingSettings(**zoning.settings, interval=kinds.pop() if len(kinds) == 1 else None)

    def _timeline(self, sample: Sample, left_out: Counter[str]) -> _Timeline:
        """Cut up the period's time. `left_out` counts the points with no date, or one too vague for the intervals."""

        def read(chunk: slice) -> tuple[Ints, Sequence[Entry]]:
            moments, weights = _read(sample, chunk)
            return moments, [(0, weights), (1, 1.0)]

        found = tally(len(sample), 2, read)
        dated = (found.keys != _UNDATED) & (found.sums[:, 0] > 0)
        if not dated.any():
            raise TooFewPoints("none of the selected points has a date; load them with --time")
        moments, (weights, points) = found.keys[dated], found.sums[dated].T
        calendar = choose_intervals(moments, weights, (self.earlier or self.options).interval)
        left_out["undated"] += int(found.sums[found.keys == _UNDATED, 1].sum())
        left_out[calendar.kind] += int(points[calendar.of_moment < 0].sum())
        return _Timeline(moments, calendar, stratified_blocks(moments, weights))

    def _note_left_out(self, left_out: Counter[str]) -> None:
        note = self.study.report.note
        if undated := left_out.pop("undated"):
            note(f"Left out {counted(undated, 'point')} with no date.")
        for kind, points in (+left_out).items():
            note(f"The {kind} of {counted(points, 'point')} is not known: they count only for the trends.")
        if self.options.distinct:
            note("With --distinct a location counts once, at its earliest date: trends are of new locations.")


@dataclass(frozen=True)
class _Counts:
    by_block: Floats  # (areas, blocks)
    by_interval: Floats  # (areas, intervals)
    points: Ints  # (areas,)
    overlaps: Overlaps

    @classmethod
    def of(cls, found: Tally, overlaps: Overlaps, zones: Zones, timeline: _Timeline) -> "_Counts":
        """Split the timeline's tally into its kinds of column, with a row for every zone."""
        points = found.on(zones.keys, slice(-1, None))[:, 0].astype(np.int64)
        by_block, by_interval = found.on(zones.keys, timeline.by_block), found.on(zones.keys, timeline.by_interval)
        return cls(by_block, by_interval, points, overlaps)


def _record_areas(
    study: Study, run: Draft, zones: Zones, timeline: _Timeline, counts: _Counts, trends: Trends, unit: float
) -> dict[str, int]:
    """Record each area's pattern and trend, and count the patterns. `unit` is the weight that counts as one point."""
    calendar = timeline.intervals
    full = np.flatnonzero(calendar.full)
    some = (counts.by_interval[:, full[chunk]] / unit for chunk in slices(len(full), _COUNTS_AT_ONCE // len(zones)))
    spots = [apparent_spots(each, zones.exposure, zones.whole, zones.neighbours).side for each in some]
    pattern = classify(np.hstack(spots), np.r_[trends.direction, 0][trends.outline])
    run.add(
        tables.emerging,
        **zones.places(study.frame),
        n_points=counts.points,
        pattern=np.array(PATTERNS, object)[pattern],
        change_per_year=trends.change_per_year,
        z=trends.z,
        outline_id=np.ma.masked_equal(trends.outline + 1, 0),
        counts=counts.by_interval.astype(np.float32),
    )
    starts = calendar.starts.astype("datetime64[D]")
    totals = counts.by_interval.sum(axis=0) - counts.overlaps.surplus(zones.keys)[timeline.by_interval]
    run.add(tables.emerging_intervals, interval_start=starts, total=totals)
    return {name: int(count) for name, count in zip(PATTERNS, np.bincount(pattern), strict=False) if count}


def _record_outlines(
    study: Study, run: Draft, zones: Zones, timeline: _Timeline, counts: _Counts, trends: Trends
) -> list[Outline]:
    """Record each significant outline, and return the leading ones. A point that several polygons hold counts once."""
    leading = []
    for number, side in enumerate(trends.direction):
        own = np.flatnonzero(trends.outline == number)
        heart = own[_heart(zones, own, counts.points[own] * np.nan_to_num(trends.z[own]) ** 2)]
        surplus, outline = counts.overlaps.surplus(zones.keys[own]), _merged(zones.shapes[own])
        by_block = counts.by_block[own].sum(axis=0, keepdims=True) - surplus[timeline.by_block]
        change = change_per_year(by_block, timeline.blocks).item()
        km2 = area_km2(np.array([outline]), study.frame.crs) if surplus.any() else zones.km2[own]
        facts: dict[str, Any] = {
            "outline_id": number + 1,
            "direction": "heating" if side > 0 else "cooling",
            "n_points": int(counts.points[own].sum() - surplus[-1]),
            "area_km2": float(km2.sum()),
            "change_per_year": None if np.isnan(change) else change,
            "p_value": trends.p_value[number].item(),
        }
        lon, lat = study.frame.lonlat(zones.x[[heart]], zones.y[[heart]])
        series = counts.by_interval[own].sum(axis=0, keepdims=True) - surplus[timeline.by_interval]
        run.add(tables.emerging_outlines, **facts, lon=lon, lat=lat, geom=outline.wkb, counts=series.astype(np.float32))
        if (trends.direction[:number] == side).sum() < _LEADING:
            place = zones.place(study, int(heart))
            step, overall = shape_of(by_block[0], timeline.blocks, side)
            day = None if step is None else str(np.datetime64(round(step * 365.25), "D"))
            leading.append(
                Outline(**facts, place=place, area=zones.names[heart], areas=len(own), step=day, change=overall)
            )
    return leading


def _summary(
    zoning: Zoning, zones: Zones, timeline: _Timeline, trends: Trends, patterns: dict[str, int], leading: list[Outline]
) -> EmergingSummary:
    full = timeline.intervals.starts[timeline.intervals.full].astype("datetime64[D]")
    return EmergingSummary(
        **describe(zoning, zones),
        interval=timeline.intervals.kind,
        n_intervals=len(full),
        first=str(full[0]),
        last=str(full[-1]),
        seasonal=timeline.blocks.seasonal,
        tested=int(np.isfinite(trends.z).sum()),
        patterns=patterns,
        heating=int((trends.direction > 0).sum()),
        cooling=int((trends.direction < 0).sum()),
        leading=leading,
        detectable=trends.detectable,
    )


def _heart(zones: Zones, own: Ints, weights: Floats) -> int:
    """The member nearest to the weighted median of the centres, which lies in the outline whatever its shape."""
    x, y = zones.x[own], zones.y[own]
    middle = [np.quantile(axis, 0.5, weights=weights + 1e-9, method="inverted_cdf") for axis in (x, y)]
    return int(np.hypot(x - middle[0], y - middle[1]).argmin())


def _merged(shapes: np.ndarray) -> shapely.Geometry:
    """The union of the shapes, snapped to a fine grid since two cells may round a shared corner differently."""
    west, south, east, north = shapely.total_bounds(shapes)
    grid = 10.0 ** np.floor(np.log10(max(east - west, north - south)) - 8)
    parts = shapely.get_parts(shapely.union_all(shapes, grid_size=grid))
    return shapely.multipolygons(parts[shapely.area(parts) > 0])
