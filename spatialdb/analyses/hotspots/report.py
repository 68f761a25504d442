"""What runs of `hotspots` found."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.analyses.hotspots.summary import HotspotsSummary
from spatialdb.findings import wording
from spatialdb.findings.changes import BurstCaveat, TotalChange, cannot_say
from spatialdb.findings.finding import Finding, OfPair, OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.crs import PLANE
from spatialdb.geo.lengths import format_length
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.surfaces import stored as surfaces

STATUSES = ("new", "growing", "stable", "shrinking", "vanished")
_LISTED = 12


class HotspotsReport(Report):
    views = ("hotspots", "density_cells", "surfaces")
    change_views = ("hotspot_change", "density_change")
    has_levels = True
    outlines = "hotspots"

    def headline(self, run: Run) -> dict[str, str]:
        levels = HotspotsSummary.of(run).levels
        return {
            "levels": str(len(levels)),
            "bandwidths": f"{format_length(levels[0].bandwidth)} to {format_length(levels[-1].bandwidth)}",
            "hot spots": f"{sum(level.hotspots for level in levels):,}",
        }

    def findings(self, run: Run) -> list[Finding]:
        return [HotSpots(run, HotspotsSummary.of(run))]

    def check_level(self, session: Session, run: Run, level: int | None) -> None:
        surfaces.surfaces_of(session, run, level)

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        rows, shared = changed_spots(session, before, after, level)
        tally = Counter(zip(rows["level"].to_pylist(), rows["status"].to_pylist(), strict=True))
        levels = [
            LevelChange(surface.level, surface.bandwidth, {status: tally[surface.level, status] for status in STATUSES})
            for surface in shared
        ]
        changed = rows.filter(pc.not_equal(rows["status"], "stable"))
        listed, position = changed[:_LISTED], ["x", "y"] if after.crs == PLANE else ["lon", "lat"]
        columns = ["level", "status", *position, "n_points_from", "n_points_to", "difference", "z"]
        if listed["place"].null_count < len(listed):
            columns.append("place")
        findings = [HotSpotChange(before, after, len(changed)), BurstCaveat(before, after), TotalChange(before, after)]
        summary = {"levels": [{"level": each.level, "bandwidth": each.bandwidth} | each.counts for each in levels]}
        caption = "The clearest changes:" if len(changed) else ""
        return Changes([*findings, *levels], summary, listed.select(columns), caption)


class HotSpots(OfRun[HotspotsSummary]):
    def words(self) -> str:
        period, rows = wording.period(self.run, [self.run]), ""
        for level in (level for level in self.summary.levels if level.hotspots):
            found = counted(level.hotspots, "hot spot")
            if level.one_location:
                how_many = f"{level.one_location:,} just " if level.hotspots > 1 else ""
                found += f" ({how_many}one repeated location)"
            if level.leading:
                found += f"; highest: {level.leading}"
            rows += f"\n  level {level.level}, bandwidth {format_length(level.bandwidth)}: {found}"
        return f"{period}, from the widest bandwidth down:{rows}" if rows else f"{period}: no level has a hot spot."


@dataclass(frozen=True)
class HotSpotChange(OfPair):
    changed: int  # hot spots of all levels that are not stable

    @property
    def is_significant(self) -> bool | None:
        return None if cannot_say(self.before, self.after) else self.changed > 0

    def words(self) -> str:
        subject = counted(self.changed, "hot spot") if self.changed else "No hot spot"
        return cannot_say(self.before, self.after) or f"{subject} changed by more than chance would explain."


@dataclass(frozen=True)
class LevelChange(Finding):
    level: int
    bandwidth: float
    counts: dict[str, int]  # of hot spots, by status

    def words(self) -> str:
        found = ", ".join(f"{count:,} {status}" for status, count in self.counts.items() if count)
        return f"  level {self.level}, bandwidth {format_length(self.bandwidth)}: {found or 'no hot spots'}"


def changed_spots(session: Session, before: Run, after: Run, level: int | None) -> tuple[pa.Table, list[Any]]:
    """The rows of the change view, the strongest evidence first, and the surfaces of the levels that both runs have."""
    earlier = {surface.level: surface for surface in surfaces.surfaces_of(session, before, level)}
    shared = [surface for surface in surfaces.surfaces_of(session, after, level) if surface.level in earlier]
    surfaces.check_alike(before, after, [(earlier[surface.level], surface) for surface in shared])
    order = "status = 'stable', abs(z) desc nulls last, level, x, y"
    rows = stored.change_rows(session, "hotspot_change", before, after, order)
    if level is not None:
        rows = rows.filter(pc.equal(rows["level"], level))
    return rows, sorted(shared, key=lambda surface: -surface.bandwidth)
