"""Computes the runs of `areas`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb._report import Advance
from spatialdb.analyses.areas import tables
from spatialdb.analyses.areas.options import Areas
from spatialdb.analyses.areas.summary import AreasSummary
from spatialdb.geo.arrays import Floats, Ints
from spatialdb.methods.areas.getis_ord import tested_spots
from spatialdb.methods.areas.rings import evidence, rings_of
from spatialdb.methods.areas.tally import Entry, Tally, tally
from spatialdb.methods.inference.thresholds import FEWEST_EXPECTED
from spatialdb.methods.time.blocks import TimeBlocks
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.study import Sample, Samples, Study
from spatialdb.store.database import Session
from spatialdb.store.results.drafts import Draft
from spatialdb.zones import choice
from spatialdb.zones.choice import ZoneSettings
from spatialdb.zones.counting import describe, lightest, require_weight
from spatialdb.zones.zoning import Budget, CellZoning, Zones, Zoning

MOST_ROWS = 5_000_000
_MOST_BYTES = 2_000_000_000  # of the shapes, which every run stores
_RATE_PER = 1000  # of the population, as in the views
_STATUSES = np.array(["none", "hot", "cold"], object)


@dataclass(frozen=True)
class _Counted:
    tally: Tally  # each area's Σ w in each block, and its Σ w²
    surplus: Floats  # what overlaps counted again, in each of those columns
    blocks: TimeBlocks | None


class AreasComputation(Computation[Areas, ZoneSettings]):
    @classmethod
    def restore(cls, session: Session, run: Run, stored: dict[str, Any]) -> ZoneSettings:
        return choice.with_cells(ZoneSettings(**stored), session, run, tables.area_counts)

    def compute(self, samples: Samples) -> ZoneSettings | None:
        study = self.study
        require_weight(samples)
        if not samples.wanted:
            return None
        sizes = np.array([len(sample) for sample in samples], float)
        budget = Budget(len(sizes), "period", MOST_ROWS, "a longer --by")
        zoning = choice.choose_zoning(study, samples, self.options, self.earlier, budget, sizes @ sizes / sizes.sum())
        counted = {}
        with study.report.progress("Counting", sizes.sum()) as advance:
            for sample in samples:
                with samples.run(sample):
                    counted[sample] = _count(sample, zoning, budget, advance)
        zones = zoning.zones(np.unique(np.concatenate([each.tally.keys for each in counted.values()])))
        choice.note_islands(study, zoning, zones)
        places = zones.places(study.frame)
        if (size := sum(map(len, places["geom"])) * len(samples.wanted)) > _MOST_BYTES:
            raise SpatialdbError(
                f"Too many areas times periods: their outlines would take {size / 1e9:.1f} GB, and the limit is "
                f"{_MOST_BYTES / 1e9:.0f}. Simplify the polygons, or take a longer --by."
            )
        # A user's polygons are each a question of their own, such as a ring round an intervention.
        is_pooled = isinstance(zoning, CellZoning) and any(sample.period.name != "all" for sample in samples.wanted)
        rings = rings_of(zones.neighbours) if is_pooled else []
        for sample in samples.wanted:
            with samples.run(sample) as run:
                _record(study, run, zoning, zones, rings, places, counted.pop(sample), lightest(sample))
        return ZoneSettings(**zoning.settings)


def _count(sample: Sample, zoning: Zoning, budget: Budget, advance: Advance) -> _Counted:
    """Count the points by area and block of time."""
    days, weights, blocks = sample.days, sample.weights, sample.time_blocks()
    last = len(blocks.shares) if blocks else 1  # the column of Σ w², after one for each block

    def read(chunk: slice) -> tuple[Ints, Sequence[Entry]]:
        x = sample.x[chunk]
        block = blocks.of(days[chunk], x) if blocks and days is not None else 0
        weight: Floats | float = 1.0 if weights is None else weights[chunk]
        return zoning.keys(x, sample.y[chunk]), [(block, weight), (last, weight**2)]

    found, overlaps = tally(len(sample), last + 1, read, budget.check, advance).shared_out(zoning.overlaps)
    return _Counted(found, overlaps.surplus(found.keys), blocks)


def _record(
    study: Study, run: Draft, zoning: Zoning, zones: Zones, rings: list[csr_array], places: dict[str, Any],
    found: _Counted, unit: float,
) -> None:  # fmt: skip
    """Find the hot and cold spots of one period, and record its areas. `unit` is the weight that counts as a point."""
    test = evidence(np.vstack([found.tally.on(zones.keys), -found.surplus]), rings, run.row["n_points"], found.blocks)
    count = test.counts[0]
    spots = tested_spots(count / unit, zones.exposure, zones.whole, zones.neighbours)
    z, side = spots.z, spots.side
    measures = {"gi_z": z, "q_value": spots.q, "status": _STATUSES[side]}
    for prefix, sums, variance in zip(("", "near_", "wide_"), test.counts, test.variances, strict=False):
        measures |= {f"{prefix}count": sums, f"{prefix}variance": variance}
    if rings:
        measures["wide_areas"] = np.diff(rings[-1].indptr).astype(float)
    run.add(tables.area_counts, **places, **measures, area_km2=zones.km2, population=zones.population)
    layout = zoning.description + (f" in the region {study.region.digest}" if study.region else "")
    run.add(
        tables.area_totals,
        layout=layout,
        total_weight=float(count.sum() - found.surplus[:-1].sum()),
        freedom=test.freedom,
        z_threshold=test.threshold,
        fewest_points=float(FEWEST_EXPECTED),
    )
    values = count / zones.exposure * (1 if zones.population is None else _RATE_PER)
    top = int(np.nanargmax(values))
    summary = AreasSummary(
        **describe(zoning, zones),
        layout=layout,
        tested=int(np.isfinite(z).sum()),
        hot=int((side > 0).sum()),
        cold=int((side < 0).sum()),
        highest=values[top].item(),
        highest_area=zones.names[top],
        place=zones.place(study, top),
    )
    if run.row["period"] != "all":
        summary = summary.model_copy(
            update={"block_days": found.blocks.length if found.blocks else None, "error": test.error}
        )
    run.summary.update(summary.as_stored())
