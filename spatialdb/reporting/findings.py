"""The findings in plain sentences. Nothing is said to have changed unless its `is_significant` is true."""

import calendar
import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from spatialdb._errors import SpatialdbError, counted
from spatialdb._records import Comparison, Run
from spatialdb.analyses import ANALYSES
from spatialdb.findings import wording
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.geo.frame import Frame
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.reading import results
from spatialdb.reporting.series import Series
from spatialdb.reporting.survey import Survey
from spatialdb.store.database import Store

_MOST_NAMED = 3


@dataclass(frozen=True)
class Finding:
    lead: str
    detail: str = ""


@dataclass
class Findings:
    latest: Run | None = None  # the density that stands for today
    comparison: Comparison | None = None
    sentences: list[Finding] = field(default_factory=list)
    tests: list[bool] = field(default_factory=list)  # of whether the pattern changed

    @property
    def verdict(self) -> str | None:
        if not self.tests:
            return None
        if any(self.tests):
            return "The pattern has changed."
        return "The pattern has not changed by more than chance would explain."


def find(store: Store, survey: Survey, main: dict[str, Series]) -> Findings:
    found = Findings()
    if densities := main.get("kde"):
        usable = _usable(survey, densities)
        found.latest = usable[-1]
        found.sentences += _where(found.latest)
        if len(usable) > 1:
            _compare(store, survey, found, usable[0], usable[-1])
    if "emerging" in main:
        _emerging(store, found, main["emerging"][0])
    if "trend" in main:
        found.sentences.append(_trend(survey, main["trend"][0]))
    if not found.tests:
        reason = "The record is too short or too thin to tell." if survey.years else "The points have no dates."
        found.sentences.append(Finding("Whether anything changed is not known.", reason))
    return found


def _usable(survey: Survey, densities: Series) -> Series:
    """The busy years; and of those the full ones if there are two, since a season has a pattern of its own."""
    busy = [run for run in densities if run.year is None or run.year in survey.busy_years] or densities
    full = [run for run in busy if run.year is None or not survey.is_partial(run.year)]
    return full if len(full) > 1 else busy


def _where(run: Run) -> list[Finding]:
    if not (place := wording.place(run.summary, "peak")):
        return []
    when = "The points are" if run.period == "all" else f"In {run.period} the points were"
    name, coordinates = run.summary.get("peak_place"), place.partition(", ")[0]
    detail = f"The peak is {wording.number(run.summary['peak'], 2)} per km²" + (f", at {coordinates}." if name else ".")
    return [Finding(f"{when} densest {_located(name or place)}.", detail)]


def _located(place: str) -> str:
    """With the preposition that it needs."""
    if place.startswith("near ") or (place[0].isdigit() and " of " in place):
        return place
    return f"at {place}" if place.lstrip("-")[0].isdigit() else f"in {place}"


def _some(places: list[str]) -> str:
    named = [_located(place) for place in dict.fromkeys(places)][:_MOST_NAMED]
    if any(", " in each for each in named):
        return "; ".join(named)
    return " and ".join(filter(None, [", ".join(named[:-1]), named[-1]]))


def _coordinates(row: dict[str, Any]) -> str:
    return wording.place({f"at_{axis}": row.get(axis) for axis in ("x", "y", "lon", "lat")}, "at")


def _compare(store: Store, survey: Survey, found: Findings, before: Run, after: Run) -> None:
    try:
        comparison = results.compare(
            store, ANALYSES, "kde", after.dataset, (before.period, after.period), after.name, None
        )
    except SpatialdbError as error:
        found.sentences.append(Finding(f"{before.period} and {after.period} could not be compared.", str(error)))
        return
    summary, years = comparison.summary, f"{before.period} and {after.period}"
    if summary["is_significant"] is None or not summary["area_tested_km2"]:
        return
    found.comparison = comparison
    found.tests.append(summary["is_significant"])
    partial = [run.period for run in (before, after) if survey.is_partial(run.year or 0)]
    caveat = f" The record covers only part of {' and '.join(partial)}, so this may be a season." if partial else ""
    if any(run.summary.get("block_days") is None for run in (before, after)):
        caveat += " The dates are too few to rule out a burst of reports."
    if not summary["is_significant"]:
        found.sentences.append(Finding(f"Between {years}, no place's share of the points clearly rose or fell."))
    rows = [row for row in comparison.table.to_pylist() if row["is_significant"]]
    for verb, side, sign in (("rose", "up", 1), ("fell", "down", -1)):
        if places := [row.get("place") or _coordinates(row) for row in rows if sign * row["z"] > 0]:
            area = f"{wording.number(summary[f'area_{side}_km2'], 2)} km² in all"
            tested = wording.number(summary["area_tested_km2"], 2)
            lead = f"Between {years}, the share of the points {verb} {_some(places)}."
            found.sentences.append(Finding(lead, f"It {verb} on {area}, of {tested} km² that could be tested.{caveat}"))


def _emerging(store: Store, found: Findings, run: Run) -> None:
    if not run.summary["tested"]:
        return
    with store.reading() as session:
        outlines = results.result(session, ANALYSES, run, "emerging_outlines", None).to_pylist()
        gazetteer = Gazetteer.of_run(session, run)
    found.tests.append(bool(outlines))
    interval = run.summary["interval"]
    first, last = (_date(run.summary[end], interval) for end in ("first", "last"))
    span = f"{interval.capitalize()} by {interval} from {first} to {last}"
    if not outlines:
        found.sentences.append(Finding(f"{span}, no place steadily gained or lost share."))
    for direction, verb in (("heating", "gained"), ("cooling", "lost")):
        own = sorted(
            (row for row in outlines if row["direction"] == direction),
            key=lambda row: (row["p_value"], -row["n_points"]),
        )
        if not own:
            continue
        places = _names(gazetteer, own[:_MOST_NAMED])
        lead = f"{span}, {counted(len(own), 'place')} steadily {verb} share"
        lead += "." if not places else f", {'chiefly ' * (len(own) > len(set(places)))}{_some(places)}."
        pace, subject = own[0]["change_per_year"], "It" if len(own) == 1 else "The clearest"
        detail = f"{subject} has {counted(own[0]['n_points'], 'point')} on {wording.number(own[0]['area_km2'], 2)} km²"
        detail += f", and its share changes by {pace:+.0%} a year." if pace is not None and -0.99 < pace < 9 else "."
        detail += "" if run.summary["seasonal"] else " In so short a record, this may be a season."
        found.sentences.append(Finding(lead, detail))


def _date(day: str, interval: str) -> str:
    if interval == "week":
        return day
    return day[:4] if interval == "year" else f"{calendar.month_name[int(day[5:7])]} {day[:4]}"


def _names(gazetteer: Gazetteer, outlines: list[dict[str, Any]]) -> list[str]:
    frame: Frame = gazetteer.frame
    if frame.crs == PLANE:
        return []
    lon, lat = (np.array([row[axis] for row in outlines], float) for axis in ("lon", "lat"))
    reach = 400 * math.sqrt(min(row["area_km2"] for row in outlines))  # metres; a large place takes a large town
    names = gazetteer.names(*frame.project(lon, lat, LONLAT), reach)
    return [name or _coordinates(row) for name, row in zip(names, outlines, strict=True)]


def _trend(survey: Survey, run: Run) -> Finding:
    summary = run.summary
    if summary.get("is_significant") is None:
        mean = f"{wording.number(summary['mean_count'])} a {run.parameters['interval']}"
        return Finding(f"There are about {mean}.", "The record is too short to tell a trend in that from a season.")
    full = [year for year in survey.busy_years if not survey.is_partial(year)]
    ends = " and ".join(f"{survey.years[year]:,} points in {year}" for year in full[:: max(len(full) - 1, 1)])
    detail = f"That is from {summary['first'][:4]} to {summary['last'][:4]}, allowing for seasons."
    detail += f" There were {ends}." if ends else ""
    if not summary["is_significant"]:
        return Finding("The total shows no clear trend.", detail)
    return Finding(f"The total is {'rising' if summary['slope_per_day'] > 0 else 'falling'}.", detail)
