"""The series that a report rests on: found among the stored ones, brought up to date, or made."""

import copy
from dataclasses import dataclass, field

from spatialdb._errors import DatabaseAway, DatabaseBusy, SpatialdbError, listed
from spatialdb._records import Run
from spatialdb._report import Recorder
from spatialdb.analyses import ANALYSES
from spatialdb.methods.time.periods import Period
from spatialdb.pipeline import execution
from spatialdb.pipeline.refreshing import Refresh
from spatialdb.pipeline.requests import Request
from spatialdb.pipeline.series import series_name
from spatialdb.reporting.survey import Survey
from spatialdb.store.database import Store
from spatialdb.store.results import runs

MAIN = ("kde", "trend", "emerging")
_MOST_YEARS_BY_WEEK = 4
Series = list[Run]  # the current runs of one kind of period, in order of time


@dataclass(frozen=True)
class Subject:
    survey: Survey
    region: str | None
    where: str | None
    missing: dict[str, str] = field(default_factory=dict)  # why an analysis could not be made

    def fits(self, run: Run) -> bool:
        """Whether it is of just these points, with the periods that the findings need."""
        given = run.parameters
        by = "year" if run.analysis == "kde" and self.survey.years else "all"
        narrowed = given["year"] or given["distinct"] or given.get("plain") or given.get("bandwidth_per_period")
        same = ((given["region"] or "").lower(), given["where"]) == ((self.region or "").lower(), self.where)
        needed = {"trend": "is_significant", "kde": "block_days" if by == "year" else None}.get(run.analysis)
        if needed and needed not in run.summary:  # an earlier release stored it, and it can support no claim
            return False
        return same and run.analysis in MAIN and given["by"] == by and not narrowed and not given.get("split")


def current_series(store: Store, dataset: str) -> list[Series]:
    with store.reading() as session:
        found: dict[tuple[str, str, str], Series] = {}
        for run in runs.listing(session, dataset, None, current=True):
            found.setdefault((run.analysis, run.name, Period.of(run).family), []).append(run)
    order = list(ANALYSES)
    keys = sorted(found, key=lambda key: (order.index(key[0]), key[1] != "default", key))
    return [sorted(found[key], key=Period.of) for key in keys]


def main_series(subject: Subject, every: list[Series]) -> dict[str, Series]:
    """By analysis, the latest that is wholly of the subject."""
    fitting = [series for series in every if all(map(subject.fits, series))]
    return {series[0].analysis: series for series in sorted(fitting, key=lambda own: max(run.run_id for run in own))}


def make_missing(store: Store, subject: Subject) -> None:
    dataset, report, made = subject.survey.dataset.name, store.report, []
    store = copy.copy(store)
    store.report = Recorder(report)  # their advice names options that a report has not, and the page has the rest
    every = current_series(store, dataset)
    main = main_series(subject, every)
    ids = {run.run_id for series in main.values() for run in series}
    for failure in Refresh(store, ANALYSES).run(dataset, lambda run: run.run_id in ids).failures:
        report.warn(failure)
    for analysis in MAIN if subject.survey.years else MAIN[:1]:
        if analysis in main:
            continue
        taken = {series[0].name for series in every if series[0].analysis == analysis}
        given = {"region": subject.region, "where": subject.where, "name": _free_name(subject, taken)}
        is_vague = subject.survey.vague > subject.survey.points / 2
        if analysis == "trend" and (is_vague or len(subject.survey.years) > _MOST_YEARS_BY_WEEK):
            given["interval"] = "month"
        options = ANALYSES[analysis].options.parse(given)
        try:
            execution.run(store, ANALYSES, Request(dataset, options))
            made.append(analysis)
        except (DatabaseAway, DatabaseBusy):
            raise
        except SpatialdbError as error:
            subject.missing[analysis] = str(error)
            report.note(f"The report has no {analysis}. {error}")
    if made:
        report.note(f"Ran and stored {listed(made)}.")


def _free_name(subject: Subject, taken: set[str]) -> str:
    """No series of the user's own is superseded."""
    told = ", ".join(filter(None, [subject.region, subject.where]))
    names = ["default"] * (subject.where is None) + [series_name("report", told or None)]
    names += [series_name(f"report {number}", told or None) for number in range(2, len(taken) + 3)]
    return next(name for name in names if name not in taken)
