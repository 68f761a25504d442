"""Takes each series of a selection from its points to the drafts of its runs: group, prepare, compute."""

from dataclasses import dataclass, field
from typing import Any

from spatialdb._errors import SpatialdbError, TooFewPoints, counted, listed
from spatialdb._records import Run
from spatialdb._report import Reporter
from spatialdb._version import VERSION
from spatialdb.findings.summary import Summary
from spatialdb.methods.time.periods import CYCLES, WINDOWS, Period
from spatialdb.pipeline import freshness
from spatialdb.pipeline.calendars import no_points_in, note_incomplete
from spatialdb.pipeline.interfaces import Computation, Settings
from spatialdb.pipeline.projection import check_bare_lengths, frame_for, frame_of
from spatialdb.pipeline.requests import NothingToAnalyse, Request
from spatialdb.pipeline.selection import Selection
from spatialdb.pipeline.series import Series, each_series, series_name
from spatialdb.pipeline.split_notes import SplitNotes, some_of
from spatialdb.pipeline.strays import find_strays
from spatialdb.pipeline.study import Sample, Samples, Study
from spatialdb.store.database import Session, Store
from spatialdb.store.points.time_columns import Calendar
from spatialdb.store.results import runs, saving
from spatialdb.store.results.drafts import Draft
from spatialdb.store.results.spool import Spool


@dataclass
class Drafting:
    """One command's work. Call `look_up_series` while the database is held, and `drafts` after it is let go."""

    store: Store
    request: Request
    computation: type[Computation[Any, Any]]
    selection: Selection
    advice: list[Run]
    spool: Spool
    _earlier: dict[str | None, Settings] = field(default_factory=dict)  # by the value of the split
    _skipped: list[list[str]] = field(default_factory=list)  # the series, period and fingerprint of each
    _periods: set[Period] = field(default_factory=set)  # of all the drafts

    def look_up_series(self, session: Session) -> None:
        """Reads the settings to keep to, and refuses early what `saving.save` would refuse late."""
        options, split = self.request.options, self.selection.points.query.split
        if self.request.only is None:
            names = [series_name(options.name, value) for value in split.texts] if split else [options.name]
            current = runs.listing(session, self.selection.dataset.name, options.command, current=True)
            saving.check_series(current, names, options.split, self.selection.calendar.kind)
            return
        references = {value: each.reference_run for value, each in self.request.only.items() if each.reference_run}
        stored = runs.settings_of(session, list(references.values()))
        for value, reference in references.items():
            if settings := stored.get(reference.run_id):
                self._earlier[value] = self.computation.restore(session, reference, settings)

    def drafts(self) -> list[Draft]:
        drafts = self._drafts_of_whole() if self.request.options.split is None else self._drafts_of_split()
        note_incomplete(self._periods, self.selection.calendar, self.selection.dataset.name, self.store.report)
        if drafts and self._skipped:  # so that `refresh` does not take them for new
            drafts[-1].summary["skipped"] = self._skipped
        return drafts

    def _drafts_of_whole(self) -> list[Draft]:
        with self.store.report.progress("Preparing points"):
            (series,) = each_series(self.selection, self.store.report)
        try:
            return self._drafts_of(series, self.store.report)
        except NothingToAnalyse as nothing:
            if not self.request.on_failure:
                raise
            self.request.on_failure(None, nothing)
            return []

    def _drafts_of_split(self) -> list[Draft]:
        request, report = self.request, self.store.report
        notes, drafts = SplitNotes(report), []
        too_thin: dict[str, str] = {}  # the reason, by value
        not_seen = set(request.only or ())
        for series in each_series(self.selection, report, request.only):
            notes.value = series.value or ""
            not_seen.discard(series.value)
            try:
                drafts += self._drafts_of(series, notes)
            except SpatialdbError as error:
                if request.on_failure:
                    request.on_failure(series.value, error)
                elif isinstance(error, NothingToAnalyse):
                    too_thin[notes.value] = error.reason
                else:
                    raise type(error)(f"For the {request.options.split} {series.value}: {error}") from None
        notes.tell()
        if not_seen:
            gone = some_of(sorted(map(str, not_seen)))
            raise SpatialdbError(f"{self.selection.dataset.name} no longer has any such points of {gone}.")
        if too_thin:
            text = f"{counted(len(too_thin), 'value')} of {request.options.split}, {some_of(list(too_thin))}"
            reason = next(iter(too_thin.values()))
            if not drafts:
                raise NothingToAnalyse(f"Nothing to analyse in any of the {text}: {reason}.", reason)
            report.warn(f"Skipped {text}: {reason}.")
        return drafts

    def _drafts_of(self, series: Series, report: Reporter) -> list[Draft]:
        name, options = self.selection.dataset.name, self.request.options
        with report.progress("Preparing points"):
            computation, samples = self._prepared(series, report)
        fingerprints = {each.period.name: samples.drafts[each].row["input_fingerprint"] for each in samples.wanted}
        if second := options.other_points:
            for sample in samples:
                with samples.run(sample):
                    if sample.other is None:
                        raise TooFewPoints(f"it has no {second.noun}")
        settings = computation.compute(samples) if samples.wanted else None
        skipped = [period for periods in samples.skipped.values() for period in periods if period in fingerprints]
        self._skipped += [[series.name, period, fingerprints[period]] for period in skipped]
        reasons = [f"{listed(periods)}: {reason}." for reason, periods in samples.skipped.items()]
        if not samples.wanted:
            told = " ".join(f"Period {reason}" for reason in reasons)
            raise NothingToAnalyse(f"Nothing to analyse in {name}. {told}", next(iter(samples.skipped), ""))
        for reason in reasons:
            report.warn(f"Skipped {reason}")
        drafts = [samples.drafts[sample] for sample in samples.wanted]
        self._periods |= {sample.period for sample in samples.wanted}
        for draft in drafts:
            draft.row["settings"] = settings.model_dump(mode="json") if settings else {}
        return drafts

    def _prepared(self, series: Series, report: Reporter) -> tuple[Computation[Any, Any], Samples]:
        """Find the strays, choose the frame, project the points, and open a draft for each period."""
        selection, options, crs = self.selection, self.request.options, self.selection.dataset.crs
        wanted = self.request.only[series.value] if self.request.only else None
        only, earlier = wanted.periods if wanted else None, self._earlier.get(series.value)
        if gone := sorted((only or set()) - {period.name for period in series.periods}):
            raise SpatialdbError(f"{selection.dataset.name} no longer has any such points in {', '.join(gone)}.")
        windows = () if selection.calendar.pooled else selection.calendar.windows
        if not wanted and (empty := [each for each in windows if each not in series.periods]):
            if series.value is None:
                raise no_points_in(empty, selection.calendar, selection.dataset.name, selection.points.noun)
            report.warn(f"Skipped {listed([each.name for each in empty])}: no points.")
        fingerprints = {period: series.fingerprint(period, selection) for period in series.periods}
        against = {period: series.other_period(period) for period in series.periods}
        other_periods = list(dict.fromkeys(filter(None, against.values())))
        sets = [*series.periods.values(), *(series.others[period] for period in other_periods)]
        series.periods, series.others = {}, {}  # so that each copy that projecting makes frees its original

        strays = find_strays(sets, crs, options, report)
        earlier_frame = frame_of(wanted.reference_run) if wanted and wanted.reference_run else None
        frame = frame_for(selection, sets, strays, earlier_frame, report)
        if wanted and earlier_frame not in (None, frame):
            only, earlier = wanted.periods | wanted.other_periods, None
        check_bare_lengths(options, strays, frame, report)
        projected = [
            Sample.projected(period, sets.pop(0), crs, frame, indices)
            for period, indices in zip([*against, *other_periods], strays.indices, strict=True)
        ]

        others = {sample.period: sample for sample in projected[len(against) :]}
        box, kind, drafts = strays.box_round_others(frame), selection.calendar.kind, {}
        for sample in projected[: len(against)]:
            if other_period := against[sample.period]:
                sample.other = others[other_period]
            row = {
                "analysis": options.command,
                "dataset": selection.dataset.name,
                "name": series.name,
                **_period_columns(sample.period, selection.calendar),
                "crs": frame.crs,
                "unit": frame.unit,
                "parameters": options.model_dump(mode="json") | {"by": None if kind in WINDOWS else kind},
                "summary": _common_summary(sample, selection.calendar, box, series.value).as_stored(),
                "input_fingerprint": fingerprints[sample.period],
                "seconds": 0.0,
                "software_version": VERSION,
            }
            drafts[sample] = Draft(row, self.spool)
        study = Study(
            frame=frame,
            region=selection.region,
            places=strays.other_places(frame),
            calendar=selection.calendar,
            inputs=selection.inputs,
            place_names=selection.inputs.get(options.place_names),
            advice=[run for run in self.advice if freshness.value_of(run) == series.value],
            report=report,
            folder=self.store.backend.folder,
        )
        return self.computation(options, study, earlier), Samples(drafts, only)


def _period_columns(period: Period, calendar: Calendar) -> dict[str, Any]:
    return {
        "period": period.name,
        "period_kind": period.family,
        "year": period.year,
        "period_start": period.start,
        "period_end": period.end,
        "cycle_position": period.position,
        "is_complete": calendar.covers(period),
    }


def _common_summary(sample: Sample, calendar: Calendar, box: list[float] | None, value: str | None) -> Summary:
    """`box` holds all the points but the strays, if there are any. `value` is that of the split."""
    period = sample.period
    facts: dict[str, Any] = {"strays": len(sample.strays), "bulk": box} if box else {}
    if value is not None:
        facts["split_value"] = value
    if calendar.dates and period.kind in (*WINDOWS, *CYCLES):
        facts["days_covered"] = calendar.dates.days_in(period)
    if period.until:
        facts["until"] = str(period.until)
    return Summary(**facts)
