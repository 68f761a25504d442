"""Whether stored runs are still what today's points and layers would give.

The sure test is to read the inputs again and compare fingerprints. A command's runs that were once found fresh are
spared that for as long as the database's state, which is cheap to read, stays as it was.
"""

import datetime
import re
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

from spatialdb._errors import DatabaseAway, DatabaseBusy, SpatialdbError
from spatialdb._records import Run
from spatialdb._report import Recorder
from spatialdb.findings.summary import Summary
from spatialdb.pipeline.options import TIME_OPTIONS, Options
from spatialdb.pipeline.registry import Registry
from spatialdb.store.database import Session, Store
from spatialdb.store.results import checks, runs

_SELECTING = {"where", "region", "split", "distinct", "unweighted", "no_strays"}


def options_of(analyses: Registry, run: Run) -> Options:
    return analyses[run.analysis].options.as_stored(run.parameters)


def value_of(run: Run) -> str | None:
    """The value of the --split that the run is of."""
    return Summary.of(run).split_value


def state_of(session: Session, dataset: str, options: Options) -> str | None:
    """Text that differs once anything that these options read has changed, or None if that cannot be told."""
    names, any_column = _reads(dataset, options)
    state = checks.state_of(session, names, any_column=any_column)
    # A condition on today's date selects other points tomorrow.
    return f"{state} {datetime.date.today()}" if state and _goes_by_today(options) else state


def _goes_by_today(options: Options) -> bool:
    sets = filter(None, [options.points, options.other_points])
    return any("current_date" in condition.text.lower() for each in sets for condition in each.conditions)


def _reads(dataset: str, options: Options) -> tuple[tuple[str, ...], bool]:
    """The datasets, and whether columns of the user's own choice are read."""
    sets = list(filter(None, [options.points, options.other_points]))
    names = tuple(dict.fromkeys(each.dataset or dataset for each in sets))
    return names, options.split is not None or any(each.conditions for each in sets)


@dataclass
class Command:
    """The current runs that one command would make."""

    options: Options
    key: str
    runs: list[Run]  # oldest first
    state: str | None  # of what it reads
    is_known_fresh: bool = False

    @property
    def dataset(self) -> str:
        return self.runs[0].dataset

    @property
    def mark(self) -> str | None:
        """What to remember once it is found up to date."""
        current = {(run.name, run.period): run.run_id for run in self.runs}
        return checks.mark_of(self.state, current.values()) if self.state else None


def commands_of(session: Session, analyses: Registry, current: list[Run]) -> list[Command]:
    """Groups current runs by the command that made them, the latest first."""
    commands: dict[tuple[str, str], Command] = {}
    states: dict[Hashable, str | None] = {}
    for run in current:
        options = options_of(analyses, run)
        key = checks.key_of(run.analysis, options.model_dump(mode="json"))
        read = _reads(run.dataset, options), _goes_by_today(options)
        if read not in states:
            states[read] = state_of(session, run.dataset, options)
        commands.setdefault((run.dataset, key), Command(options, key, [], states[read])).runs.append(run)
    known = checks.known(session)
    for identity, command in commands.items():
        command.is_known_fresh = command.mark is not None and command.mark == known.get(identity)
    return sorted(commands.values(), key=lambda command: -command.runs[-1].run_id)


@dataclass(frozen=True)
class Fingerprints:
    """Those that runs made today would have."""

    by_value: dict[str | None, dict[str, set[str]]] = field(default_factory=dict)  # of the split, and then by period
    inputs_added: datetime.datetime | None = None  # when the newest layer of `Options.inputs` was stored
    # The first and last day of each period, and whether the dates cover it, by name.
    spans: dict[str, tuple[datetime.date | None, datetime.date | None, bool]] = field(default_factory=dict)
    is_log: bool = False  # only the newest day is kept up to date, and the earlier ones stand as they were

    def match(self, value: str | None, period: str, fingerprint: str, made: datetime.datetime) -> bool:
        """Whether a fingerprint that was taken at the time `made` still holds."""
        today = self.by_value.get(value, {}).get(period, set())
        if "/" in fingerprint or self.inputs_added is None:
            return fingerprint in today
        # Formats up to 0010 did not hash the inputs. Those are unchanged if their layers are no younger than the run.
        return self.inputs_added <= made and fingerprint in {re.sub(r"/\w+", "", each) for each in today}

    def is_stale(self, run: Run) -> bool:
        if self.is_log and run.period not in self.spans:
            return False
        if self.spans.get(run.period) != (run.period_start, run.period_end, run.is_complete):
            return True
        return not self.match(value_of(run), run.period, run.input_fingerprint, run.created_at)


@dataclass
class Fingerprinter:
    """Takes today's fingerprints. Commands that select the same points and layers share one read."""

    store: Store
    _found: dict[Hashable, Fingerprints] = field(default_factory=dict)

    def of(self, command: Command) -> Fingerprints:
        options = command.options
        sets = (command.dataset, options.points, options.other_points, options.needs, tuple(options.inputs))
        times = options.pools_windows, options.takes_months, options.days_read(datetime.date.today())
        key = (*sets, *times, options.model_dump_json(include=_SELECTING | TIME_OPTIONS | {"year"}))
        if key not in self._found:
            with self.store.report.progress(f"Checking the points of {command.dataset}"):
                self._found[key] = fingerprints(self.store, command.dataset, options)
        return self._found[key]


def fingerprints(store: Store, dataset: str, options: Options) -> Fingerprints:
    """Reads all that the options select, and hashes it."""
    from spatialdb.pipeline.selection import select  # these import the kernels, which a known state does without
    from spatialdb.pipeline.series import each_series
    from spatialdb.store.layers import last_added

    quiet = Recorder(store.report)  # what there was to say about a selection was said when it was first made
    with store.reading() as session:
        selection = select(replace(session, report=quiet), dataset, options)
        inputs_added = last_added(session, [each.layer for each in options.inputs])
    forms: list[str | None] = [None]
    if "rough_days" in options.needs and not options.other_points:
        forms.append("rough_days")  # surfaces of format 0006 did not depend on the dates within a period
    found = Fingerprints(inputs_added=inputs_added, is_log=options.keeps_log)
    for series in each_series(selection, quiet):
        own = found.by_value[series.value] = {}
        for period in series.periods:
            own[period.name] = {series.fingerprint(period, selection, without) for without in forms}
            found.spans[period.name] = (period.start, period.end, selection.calendar.covers(period))
    return found


def marked(store: Store, analyses: Registry, found: list[Run]) -> list[Run]:
    """The runs, with `is_stale` set on the current ones."""
    with store.reading() as session:
        commands = commands_of(session, analyses, [run for run in found if run.is_current])
    fingerprinter = Fingerprinter(store)
    stale: dict[int, bool] = {}
    for command in commands:
        if command.is_known_fresh:
            stale |= {run.run_id: False for run in command.runs}
            continue
        try:
            today = fingerprinter.of(command)
        except (DatabaseBusy, DatabaseAway):
            raise
        except SpatialdbError:  # its column, one of its layers or all its points are gone
            today = Fingerprints()
        stale |= {run.run_id: today.is_stale(run) for run in command.runs}
    return [replace(run, is_stale=stale.get(run.run_id)) for run in found]


def advice_for(store: Store, analyses: Registry, dataset: str, options: Options) -> list[Run]:
    """The runs that the options `consult`: current, of the same selection, and not stale."""
    if options.consults is None:
        return []
    with store.reading() as session:
        current = runs.listing(session, dataset, options.consults, current=True)
    selection = options.model_dump(include=_SELECTING).items()
    alike = [run for run in current if selection <= run.parameters.items()]
    return [run for run in marked(store, analyses, alike) if not run.is_stale]
