"""Continues stored series: `rerun` computes chosen runs again, and `refresh` those that are stale or missing."""

import datetime
import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from spatialdb._errors import DatabaseAway, DatabaseBusy, SpatialdbError, listed
from spatialdb._records import Refreshed, Run
from spatialdb.findings.summary import Summary
from spatialdb.methods.time.periods import Period
from spatialdb.pipeline import execution
from spatialdb.pipeline.freshness import Command, Fingerprinter, Fingerprints, commands_of, options_of, value_of
from spatialdb.pipeline.options import TIME_OPTIONS, Options
from spatialdb.pipeline.registry import Registry
from spatialdb.pipeline.requests import Continuation, NothingToAnalyse, Request
from spatialdb.pipeline.series import series_name
from spatialdb.store.database import Store
from spatialdb.store.results import checks, runs
from spatialdb.store.results.pending import save_or_keep
from spatialdb.store.results.spool import Spool

_WORK = pa.schema([(name, pa.string()) for name in ("analysis", "dataset", "name", "period", "reason")])


def rerun(store: Store, analyses: Registry, chosen: list[Run]) -> list[Run]:
    """The next version of each run, from its stored parameters and settings, and today's points."""
    if len({(run.analysis, run.dataset, json.dumps(run.parameters, sort_keys=True)) for run in chosen}) > 1:
        raise SpatialdbError("These runs were made by different commands. Rerun those of one command at a time.")
    dataset, options = chosen[0].dataset, options_of(analyses, chosen[0])
    if options.keeps_log and len({run.period for run in chosen}) > 1:
        raise SpatialdbError("These runs are of different days. Rerun those of one day at a time.")
    with store.reading() as session:
        current = runs.listing(session, dataset, options.command, current=True)
    # If the command was repeated since, its later settings are those that the other periods have.
    successors = {(run.name, run.period): run for run in current if options_of(analyses, run) == options}
    by_value = defaultdict(list)
    for run in chosen:
        by_value[value_of(run)].append(successors.get((run.name, run.period), run))
    only = {
        value: Continuation({run.period for run in own}, max(own, key=lambda run: run.run_id))
        for value, own in by_value.items()
    }
    # The windows of --last stay where they are, so that the run still pairs with the other. `refresh` moves them on.
    latest = max((run for own in by_value.values() for run in own), key=lambda run: run.run_id)
    until = latest.period_end if options.keeps_log else Period.of(latest).until
    return execution.run(store, analyses, Request(dataset, options, only, until=until))


@dataclass(frozen=True)
class _Task:
    """The work on one series."""

    name: str
    reasons: dict[str, str]  # by period: new, stale or gone
    current: list[Run]  # oldest first

    def periods(self, *reasons: str) -> list[str]:
        return [period for period, reason in self.reasons.items() if reason in reasons]

    def continuation(self) -> Continuation:
        unchanged = {run.period for run in self.current} - self.reasons.keys()
        return Continuation(set(self.periods("new", "stale")), self.current[-1] if self.current else None, unchanged)


@dataclass
class Refresh:
    """Gives each stale period a new version and each new period a first, and does nothing else."""

    store: Store
    analyses: Registry
    dry_run: bool = False
    placement: dict[str, Any] = field(default_factory=dict)  # --device and --scheduler
    _work: list[dict[str, str]] = field(default_factory=list)
    _stored: list[Run] = field(default_factory=list)
    _failures: list[str] = field(default_factory=list)

    def run(self, dataset: str | None, chosen: Callable[[Run], bool] = lambda _: True) -> Refreshed:
        """Of one dataset or of all, the commands whose latest run is `chosen`. A series that fails stops no other."""
        with self.store.reading() as session:
            every = runs.listing(session, dataset, None, current=False) if session.has_schema or dataset else []
            commands = commands_of(session, self.analyses, [run for run in every if run.is_current])
        planner, fingerprinter = _Planner(every, commands), Fingerprinter(self.store)
        marks: dict[tuple[str, str], str] = {}
        for command in commands:
            if command.is_known_fresh or not chosen(command.runs[-1]):
                continue
            failures, tasks = len(self._failures), {}
            try:
                tasks = dict(planner.tasks(command, fingerprinter.of(command)))
                self._do(command, tasks)
            except (DatabaseAway, DatabaseBusy):
                raise
            except (SpatialdbError, MemoryError) as error:
                self._failures.append(f"{_title(command, command.options.name)}: {str(error) or 'Out of memory.'}")
            is_fresh = failures == len(self._failures) and not any(task.periods("gone") for task in tasks.values())
            if is_fresh and command.mark and not self.dry_run:
                marks[command.dataset, command.key] = command.mark
        if marks:
            with self.store.writing() as session:
                checks.remember(session, marks)
        return Refreshed(pa.Table.from_pylist(self._work, _WORK), self._stored, self._failures, self._news())

    def _news(self) -> list[str]:
        if not (logs := [run for run in self._stored if self.analyses[run.analysis].options.keeps_log]):
            return []
        with self.store.reading() as session:
            return [each.words() for run in logs for each in self.analyses[run.analysis].report.news(session, run)]

    def _do(self, command: Command, tasks: dict[str | None, _Task]) -> None:
        """All the series of a command are read once and stored once."""
        for task in tasks.values():
            series = {"analysis": command.options.command, "dataset": command.dataset, "name": task.name}
            self._work += [series | {"period": period, "reason": reason} for period, reason in task.reasons.items()]
            if gone := task.periods("gone"):
                self.store.report.warn(
                    f"{_title(command, task.name)} has no points in {listed(gone)} any more. "
                    "`drop run` removes their runs."
                )
        only = {value: task.continuation() for value, task in tasks.items() if task.periods("new", "stale")}
        if self.dry_run or not only:
            return

        def on_failure(value: str | None, error: SpatialdbError) -> None:
            task, title = tasks[value], _title(command, tasks[value].name)
            if isinstance(error, NothingToAnalyse) and not task.periods("stale"):
                self.store.report.note(f"{title} has no run yet for {listed(task.periods('new'))}: {error.reason}.")
            else:
                self._failures.append(f"{title}: {error}")

        request = Request(command.dataset, command.options.model_copy(update=self.placement), only, on_failure)
        with closing(Spool()) as spool:
            batch = execution.compute(self.store, self.analyses, request, spool)
            batch.only_if_new = True
            stored = save_or_keep(self.store, batch) if batch.drafts else []
        self._stored += stored
        command.runs += stored


def _title(command: Command, name: str) -> str:
    title = f"{command.options.command} of {command.dataset}"
    return title if name == "default" else f"{title} ({name})"


def _cut(options: Options) -> str:
    """Equal for commands that cut time into the same periods."""
    return options.model_dump_json(include=TIME_OPTIONS)


class _Planner:
    """Several commands may have made the periods of one series. The latest that took all years adds the new ones."""

    def __init__(self, every: list[Run], commands: list[Command]) -> None:
        self._taken = {(run.analysis, run.dataset, run.name, run.period) for run in every}
        # The fingerprints of periods that had too few points, each with the time when it was taken.
        self._skipped: dict[Hashable, list[tuple[str, datetime.datetime]]] = defaultdict(list)
        for run in every:
            for name, period, fingerprint in Summary.of(run).skipped:
                self._skipped[run.analysis, run.dataset, name, period].append((fingerprint, run.created_at))
        self._adders: dict[Hashable, Command] = {}
        for command in commands:
            if not command.options.year:
                for run in command.runs:
                    self._adders.setdefault((run.analysis, run.dataset, run.name, _cut(command.options)), command)

    def tasks(self, command: Command, today: Fingerprints) -> Iterator[tuple[str | None, _Task]]:
        """For each value of the split that needs any work."""
        options = command.options
        current: dict[str | None, list[Run]] = {value: [] for value in today.by_value}
        for run in command.runs:
            current.setdefault(value_of(run), []).append(run)
        for value, own in current.items():
            name, periods = series_name(options.name, value), today.by_value.get(value, {})
            series = (options.command, command.dataset, name)
            reasons = {run.period: "stale" if run.period in periods else "gone" for run in own if today.is_stale(run)}
            adds_periods = options.year or self._adders.setdefault((*series, _cut(options)), command) is command
            for period in periods if adds_periods else ():
                was_skipped = any(today.match(value, period, *each) for each in self._skipped[*series, period])
                if not was_skipped and (*series, period) not in self._taken:
                    self._taken.add((*series, period))
                    reasons[period] = "new"
            if reasons:
                yield value, _Task(name, dict(sorted(reasons.items())), own)
