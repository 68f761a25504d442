"""Findings of steady change through a record: in the total, and in the share of a place."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.findings import wording
from spatialdb.findings.finding import Coverage, Finding, Sentence
from spatialdb.findings.summary import Located
from spatialdb.findings.wording import Span

_TENFOLD, _NEXT_TO_NOTHING = 9, -0.99  # yearly changes beyond which a percentage tells a reader nothing


@dataclass(frozen=True)
class TotalTrend(Finding):
    """A straight line through the counts of all the points."""

    span: Span
    mean_count: float  # per interval
    slope_per_day: float
    p_value: float | None
    significant: bool | None  # None if seasons were not allowed for
    during: str = ""  # such as " in DJF", for a part of a cycle

    @property
    def is_significant(self) -> bool | None:
        return self.significant

    def words(self) -> str:
        subject = f"From {self.span.first} to {self.span.last}, the count per {self.span.interval}{self.during}"
        move = "was level"
        if slope := self.slope_per_day:
            move = f"{'rose' if slope > 0 else 'fell'} by {wording.number(abs(slope))} a day"
        if self.significant is None:
            return f"{subject} {move} on average."
        test = "" if self.p_value is None else f" (p = {self.p_value:.2g})"
        return f"{subject} {move if self.significant else 'shows no clear trend'}, allowing for seasons{test}."

    def plainly(self, coverage: Coverage) -> list[Sentence]:
        if self.significant is None:
            lead = f"There are about {wording.number(self.mean_count)} a {self.span.interval}."
            return [Sentence(lead, "The record is too short to tell a trend in that from a season.")]
        first, last = (wording.interval_name(day, "year") for day in (self.span.first, self.span.last))
        detail = f"That is from {first} to {last}, allowing for seasons."
        if totals := coverage.full_years:
            ends = sorted({min(totals), max(totals)})
            detail += f" There were {' and '.join(f'{totals[year]:,} points in {year}' for year in ends)}."
        if not self.significant:
            return [Sentence("The total shows no clear trend.", detail)]
        return [Sentence(f"The total is {'rising' if self.slope_per_day > 0 else 'falling'}.", detail)]


class Outline(Located):
    """Touching areas whose share of the points steadily rose or fell."""

    prefix = "heart"  # `place` is the centre of the member that is in the middle of the evidence

    outline_id: int
    direction: Literal["heating", "cooling"]
    n_points: int
    area_km2: float
    change_per_year: float | None  # of the share, where 0.1 is +10%; None if it is too steep to fit
    p_value: float  # allowing for a search of the whole map
    area: str = ""  # the name of the middle member
    areas: int = 1  # how many members it has


def pace(change: float | None) -> str:
    """A share's change per year in words, such as "+12% a year"."""
    if change is None:
        return "too steep for a rate"
    if change >= _TENFOLD:
        return "tenfold a year or more"
    if change <= _NEXT_TO_NOTHING:
        return "-99% a year or more"
    decimals = 1 if abs(change) < 0.1 else 0
    return f"{change:+.{decimals}%} a year"


@dataclass(frozen=True)
class ShareTrends(Finding):
    """The places whose share of the points steadily rose or fell."""

    run: Run
    span: Span
    noun: str  # area, hexagon or square
    tested: int  # areas
    seasonal: bool  # whether the record is long enough to allow for seasons
    heating: int  # outlines
    cooling: int
    outlines: Sequence[Outline]  # the clearest few of each direction, the clearest first

    @property
    def is_significant(self) -> bool | None:
        return bool(self.heating or self.cooling) if self.tested else None

    def words(self) -> str:
        when = f"From {self.span.words()}"
        if not self.tested:
            return f"{when}, no {self.noun}'s share of the points varies, so there is no trend to test."
        if not self.is_significant:
            return f"{when}, no place's share of the points rose or fell by more than chance would explain."
        moves = wording.moves(self.heating, self.cooling, lambda places: f"in {counted(places, 'place')}")
        lines = [f"{when}, the share of the points {moves}, allowing for a search of the whole map."]
        if not self.seasonal:
            lines[0] += " In under a year and a half, a place's own season cannot be told from a trend."
        heating_first = sorted(self.outlines, key=lambda outline: outline.direction == "cooling")
        return "\n".join(lines + [self._outline_in_words(outline) for outline in heating_first])

    def _outline_in_words(self, outline: Outline) -> str:
        where = f"around {wording.position(outline.place)}"
        if attribute := self.run.parameters["per_feature"]:
            others = f" and {counted(outline.areas - 1, 'other')}" if outline.areas > 1 else ""
            where = f"in {attribute} {outline.area}{others}"
        verb, change = "rose" if outline.direction == "heating" else "fell", outline.change_per_year
        speed = "too steeply for a rate" if change is None else f"by {pace(change).lstrip('+-')}"
        return (
            f"{outline.direction.capitalize()} {where}: the share {verb} {speed}, over {wording.km2(outline.area_km2)} "
            f"with {counted(outline.n_points, 'point')} (outline {outline.outline_id}, p = {outline.p_value:.2g})."
        )

    def plainly(self, coverage: Coverage) -> list[Sentence]:
        if not self.tested:
            return []
        if not self.is_significant:
            return [Sentence(f"{self.span.plainly()}, no place steadily gained or lost share.")]
        sides = ("heating", "gained", self.heating), ("cooling", "lost", self.cooling)
        return [self._side_plainly(direction, verb, count) for direction, verb, count in sides if count]

    def _side_plainly(self, direction: str, verb: str, count: int) -> Sentence:
        outlines = [outline for outline in self.outlines if outline.direction == direction]
        lead = f"{self.span.plainly()}, {counted(count, 'place')} steadily {verb} share"
        if places := [outline.place for outline in outlines if outline.place]:
            chiefly = "chiefly " if count > len(set(map(wording.located, places))) else ""
            lead += f", {chiefly}{wording.some_places(places)}"
        clearest, subject = outlines[0], "It" if count == 1 else "The clearest"
        detail = f"{subject} has {counted(clearest.n_points, 'point')} on {wording.km2(clearest.area_km2, 2)}"
        if clearest.change_per_year is not None and _NEXT_TO_NOTHING < clearest.change_per_year < _TENFOLD:
            detail += f", and its share changes by {clearest.change_per_year:+.0%} a year"
        season = "" if self.seasonal else " In so short a record, this may be a season."
        return Sentence(f"{lead}.", f"{detail}.{season}")
