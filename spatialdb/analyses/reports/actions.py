"""`compare`, `plot`, `export` and `result`, as far as they are the same for every analysis."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from spatialdb._errors import SpatialdbError, choices
from spatialdb._records import Comparison, Run
from spatialdb.analyses import ANALYSES
from spatialdb.analyses.reports import report_of
from spatialdb.formats import tables
from spatialdb.formats.output import check_target
from spatialdb.store import runs as stored
from spatialdb.store.database import Session, Store

Runs = int | str | Run | Sequence[int | Run]
_SELECTION = ("where", "region", "mask", "distinct", "unweighted", "edge_correction")


def resolve(session: Session, runs: Runs) -> list[Run]:
    if isinstance(runs, str):
        return stored.resolve(session, runs)
    several = runs if isinstance(runs, Sequence) else [runs]
    if not several:
        raise SpatialdbError("Name at least one run.")
    return stored.by_ids(session, [run.run_id if isinstance(run, Run) else int(run) for run in several])


def _of_one_analysis(session: Session, runs: Runs) -> list[Run]:
    found = resolve(session, runs)
    if len(kinds := sorted({run.analysis for run in found})) > 1:
        raise SpatialdbError(f"These runs are of different analyses: {', '.join(kinds)}. Take one at a time.")
    return found


def _call(function: Callable[..., Any], analysis: str, *arguments: Any, **options: Any) -> Any:
    """With the options that were given, which it must know."""
    given = {name: value for name, value in options.items() if value is not None}
    for name in given.keys() - inspect.signature(function).parameters.keys():
        raise SpatialdbError(f"--{name.replace('_', '-')} has no meaning for runs of {analysis}. Leave it out.")
    return function(*arguments, **given)


def compare(
    store: Store, analysis: str, dataset: str, periods: tuple[str, str], name: str, level: int | None
) -> Comparison:
    if analysis not in ANALYSES:
        raise SpatialdbError(f"There is no analysis {analysis}. {choices(analysis, ANALYSES)}")
    with store.reading() as session:
        before, after = stored.pair(session, analysis, dataset, name, periods)
        if periods[0] != before.period:
            store.report.note(f"Change is reported from the earlier period, {before.period}, to the later.")
        _check_pair(session, before, after)
        return _call(report_of(analysis).compare, analysis, session, before, after, level=level)


def _check_pair(session: Session, before: Run, after: Run) -> None:
    if before.crs != after.crs:
        raise cannot_pair(before, after, "CRS", before.crs[:80], after.crs[:80])
    regions = {(run.parameters["region"], run.input_fingerprint.partition("-")[2]) for run in (before, after)}
    if len(regions) > len({name for name, _ in regions}):
        session.report.warn(
            f"The layer {after.parameters['region']} was replaced between these runs, so their regions differ."
        )
    for option in _SELECTION:
        first, second = (run.parameters.get(option) for run in (before, after))
        if first != second:
            session.report.warn(
                f"The runs differ in --{option.replace('_', '-')}: {first} in {before.period}, and {second} in "
                f"{after.period}."
            )


def cannot_pair(before: Run, after: Run, what: str, first: str, second: str) -> SpatialdbError:
    years = " ".join(f"--year {year}" for year in sorted({before.year or 0, after.year or 0}))
    options = {
        "--by": after.parameters["by"] if after.parameters["by"] != "year" else None,
        "--name": after.name if after.name != "default" else None,
    }
    extra = "".join(f" {option} {value}" for option, value in options.items() if value)
    per_period = " and without --bandwidth-per-period" if after.parameters.get("bandwidth_per_period") else ""
    return SpatialdbError(
        f"These runs cannot be compared, since their {what} differs: {first} in {before.period}, and {second} in "
        f"{after.period}. Compute both in one command, with your other options{per_period}: "
        f"spatialdb {after.analysis} {after.dataset} {years}{extra}"
    )


def plot(store: Store, runs: Runs, path: Path, *, change: bool, **options: Any) -> None:
    from spatialdb.formats.figures.canvas import check_ending, save

    check_ending(path)
    check_target(path)
    with store.report.progress("Drawing"):
        with store.reading() as session:
            found = _of_one_analysis(session, runs)
            report = report_of(found[0].analysis)
            if change:
                before, *_, after = sorted(found * (len(found) == 1) + found, key=lambda run: run.period)
                if before.period == after.period or len(before.period) != len(after.period) or after.period == "all":
                    raise SpatialdbError(
                        "--change needs runs of two years, months or weeks, such as: plot 3,4 FILE --change"
                    )
                _check_pair(session, before, after)
                found = [before, after]
            if change and hasattr(report, "plot_change"):
                figure = _call(report.plot_change, found[0].analysis, session, *found, **options)
            else:
                figure = _call(report.plot, found[0].analysis, session, found, **options)
        save(figure, path)


def result(session: Session, runs: Runs, view: str | None, level: int | None) -> pa.Table:
    found = _of_one_analysis(session, runs)
    return stored.view_rows(session, _view(found[0], view), found, level)


def _view(run: Run, view: str | None) -> str:
    views = report_of(run.analysis).VIEWS
    if view is not None and view not in views:
        raise SpatialdbError(f"Runs of {run.analysis} have no view {view}. {choices(view, views)}")
    return view or views[0]


def export(store: Store, runs: Runs, path: Path, view: str | None, level: int | None) -> None:
    check_target(path)
    with store.report.progress("Exporting"), store.reading() as session:
        found = _of_one_analysis(session, runs)
        report = report_of(found[0].analysis)
        endings = (*tables.ENDINGS, *getattr(report, "ENDINGS", ()))
        if path.suffix.lower() not in endings:
            raise SpatialdbError(
                f"Runs of {found[0].analysis} export to {', '.join(endings)}, and {path.name} is none of them."
            )
        chosen = _view(found[0], view)
        if not (hasattr(report, "export") and report.export(session, found, path, view, level)):
            tables.write_table(path, [stored.view_rows(session, chosen, found, level)])
