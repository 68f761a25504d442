"""Runs of `hotspots` in words."""

from collections import Counter
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from spatialdb._errors import counted
from spatialdb._records import Comparison, Run
from spatialdb.findings import wording
from spatialdb.geo.crs import PLANE
from spatialdb.geo.lengths import format_length
from spatialdb.pipeline.interfaces import Report
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.surfaces import stored as surfaces

STATUSES = ("new", "growing", "stable", "shrinking", "vanished")


class HotspotsReport(Report):
    views = ("hotspots", "density_cells", "surfaces")
    change_views = ("hotspot_change", "density_change")
    has_levels = True
    outlines = "hotspots"

    def headline(self, run: Run) -> dict[str, str]:
        levels = run.summary["levels"]
        return {
            "levels": str(len(levels)),
            "bandwidths": f"{format_length(levels[0]['bandwidth'])} to {format_length(levels[-1]['bandwidth'])}",
            "hot spots": f"{sum(level['hotspots'] for level in levels):,}",
        }

    def words(self, run: Run) -> str:
        found = "\n".join(_level_in_words(level) for level in run.summary["levels"] if level["hotspots"])
        period = wording.period(run, [run])
        return f"{period}, from the widest bandwidth down:\n{found}" if found else f"{period}: no level has a hot spot."

    def check_level(self, session: Session, run: Run, level: int | None) -> None:
        surfaces.surfaces_of(session, run, level)

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        rows, shared = changed_spots(session, before, after, level)
        tally = Counter(zip(rows["level"].to_pylist(), rows["status"].to_pylist(), strict=True))
        lines, summary = [], []
        for surface in shared:
            counts = {status: tally[surface.level, status] for status in STATUSES}
            summary.append({"level": surface.level, "bandwidth": surface.bandwidth} | counts)
            found = ", ".join(f"{count:,} {status}" for status, count in counts.items() if count) or "no hot spots"
            lines.append(f"  level {surface.level}, bandwidth {format_length(surface.bandwidth)}: {found}")
        changed = rows.filter(pc.not_equal(rows["status"], "stable")).slice(0, 12)
        place = ["x", "y"] if after.crs == PLANE else ["lon", "lat"]
        table = changed.select(["level", "status", *place, "n_points_from", "n_points_to", "difference", "z"])
        if changed["place"].null_count < len(changed):
            table = table.append_column("place", changed["place"])
        moved = sum(count for (_, status), count in tally.items() if status != "stable")
        finding = (
            f"{counted(moved, 'hot spot')} changed by more than chance would explain."
            if moved
            else "No hot spot changed by more than chance would explain."
        )
        first = surfaces.cannot_say(before, after) or finding + surfaces.caveat(before, after)
        text = "\n".join([first, wording.totals(before, after), *lines, *["The clearest changes:"] * bool(moved)])
        return Comparison(before, after, text, {"levels": summary}, table)


def _level_in_words(level: dict[str, Any]) -> str:
    found = counted(level["hotspots"], "hot spot")
    if single := level.get("one_location"):
        found += f" ({single:,} just one repeated location)" if level["hotspots"] > 1 else " (one repeated location)"
    leading = f"; highest: {level['leading']}" if level.get("leading") else ""
    return f"  level {level['level']}, bandwidth {format_length(level['bandwidth'])}: {found}{leading}"


def changed_spots(session: Session, before: Run, after: Run, level: int | None) -> tuple[pa.Table, list[Any]]:
    """The rows of the change view, the strongest evidence first, and the surfaces of the levels that both runs have."""
    earlier = {surface.level: surface for surface in surfaces.surfaces_of(session, before, level)}
    shared = [surface for surface in surfaces.surfaces_of(session, after, level) if surface.level in earlier]
    surfaces.check_alike(before, after, [(earlier[surface.level], surface) for surface in shared])
    rows = stored.change_rows(
        session, "hotspot_change", before, after, "status = 'stable', abs(z) desc nulls last, level, x, y"
    )
    return rows if level is None else rows.filter(pc.equal(rows["level"], level)), sorted(
        shared, key=lambda s: -s.bandwidth
    )
