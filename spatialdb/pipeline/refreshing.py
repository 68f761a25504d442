"""Brings series up to date: a new version for each stale period, a first for each new one, and nothing else."""

import json
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyarrow as pa

from spatialdb._errors import DatabaseAway, DatabaseBusy, SpatialdbError, listed
from spatialdb._records import Refreshed, Run
from spatialdb.pipeline import execution, reruns
from spatialdb.pipeline.options import Options
from spatialdb.pipeline.registry import Registry
from spatialdb.pipeline.series import series_name
from spatialdb.store.database import Store
from spatialdb.store.results import checks, runs
from spatialdb.store.results.pending import save_or_keep
from spatialdb.store.results.spool import Spool

_WORK = pa.schema([(name, pa.string()) for name in ("analysis", "dataset", "name", "period", "reason")])


@dataclass
class _Command:
    """The current runs that one command would make."""

    options: Options
    runs: list[Run]  # oldest first
    state: str | None = None  # of its datasets, before they were read

    @property
    def dataset(self) -> str:
        return self.runs[0].dataset

    @property
    def key(self) -> str:
        return checks.digest(self.options.command, json.dumps(self.options.model_dump(mode="json"), sort_keys=True))

    @property
    def mark(self) -> str | None:
        current = {(run.name, run.period): run.run_id for run in self.runs}
        return self.state and checks.digest(self.state, sorted(current.values()))


@dataclass(frozen=True)
class _Task:
    """The work on one series."""

    name: str
    value: str | None  # of the split
    reasons: dict[str, str]  # by period
    like: Run | None


@dataclass
class Refresh:
    store: Store
    analyses: Registry
    dry_run: bool = False
    placement: dict[str, Any] = field(default_factory=dict)  # --device and --scheduler
    _work: list[dict[str, str]] = field(default_factory=list)
    _stored: list[Run] = field(default_factory=list)
    _failures: list[str] = field(default_factory=list)

    def run(self, dataset: str | None, chosen: Callable[[Run], bool] = lambda _: True) -> Refreshed:
        """Each series is stored by itself, so one that fails takes no other along."""
        with self.store.reading() as session:
            every = runs.listing(session, dataset, None, current=False) if session.has_schema or dataset else []
            commands = self._commands([run for run in every if run.is_current])
            states: dict[tuple[str, ...], str | None] = {}
            for command in commands:
                second = command.options.other_points
                read = (command.dataset, *([second.dataset] if second and second.dataset else []))
                command.state = states[read] = states[read] if read in states else checks.state_of(session, read)
            known = {name: checks.known(session, name) for name in {command.dataset for command in commands}}
        planner = _Planner(every, commands)
        found: dict[Hashable, reruns.Fingerprints] = {}
        marks: dict[str, dict[str, str]] = defaultdict(dict)
        for command in commands:
            if not chosen(command.runs[-1]) or command.mark == known[command.dataset].get(command.key, ""):
                continue
            failures, key = len(self._failures), reruns.selection_key(command.dataset, command.options)
            with self._noting_failure(command, command.options.name):
                if key not in found:
                    with self.store.report.progress(f"Checking the points of {command.dataset}"):
                        found[key] = reruns.fingerprints(self.store, command.dataset, command.options)
                for task in planner.tasks(command, found[key]):
                    with self._noting_failure(command, task.name):
                        self._do(command, task)
            if command.mark and failures == len(self._failures) and not self.dry_run:
                marks[command.dataset][command.key] = command.mark
        for name, own in marks.items():
            with self.store.writing() as session:
                checks.remember(session, name, own)
        return Refreshed(pa.Table.from_pylist(self._work, _WORK), self._stored, self._failures)

    def _commands(self, current: list[Run]) -> list[_Command]:
        """The latest first."""
        found: dict[tuple[str, str], _Command] = {}
        for run in current:
            command = _Command(reruns.options_of(self.analyses, run), [run])
            if (first := found.setdefault((run.dataset, command.key), command)) is not command:
                first.runs.append(run)
        return sorted(found.values(), key=lambda command: -command.runs[-1].run_id)

    def _do(self, command: _Command, task: _Task) -> None:
        options, series = command.options, {"analysis": command.options.command, "dataset": command.dataset}
        self._work += [series | {"name": task.name, "period": p, "reason": why} for p, why in task.reasons.items()]
        title = _title(command, task.name)
        if gone := [period for period, reason in task.reasons.items() if reason == "gone"]:
            self.store.report.warn(f"{title} has no points in {listed(gone)} any more. `drop run` removes their runs.")
        if self.dry_run or not (periods := task.reasons.keys() - set(gone)):
            return
        computation = self.analyses[options.command].computation(options.model_copy(update=self.placement), task.like)
        with closing(Spool()) as spool:
            try:
                batch = execution.compute(self.store, command.dataset, computation, spool, {task.value: periods})
            except execution.NothingToAnalyse as nothing:
                self.store.report.note(f"{title} has no run yet for {listed(sorted(periods))}: {nothing.reason}.")
                if "stale" in task.reasons.values():
                    raise
                return
            batch.only_if_new = True
            stored = save_or_keep(self.store, batch)
        self._stored += stored
        command.runs += stored

    @contextmanager
    def _noting_failure(self, command: _Command, name: str) -> Iterator[None]:
        try:
            yield
        except (DatabaseAway, DatabaseBusy):
            raise
        except (SpatialdbError, MemoryError) as error:
            self._failures.append(f"{_title(command, name)}: {str(error) or 'It ran out of memory.'}")


def _title(command: _Command, name: str) -> str:
    return f"{command.options.command} of {command.dataset}" + ("" if name == "default" else f" ({name})")


class _Planner:
    """Several commands may have made the periods of one series. The latest that took all years adds the new ones."""

    def __init__(self, every: list[Run], commands: list[_Command]) -> None:
        self._taken = {(run.analysis, run.dataset, run.name, run.period) for run in every}
        self._skipped = {
            (run.analysis, run.dataset, *entry) for run in every for entry in run.summary.get("skipped", ())
        }
        self._adders: dict[Hashable, _Command] = {}
        for command in commands:
            for run in command.runs if not command.options.year else ():
                self._adders.setdefault((run.analysis, run.dataset, run.name, command.options.by), command)

    def tasks(self, command: _Command, now: reruns.Fingerprints) -> Iterator[_Task]:
        options, own = command.options, defaultdict(list)
        for run in command.runs:
            own[reruns.value_of(run)].append(run)
        for value in {**now, **own}:
            name, periods = series_name(options.name, value), now.get(value, {})
            series = (options.command, command.dataset, name)
            reasons = {
                run.period: "stale" if run.period in periods else "gone"
                for run in own.get(value, ())
                if reruns.is_stale(run, now)
            }
            if options.year or self._adders.setdefault((*series, options.by), command) is command:
                for period, digests in periods.items():
                    was_skipped = any((*series, period, digest) in self._skipped for digest in digests)
                    if not was_skipped and (*series, period) not in self._taken:
                        self._taken.add((*series, period))
                        reasons[period] = "new"
            if reasons:
                yield _Task(name, value, dict(sorted(reasons.items())), own[value][-1] if value in own else None)
