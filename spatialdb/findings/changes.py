"""Findings of what changed between two periods."""

from collections.abc import Sequence
from dataclasses import dataclass

from spatialdb._errors import counted, listed
from spatialdb._records import Run
from spatialdb.findings import wording
from spatialdb.findings.finding import Coverage, OfPair, Sentence
from spatialdb.findings.summary import BlockedSummary, Place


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
    def words(self) -> str:
        before, after = self.before, self.after
        return (
            f"{after.dataset} went from {before.n_points:,} points in {before.period} to {after.n_points:,} in "
            f"{after.period} ({after.n_points / before.n_points - 1:+.0%})."
        )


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

    # The sentence for each outcome, which a subclass may replace.
    untested = "No place has enough points to test for a change; a wider --bandwidth would pool more."
    unchanged = "The pattern did not change by more than chance would explain, anywhere in {searched}."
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
        return sentence.format(moves=moves, searched=self.searched.format(tested=tested))


class AreaChange(PatternChange):
    """Of each area's share of the points."""

    untested = "No {noun} has enough points to test for a change; larger ones would pool more."
    unchanged = "No share of the points changed by more than chance would explain, in {searched}."


class RiskChange(PatternChange):
    """Of the cases against their background."""

    untested = "No place has enough background in both periods to test; a wider --bandwidth would pool more."
    unchanged = "The risk did not change by more than chance would explain, anywhere in {searched}."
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
            return [Sentence(f"{between}, no place's share of the points clearly rose or fell.")]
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
