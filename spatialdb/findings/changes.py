"""Findings of what changed between two periods."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from spatialdb._errors import counted, listed
from spatialdb._records import Run
from spatialdb.findings import wording
from spatialdb.findings.finding import Coverage, OfPair, Sentence
from spatialdb.findings.summary import BlockedSummary, Place, Summary
from spatialdb.methods.time.periods import Period


def cannot_say(before: Run, after: Run) -> str | None:
    """Why nothing can be called significant between two density surfaces, if that is so."""
    old = [str(run.run_id) for run in (before, after) if not BlockedSummary.of(run).has("block_days")]
    if not old:
        return None
    return (
        "Whether anything changed is not known: an earlier release stored these runs, and its z takes bursts of "
        f"reports for change. To find out: spatialdb rerun {','.join(old)}"
    )


class TotalChange(OfPair):
    """Periods of unequal length are compared by their points a day. Part of a calendar period gets no percentage."""

    def words(self) -> str:
        before, after = self.before, self.after
        first, second = wording.when(before), wording.when(after)
        totals = f"{after.dataset} went from {before.n_points:,} points {first} to {after.n_points:,} {second}"
        days = [Summary.of(run).days_covered for run in (before, after)]
        if days[0] and days[1] and days[0] != days[1]:
            earlier, later = before.n_points / days[0], after.n_points / days[1]
            rates = f"from {wording.number(earlier)} to {wording.number(later)} a day"
            return f"{totals}: {rates} ({later / earlier - 1:+.0%})."
        if days[0] or (before.is_complete and after.is_complete):
            return f"{totals} ({after.n_points / before.n_points - 1:+.0%})."
        return f"{totals}."


@dataclass(frozen=True)
class SameDays:
    """The days of one period that are covered in the other too, and their points."""

    start: date
    end: date
    points: int


@dataclass(frozen=True)
class PartialPeriods(OfPair):
    """One or both of the periods reach well beyond the dataset's dates."""

    record: tuple[date, date] | None = None  # the dataset's first and last day
    same_days: Sequence[SameDays] = ()  # of each period, if they have any in common
    is_outdated: bool = False  # the dataset's dates are no longer those that the runs saw

    def words(self) -> str:
        lead, totals = self._sentences()
        return " ".join(filter(None, [lead, totals, "What follows may be no more than a season.", self._cure()]))

    def plainly(self, coverage: Coverage) -> list[Sentence]:
        lead, totals = self._sentences()
        return [Sentence(lead, f"{totals} {self._cure()}".strip())]

    def _sentences(self) -> tuple[str, str]:
        partial = [run.period for run in (self.before, self.after) if not run.is_complete]
        lead = f"{listed(partial)} {'is' if len(partial) == 1 else 'are'} incomplete"
        if self.record:
            lead += f": the dates of {self.after.dataset} run from {self.record[0]} to {self.record[1]}"
        if not self.same_days:
            return f"{lead}.", ""
        first, second = self.same_days
        change = f" ({second.points / first.points - 1:+.0%})" if first.points else ""
        return f"{lead}.", (
            f"Like for like, it went from {counted(first.points, 'point')} in {wording.dates(first.start, first.end)} "
            f"to {second.points:,} in {wording.dates(second.start, second.end)}{change}."
        )

    def _cure(self) -> str:
        if self.is_outdated:
            return "Points have come or gone since, so run `spatialdb refresh`."
        if self.same_days:
            first, second = self.same_days
            is_year_so_far = Period.of(self.after).kind == "year" and self.before.is_complete
            if not (is_year_so_far and first.start.year + 1 == second.start.year):
                windows = f"earlier={first.start}..{first.end}, later={second.start}..{second.end}"
                return f'To compare the same days, use --periods "{windows}", or for the year so far, --last ytd.'
        return "To set the year so far against the same days of the year before, use --last ytd."


class TryScan(OfPair):
    """Follows a test of two periods, place by place, that found nothing."""

    def words(self) -> str:
        return f"`spatialdb scan {self.after.dataset}` searches places of all sizes over all stretches of time."


class BurstCaveat(OfPair):
    """Follows a test of change. It is silent if both periods had dates enough to allow for bursts of reports."""

    runs_on = True

    @property
    def periods(self) -> list[str]:
        """Those whose dates were too few."""
        summaries = [(run.period, BlockedSummary.of(run)) for run in (self.before, self.after)]
        return [period for period, each in summaries if each.has("block_days") and each.block_days is None]

    def words(self) -> str:
        if not (periods := self.periods):
            return ""
        return (
            f"The dates of {listed(periods)} are too few to allow for bursts, so the points were taken as independent."
        )


@dataclass(frozen=True)
class PatternChange(OfPair):
    """How much of the map could be tested, and on how much of it a significant rise or fall was found."""

    tested: float
    rose: float
    fell: float
    rises: Sequence[Place] = ()  # the clearest few that are significant, the clearest first
    falls: Sequence[Place] = ()
    noun: str | None = None  # area, hexagon or square, if the amounts count those and are not km²
    thin: int = 0  # areas that have points, but too few to test
    detectable: float | None = None  # the factor that would mostly have been found, round a typical point
    extent: str = "in a typical place"  # of that rise

    # The sentence for each outcome, which a subclass may replace.
    untested = "No place has enough points to test for a change; a wider --bandwidth would pool more."
    unchanged = "No change was detected in the pattern, anywhere in {searched}."
    changed = "The pattern changed. The share of the points {moves}, of {searched}."
    searched = "the {tested} with enough points to test"

    @property
    def is_significant(self) -> bool | None:
        return bool(self.rose or self.fell) if self.tested else None

    def words(self) -> str:
        if not self.tested:
            return self.untested.format(noun=self.noun)
        tested = counted(int(self.tested), self.noun) if self.noun else wording.km2(self.tested)
        moves = wording.moves(self.rose, self.fell, lambda n: f"in {n:,}" if self.noun else f"on {wording.km2(n)}")
        sentence = self.changed if self.is_significant else self.unchanged
        text = sentence.format(moves=moves, searched=self.searched.format(tested=tested))
        if self.thin:
            text += f" {self.thin:,} more had too few."
        return text if self.is_significant else f"{text} {wording.would_show(self.detectable, self.extent)}".strip()


class AreaChange(PatternChange):
    """Of each area's share of the points."""

    untested = "No {noun} has enough points to test for a change; larger ones would pool more."
    unchanged = "No change was detected in any share of the points, in {searched}."


class RiskChange(PatternChange):
    """Of the cases against their background."""

    untested = "No place has enough background in both periods to test; a wider --bandwidth would pool more."
    unchanged = "No change was detected in the risk, anywhere in {searched}."
    changed = "The risk changed. Against its background it {moves}, of {searched}."
    searched = "the {tested} with enough background in both periods"


class DensityChange(PatternChange):
    """Of each place's share of the points."""

    @property
    def is_significant(self) -> bool | None:
        return None if cannot_say(self.before, self.after) else super().is_significant

    def words(self) -> str:
        return cannot_say(self.before, self.after) or super().words()

    def plainly(self, coverage: Coverage) -> list[Sentence]:
        if self.is_significant is None:
            return []
        between = f"Between {self.before.period} and {self.after.period}"
        if not self.is_significant:
            return [
                Sentence(
                    f"{between}, no change was detected in any place's share.", wording.would_show(self.detectable)
                )
            ]
        rest = f"in all, of {wording.km2(self.tested, 2)} that could be tested."
        if partial := [run.period for run in (self.before, self.after) if run.year in coverage.partial_years]:
            rest += f" The record covers only part of {listed(partial)}, so this may be a season."
        if BurstCaveat(self.before, self.after).periods:
            rest += " The dates are too few to rule out a burst of reports."
        sentences = []
        for verb, area, places in (("rose", self.rose, self.rises), ("fell", self.fell, self.falls)):
            if places:
                lead = f"{between}, the share of the points {verb} {wording.some_places(places)}."
                sentences.append(Sentence(lead, f"It {verb} on {wording.km2(area, 2)} {rest}"))
        return sentences
