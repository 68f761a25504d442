"""The one way that every analysis runs: select, extract, compute, store."""

from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from spatialdb._errors import SpatialdbError, TooFewPoints, counted, listed
from spatialdb._records import Run
from spatialdb._report import Reporter
from spatialdb._version import VERSION
from spatialdb.compute.jit import on_first_compilation
from spatialdb.pipeline.devices import placement_for
from spatialdb.pipeline.interfaces import Computation
from spatialdb.pipeline.projection import frame_for, frame_of
from spatialdb.pipeline.selection import Selection, select
from spatialdb.pipeline.series import Series, each_series
from spatialdb.pipeline.split_notes import SplitNotes, some_of
from spatialdb.pipeline.strays import find_bulk
from spatialdb.pipeline.study import Sample, Study, sample_of
from spatialdb.pipeline.units import check_bare_lengths
from spatialdb.store.database import Store
from spatialdb.store.results.drafts import Batch, Draft
from spatialdb.store.results.pending import save_or_keep
from spatialdb.store.results.spool import Spool

Part = Mapping[str | None, set[str]]  # the periods that are wanted, by the value of the split or by None
_OTHER = "other "  # before a period, where the two sets are in one mapping


class NothingToAnalyse(SpatialdbError):
    """No period has enough points."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message)
        self.reason = reason  # of the first


def run(store: Store, dataset: str, computation: Computation[Any], part: Part | None = None) -> list[Run]:
    """The database is held while reading and while storing, not in between."""
    with closing(Spool()) as spool:
        return save_or_keep(store, compute(store, dataset, computation, spool, part))


def compute(store: Store, dataset: str, computation: Computation[Any], spool: Spool, part: Part | None) -> Batch:
    report, options = store.report, computation.options
    values = None if part is None else [value for value in part if value is not None]
    with placement_for(options, report) as placement:
        with store.reading() as session:
            layers = computation.read_layers(session)
            selection = select(session, dataset, options, values)
        with on_first_compilation(lambda: report.note("Compiling kernels. They are kept, so later runs start faster.")):
            drafts = _Command(store, selection, computation, layers, spool, part).drafts()
    for draft in drafts:
        draft.row["device"] = "cuda" if placement.gpus else "cpu"
        draft.summary.update({"gpus": sorted(placement.gpus)} if placement.gpus else {})
    return Batch(drafts)


@dataclass
class _Command:
    store: Store
    selection: Selection
    computation: Computation[Any]
    layers: dict[str, Any]
    spool: Spool
    part: Part | None
    passed_over: list[list[str]] = field(default_factory=list)  # the series, period and fingerprint of each

    def drafts(self) -> list[Draft]:
        drafts = self._every_series()
        if self.passed_over:  # so that `refresh` does not take them for new
            drafts[-1].summary["skipped"] = self.passed_over
        return drafts

    def _every_series(self) -> list[Draft]:
        report, options = self.store.report, self.computation.options
        every = each_series(self.selection, options, report, self.part)
        if options.split is None:
            with report.progress("Preparing points"):
                (series,) = every
            return self._drafts_of(series, report)
        notes, drafts, left_out = SplitNotes(report), [], {}
        for series in every:
            notes.value = series.value or ""
            try:
                drafts += self._drafts_of(series, notes)
            except NothingToAnalyse as nothing:
                left_out[notes.value] = nothing.reason
            except SpatialdbError as error:
                raise type(error)(f"For the {options.split} {series.value}: {error}") from None
        notes.tell()
        done = {draft.summary["split_value"] for draft in drafts}
        if gone := sorted(map(str, (self.part.keys() if self.part else set()) - done - left_out.keys())):
            raise SpatialdbError(f"{self.selection.dataset.name} no longer has any such points of {some_of(gone)}.")
        if left_out:
            text = f"{counted(len(left_out), 'value')} of {options.split}, {some_of(list(left_out))}"
            reason = next(iter(left_out.values()))
            if not drafts:
                raise NothingToAnalyse(f"Nothing to analyse in any of the {text}: {reason}.", reason)
            report.warn(f"Skipped {text}: {reason}.")
        return drafts

    def _drafts_of(self, series: Series, report: Reporter) -> list[Draft]:
        name, options = self.selection.dataset.name, self.computation.options
        only = self.part[series.value] if self.part else None
        if gone := sorted((only or set()) - series.periods.keys()):
            raise SpatialdbError(f"{name} no longer has any such points in {', '.join(gone)}.")
        with report.progress("Preparing points"):
            study = self._study(series, only, report)
        digests = {sample.period: sample.fingerprint for sample in study.wanted}
        if second := options.other_points:
            for sample in study.samples:
                with study.run(sample):
                    if sample.other is None:
                        raise TooFewPoints(f"it has no {second.noun}")
        if study.wanted:
            self.computation.compute(study)
        reasons = [f"{listed(periods)}: {reason}." for reason, periods in study.skipped.items()]
        skipped = [period for periods in study.skipped.values() for period in periods if period in digests]
        self.passed_over += [[series.name, period, digests[period]] for period in skipped]
        if not study.wanted:
            told = " ".join(f"Period {reason}" for reason in reasons)
            raise NothingToAnalyse(f"Nothing to analyse in {name}. {told}", next(iter(study.skipped), ""))
        for reason in reasons:
            report.warn(f"Skipped {reason}")
        for draft in study.drafts.values():
            draft.summary.update({} if series.value is None else {"split_value": series.value})
        return [study.drafts[sample] for sample in study.wanted]

    def _study(self, series: Series, only: set[str] | None, report: Reporter) -> Study:
        selection, options = self.selection, self.computation.options
        crs, region = selection.dataset.crs, selection.region
        digests = {period: series.fingerprint(period, region) for period in series.periods}
        pairs = {period: series.other_period(period) for period in series.periods}
        groups = series.periods | {_OTHER + other: series.others[other] for other in pairs.values() if other}
        series.periods, series.others = {}, {}  # so that each copy that projecting makes frees its original
        bulk = find_bulk(groups, crs, options, report)
        like = self.computation.like
        frame = frame_of(like) if like else frame_for(selection, groups, bulk, options, report)
        check_bare_lengths(options, bulk, frame, report)
        made: dict[str, Sample] = {
            key: sample_of(
                key.removeprefix(_OTHER), groups.pop(key), crs, frame, digests.get(key, ""), bulk.strays[key]
            )
            for key in list(groups)
        }
        for period, other in pairs.items():
            made[period].other = made[_OTHER + other] if other else None
        shared = {
            "analysis": options.command,
            "dataset": selection.dataset.name,
            "name": series.name,
            "period_kind": selection.query.by,
            "crs": frame.crs,
            "unit": frame.unit,
            "parameters": options.model_dump(mode="json") | {"by": selection.query.by},
            "software_version": VERSION,
        }
        samples, folder = [made[period] for period in pairs], self.store.backend.folder
        return Study(samples, frame, region, bulk, self.layers, report, shared, self.spool, only, folder)
