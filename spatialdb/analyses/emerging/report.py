"""Runs of `emerging` in words."""

from typing import Any

import pyarrow as pa

from spatialdb._errors import counted
from spatialdb._records import Comparison, Run
from spatialdb.findings import wording
from spatialdb.pipeline.interfaces import Report
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.zones.naming import is_of_polygons, where

_VERBS = {"heating": "rose", "cooling": "fell"}
_KINDS = {  # with the side, and the interval
    "new": "{0} for the first time",
    "consecutive": "{0} in every {1} since it began",
    "intensifying": "long {0}, and more so",
    "persistent": "{0} nearly throughout",
    "diminishing": "long {0}, but less so",
    "sporadic": "{0} on and off",
    "oscillating": "once the opposite",
    "historical": "long {0}, but not in the last {1}",
}


class EmergingReport(Report):
    views = ("emerging", "emerging_outlines")
    outlines = "emerging_outlines"

    def headline(self, run: Run) -> dict[str, str]:
        summary = run.summary
        return {
            f"{summary['noun']}s": f"{summary['areas']:,}",
            f"{summary['interval']}s": f"{summary['n_intervals']:,}",
            "heating": f"{summary['heating']:,}",
            "cooling": f"{summary['cooling']:,}",
        }

    def words(self, run: Run) -> str:
        leading = sorted(run.summary["leading"], key=lambda outline: outline["direction"], reverse=True)
        return "\n".join([_finding(run), *(_outline(run, each) for each in leading), _patterns(run)])

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        for key, what in (("interval", "--interval"), ("kind", "choice of areas")):
            if before.summary[key] != after.summary[key]:
                raise cannot_pair(before, after, what, before.summary[key], after.summary[key])
        first, second = (run.summary["patterns"] for run in (before, after))
        rows = [
            {"pattern": name, "areas_from": first.get(name, 0), "areas_to": second.get(name, 0)}
            for name in sorted(first.keys() | second.keys())
        ]
        lines = [wording.totals(before, after), _finding(before), _finding(after), "The areas with each pattern:"]
        summary = {
            f"{direction}_{side}": run.summary[direction]
            for direction in ("heating", "cooling")
            for side, run in (("from", before), ("to", after))
        }
        return Comparison(before, after, "\n".join(lines), summary, pa.Table.from_pylist(rows))


def interval_name(run: Run, first_day: str) -> str:
    return first_day[: {"year": 4, "month": 7}.get(run.summary["interval"])]


def span(run: Run) -> str:
    first, last = (interval_name(run, run.summary[end]) for end in ("first", "last"))
    return (
        f"from the week of {first} to that of {last}"
        if run.summary["interval"] == "week"
        else f"from {first} to {last}"
    )


def pace(change: float | None) -> str:
    """Of a share."""
    if change is None:
        return "too steep for a rate"
    if change >= 9:
        return "tenfold a year or more"
    return "-99% a year or more" if change <= -0.99 else f"{change:+.{int(abs(change) < 0.1)}%} a year"


def _finding(run: Run) -> str:
    summary, when = run.summary, span(run)
    when = when[0].upper() + when[1:]
    if not summary["tested"]:
        return f"{when}, no {summary['noun']}'s share of the points varies, so there is no trend to test."
    moves = [
        f"{verb} in {counted(summary[direction], 'place')}" for direction, verb in _VERBS.items() if summary[direction]
    ]
    if not moves:
        return f"{when}, no place's share of the points rose or fell by more than chance would explain."
    text = f"{when}, the share of the points {' and '.join(moves)}, allowing for a search of the whole map."
    if not summary["seasonal"]:
        text += " In under a year and a half, a place's own season cannot be told from a trend."
    return text


def _outline(run: Run, outline: dict[str, Any]) -> str:
    place, others = where(run, outline, "heart", outline["area"]), outline["areas"] - 1
    if is_of_polygons(run):
        place = f"in {place}" + f" and {counted(others, 'other')}" * bool(others)
    else:
        place = f"around {place}"
    change = outline["change_per_year"]
    speed = "too steeply for a rate" if change is None else f"by {pace(change).lstrip('+-')}"
    return (
        f"{outline['direction'].capitalize()} {place}: the share {_VERBS[outline['direction']]} {speed}, over "
        f"{wording.number(outline['area_km2'])} km² with {counted(outline['n_points'], 'point')} "
        f"(outline {outline['outline_id']}, p = {outline['p_value']:.2g})."
    )


def _patterns(run: Run) -> str:
    sentences, noun, interval = [], run.summary["noun"], run.summary["interval"]
    for side, than in (("hot", "more"), ("cold", "fewer")):
        found = sorted((-n, name.split()[0]) for name, n in run.summary["patterns"].items() if f" {side} " in name)
        if found:
            kinds = ", ".join(f"{-n:,} {kind} ({_KINDS[kind].format(side, interval)})" for n, kind in found)
            areas = counted(-sum(n for n, _ in found), noun)
            sentences.append(
                f"{side.capitalize()} spots, with clearly {than} points than the rest, cover {areas}: {kinds}."
            )
    return (
        "\n".join(sentences)
        or f"No {noun} is a hot or a cold spot in the last {interval}, or was one nearly throughout."
    )
