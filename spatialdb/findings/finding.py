"""What every finding has: the runs that it is of, how sure it is, and its words."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from spatialdb._records import Run

OwnSummary = TypeVar("OwnSummary")


@dataclass(frozen=True)
class Sentence:
    """An item of the HTML report: the lead is bold, and the detail follows it."""

    lead: str
    detail: str = ""


@dataclass(frozen=True)
class Coverage:
    """What a reader must know of the record's years to weigh a finding."""

    full_years: dict[int, int]  # the points of each year that is neither thin nor partial, in order of time
    partial_years: set[int]  # those that the record begins or ends well inside


class Finding(ABC):
    """One thing that was found. A subclass's fields say where, when and how much."""

    runs_on: ClassVar[bool] = False  # whether its words continue the paragraph before them

    @property
    def is_significant(self) -> bool | None:
        """Whether it stands after allowing for all that was searched. None if it was not tested."""
        return None

    @abstractmethod
    def words(self) -> str:
        """For the analyst, in the terminal and the viewer. A line that starts with two spaces is a row of a table."""

    def plainly(self, coverage: Coverage) -> list[Sentence]:
        """For the top of the HTML report, whose reader knows no statistics. Most kinds have no place there."""
        return []


@dataclass(frozen=True)
class OfRun(Finding, Generic[OwnSummary]):
    """A finding whose figures are all in one run's summary."""

    run: Run
    summary: OwnSummary


@dataclass(frozen=True)
class OfPair(Finding):
    """A finding about the change from one run to a later one."""

    before: Run
    after: Run


def worded(findings: Iterable[Finding]) -> str:
    """The findings' words, a paragraph to a line."""
    text = ""
    for finding in findings:
        if words := finding.words():
            text += (" " if finding.runs_on else "\n") + words
    return text[1:]
