"""The part of an analysis that reads its stored runs. Each has one subclass of `Report`, in its report.py."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

from spatialdb._records import Comparison, Run
from spatialdb.findings.finding import Finding, worded

if TYPE_CHECKING:
    import pyarrow as pa

    from spatialdb.store.database import Session


@dataclass(frozen=True)
class Changes:
    """What changed between two runs, before it is worded."""

    findings: Sequence[Finding]  # the verdict first
    summary: dict[str, Any]  # public, as `Comparison.summary`
    table: pa.Table
    caption: str = ""  # of the table


class Report(ABC):
    views: ClassVar[tuple[str, ...]]  # the main one first
    change_views: ClassVar[tuple[str, ...]] = ()
    large_views: ClassVar[tuple[str, ...]] = ()  # never read for all runs at once
    outlines: ClassVar[str | None] = None  # a view whose polygons the server offers and the viewer draws
    has_levels: ClassVar[bool] = False

    @abstractmethod
    def headline(self, run: Run) -> dict[str, str]:
        """The run's main figures, by the title of their column."""

    def findings(self, run: Run) -> Sequence[Finding]:
        """What the run found, from its summary alone, with the main finding first."""
        return []

    @abstractmethod
    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        """Raises `SpatialdbError` if the runs do not pair. The level is None unless the report `has_levels`."""

    def news(self, session: Session, run: Run) -> Sequence[Finding]:
        """What a run that was just stored has found and no earlier one had, which `refresh` tells of."""
        return []

    def words(self, run: Run) -> str | None:
        """The run's findings in words, or None if its headline says it all."""
        return worded(self.findings(run)) or None

    def compare(
        self, session: Session, before: Run, after: Run, level: int | None, caveats: Sequence[Finding] = ()
    ) -> Comparison:
        """The changes, with their findings in words. The `caveats` are said first."""
        changes = self.changes(session, before, after, level)
        text = f"{worded([*caveats, *changes.findings])}\n{changes.caption}".rstrip()
        summary = changes.summary | {"is_complete": before.is_complete and after.is_complete}
        return Comparison(before, after, text, summary, changes.table)

    def check_level(self, session: Session, run: Run, level: int | None) -> None:  # noqa: B027
        """Refuse a level that the run does not have."""

    def queries(self, run: Run) -> dict[str, str]:
        """For each of its views, the SQL that returns the run's rows."""
        schema = "sdb" if run.is_current else "sdb_history"
        return {view: f"select * from {schema}.{view} where run_id = {run.run_id}" for view in self.views}


def headline_table(headlines: Sequence[dict[str, str]]) -> tuple[list[str], list[list[str]]]:
    """The titles of the columns that any of the headlines has, and a row for each, with "" where it has none."""
    titles = list(dict.fromkeys(title for headline in headlines for title in headline))
    return titles, [[headline.get(title, "") for title in titles] for headline in headlines]
