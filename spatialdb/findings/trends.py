"""Findings of change through a record: in the total, and in the share of a place."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

from spatialdb._errors import counted
from spatialdb._records import Run
from spatialdb.findings import wording
from spatialdb.findings.finding import Coverage, Finding, Sentence
from spatialdb.findings.summary import Located, Record
from spatialdb.findings.wording import Span
from spatialdb.methods.time.calendar import DAYS_A_YEAR

_TENFOLD, _NEXT_TO_NOTHING = 9, -0.99  # yearly changes beyond which a percentage tells a reader nothing
_YEARLY_FROM = 1.5 * DAYS_A_YEAR  # a shorter record gives no rate a year


class Turn(Record):
    """A fall and then a rise, or the reverse, as two lines that meet."""

    day: str  # on which they meet, as an ISO date
    counts: tuple[float, float, float]  # per interval on the lines: at the start, on that day, and at the end
    before: float  # the slope a year, as a share of the mean count of that stretch
    after: float

    def words(self) -> str:
        first, second = (_yearly_move(each) for each in (self.before, self.after))
        return f"{first} until {wording.interval_name(self.day, 'year')}, and then {second}"


def _yearly_move(share: float) -> str:
    return f"{'rose' if share > 0 else 'fell'} by {abs(share):.{1 if abs(share) < 0.1 else 0}%} a year"


@dataclass(frozen=True)
class TotalTrend(Finding):
    """A straight line through the counts of all the points, or two if they turn."""

    span: Span
    mean_count: float  # per interval
    slope_per_day: float
    p_value: float | None
    significant: bool | None  # None if it was not tested
    during: str = ""  # such as " in DJF", for a part of a cycle
    turn: Turn | None = None
    detectable: float | None = None  # the slope a year, as a share of the mean, that would mostly have been found

    @property
    def is_significant(self) -> bool | None:
        return self.significant

    @property
    def _move(self) -> str:
        return _yearly_move(self.slope_per_day * DAYS_A_YEAR / self.mean_count) if self.slope_per_day else "was level"

    @property
    def _would_show(self) -> str:
        if self.detectable is None:
            return ""
        return f" One of about {pace(self.detectable).lstrip('+')} would have been found four times in five."

    def words(self) -> str:
        when, subject = (
            f"From {self.span.first} to {self.span.last}",
            f"the count per {self.span.interval}{self.during}",
        )
        if self.significant is None:
            days = (date.fromisoformat(self.span.last) - date.fromisoformat(self.span.first)).days
            if days >= _YEARLY_FROM or not self.slope_per_day:
                return f"{when}, {subject} {self._move} on average."
            verb, share = "rose" if self.slope_per_day > 0 else "fell", abs(self.slope_per_day) * days / self.mean_count
            return f"{when}, the line through {subject} {verb} by {share:.0%} of its mean."
        test = "" if self.p_value is None else f" (p = {self.p_value:.2g})"
        if self.turn:
            overall = f"it {self._move}" if self.significant else "no trend was detected"
            return f"{when}, {subject} {self.turn.words()}. Over the whole record, {overall}{test}."
        if self.significant:
            return f"{when}, {subject} {self._move}, allowing for seasons{test}."
        return f"{when}, no trend was detected in {subject}, allowing for seasons{test}.{self._would_show}"

    def plainly(self, coverage: Coverage) -> list[Sentence]:
        if self.significant is None:
            lead = f"There are about {wording.number(self.mean_count)} a {self.span.interval}."
            return [Sentence(lead, "The record is too short to tell a trend in that from a season or an odd year.")]
        first, last = (wording.interval_name(day, "year") for day in (self.span.first, self.span.last))
        detail = f"That is from {first} to {last}, allowing for seasons."
        if totals := {year: total for year, total in coverage.full_years.items() if year >= int(first)}:
            ends = sorted({min(totals), max(totals)})
            detail += f" There were {' and '.join(f'{totals[year]:,} points in {year}' for year in ends)}."
        if self.turn:
            return [Sentence(f"The total {self.turn.words()}.", detail)]
        if not self.significant:
            return [Sentence("No trend was detected in the total.", detail + self._would_show)]
        return [Sentence(f"The total {self._move}.", detail)]


class Outline(Located):
    """Touching areas whose share of the points rose or fell."""

    prefix = "heart"  # `place` is the centre of the member that is in the middle of the evidence

    outline_id: int
    direction: Literal["heating", "cooling"]
    n_points: int
    area_km2: float
    change_per_year: float | None  # of the share, where 0.1 is +10%; None if it is too steep to fit
    p_value: float  # allowing for a search of the whole map
    area: str = ""  # the name of the middle member
    areas: int = 1  # how many members it has
    step: str | None = None  # the ISO date of one step, if that fits clearly better than a line
    change: float | None = None  # of the share at that step, or else from the record's first half to its second

    def move(self, *, is_long: bool) -> str:
        """Such as "rose by 12% a year". A rate a year needs a record that `is_long`."""
        verb = "rose" if self.direction == "heating" else "fell"
        size = "" if self.change is None else f" by {abs(self.change):.0%}"
        if self.change is not None and self.change >= _TENFOLD:
            size = " tenfold or more"
        if self.step:
            return f"{verb}{size} in a step around {wording.interval_name(self.step, 'month')}"
        if not is_long:
            return f"{verb}{size} from the first half to the second"
        if self.change_per_year is None:
            return f"{verb} too steeply for a rate"
        return f"{verb} by {pace(self.change_per_year).lstrip('+-')}"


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
    """The places whose share of the points rose or fell."""

    run: Run
    span: Span
    noun: str  # area, hexagon or square
    tested: int  # areas
    seasonal: bool  # whether the record is long enough to allow for seasons
    heating: int  # outlines
    cooling: int
    outlines: Sequence[Outline]  # the clearest few of each direction, the clearest first
    detectable: float | None = None  # the factor of a step that would mostly have been found

    @property
    def is_significant(self) -> bool | None:
        return bool(self.heating or self.cooling) if self.tested else None

    def words(self) -> str:
        when = f"From {self.span.words()}"
        if not self.tested:
            return f"{when}, no {self.noun}'s share of the points varies, so there is no trend to test."
        if not self.is_significant:
            return f"{when}, no change was detected in any place's share. {self._would_show}".strip()
        moves = wording.moves(self.heating, self.cooling, lambda places: f"in {counted(places, 'place')}")
        lines = [f"{when}, the share of the points {moves}, allowing for a search of the whole map."]
        if not self.seasonal:
            lines[0] += " In under a year and a half, a place's own season cannot be told from a trend."
        heating_first = sorted(self.outlines, key=lambda outline: outline.direction == "cooling")
        return "\n".join(lines + [self._outline_in_words(outline) for outline in heating_first])

    @property
    def _would_show(self) -> str:
        pooled = "" if self.run.parameters["per_feature"] else " and two rings round it"
        return wording.would_show(self.detectable, f"halfway through, in a typical {self.noun}{pooled},")

    def _outline_in_words(self, outline: Outline) -> str:
        where = f"around {wording.position(outline.place)}"
        if attribute := self.run.parameters["per_feature"]:
            others = f" and {counted(outline.areas - 1, 'other')}" if outline.areas > 1 else ""
            where = f"in {attribute} {outline.area}{others}"
        move = outline.move(is_long=self.seasonal)
        return (
            f"{outline.direction.capitalize()} {where}: the share {move}, over {wording.km2(outline.area_km2)} "
            f"with {counted(outline.n_points, 'point')} (outline {outline.outline_id}, p = {outline.p_value:.2g})."
        )

    def plainly(self, coverage: Coverage) -> list[Sentence]:
        if not self.tested:
            return []
        if not self.is_significant:
            lead = f"{self.span.plainly()}, no lasting change was detected in any place's share."
            return [Sentence(lead, self._would_show)]
        sides = ("heating", "gained", self.heating), ("cooling", "lost", self.cooling)
        return [self._side_plainly(direction, verb, count) for direction, verb, count in sides if count]

    def _side_plainly(self, direction: str, verb: str, count: int) -> Sentence:
        outlines = [outline for outline in self.outlines if outline.direction == direction]
        lead = f"{self.span.plainly()}, {counted(count, 'place')} {verb} share"
        if places := [outline.place for outline in outlines if outline.place]:
            chiefly = "chiefly " if count > len(set(map(wording.located, places))) else ""
            lead += f", {chiefly}{wording.some_places(places)}"
        clearest, subject = outlines[0], "It" if count == 1 else "The clearest"
        detail = f"{subject} has {counted(clearest.n_points, 'point')} on {wording.km2(clearest.area_km2, 2)}"
        detail += f", and its share {clearest.move(is_long=self.seasonal)}"
        season = "" if self.seasonal else " In so short a record, this may be a season."
        return Sentence(f"{lead}.", f"{detail}.{season}")
