"""`compare`, `export` and `result`, as far as they are the same for every analysis."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from spatialdb._errors import SpatialdbError, choices
from spatialdb._records import Comparison, Run
from spatialdb.formats import tables
from spatialdb.formats.output import check_target
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.pipeline.reading.like_for_like import partial_periods
from spatialdb.pipeline.reading.pairing import check_pair
from spatialdb.pipeline.registry import Registry
from spatialdb.store.database import Session, Store
from spatialdb.store.results import runs as stored

Runs = int | str | Run | Sequence[int | Run]


def resolve(session: Session, runs: Runs) -> list[Run]:
    """The stored runs that a user means, however they were named."""
    if isinstance(runs, str):
        return stored.resolve(session, runs)
    several = runs if isinstance(runs, Sequence) else [runs]
    if not several:
        raise SpatialdbError("Name at least one run.")
    return stored.by_ids(session, [run.run_id if isinstance(run, Run) else int(run) for run in several])


def of_one_analysis(session: Session, runs: Runs) -> list[Run]:
    """`resolve`, for a command that cannot mix analyses."""
    found = resolve(session, runs)
    if len(kinds := sorted({run.analysis for run in found})) > 1:
        raise SpatialdbError(f"These runs are of different analyses: {', '.join(kinds)}. Take one at a time.")
    return found


def only_run(runs: Sequence[Run]) -> Run:
    """For a file or figure that holds one run."""
    if len(runs) > 1:
        names = ", ".join(f"{run.run_id} ({run.period})" for run in runs)
        raise SpatialdbError(f"This holds one run. Pick one of: {names}.")
    return runs[0]


def refuse_unused(analysis: str, takes: Collection[str], **options: Any) -> None:
    """Refuses any of the options that was given and is not among those that the analysis `takes`."""
    for name, value in options.items():
        if value is not None and name not in takes:
            raise SpatialdbError(f"--{name.replace('_', '-')} has no meaning for runs of {analysis}. Leave it out.")


def compare(
    store: Store,
    analyses: Registry,
    analysis: str,
    dataset: str,
    periods: tuple[str, str],
    name: str,
    level: int | None,
) -> Comparison:
    """The change between the current runs of two periods of the series `name`."""
    report = analyses.require(analysis).report
    with store.reading() as session:
        before, after = stored.pair(session, analysis, dataset, name, periods)
        if periods[0].lower().zfill(2) != before.period.lower().zfill(2):
            store.report.note(f"Change is reported from the earlier period, {before.period}, to the later.")
        check_pair(session, before, after)
        refuse_unused(analysis, ["level"] if report.has_levels else [], level=level)
        return report.compare(session, before, after, level, partial_periods(session, analyses, before, after))


def result(session: Session, analyses: Registry, runs: Runs, view: str | None, level: int | None) -> pa.Table:
    """The runs' rows of a view, by default their analysis's main one."""
    found = of_one_analysis(session, runs)
    return stored.view_rows(session, _view(analyses, found[0], view), found, level)


def _view(analyses: Registry, run: Run, view: str | None) -> str:
    views = analyses[run.analysis].report.views
    if view is not None and view not in views:
        raise SpatialdbError(f"Runs of {run.analysis} have no view {view}. {choices(view, views)}")
    return view or views[0]


def export(store: Store, analyses: Registry, runs: Runs, path: Path, view: str | None, level: int | None) -> None:
    """Writes the runs' results in the format that the file's ending names."""
    check_target(path)
    with store.report.progress("Exporting"), store.reading() as session:
        found = of_one_analysis(session, runs)
        own = analyses[found[0].analysis].export
        endings = (*tables.ENDINGS, *own.endings)
        if path.suffix.lower() not in endings:
            raise SpatialdbError(
                f"Runs of {found[0].analysis} export to {', '.join(endings)}, and {path.name} is none of them."
            )
        chosen = _view(analyses, found[0], view)
        if not own.write(session, found, path, view, level):
            tables.write_table(path, [stored.view_rows(session, chosen, found, level)], crs_of_outlines(found))


def crs_of_outlines(runs: Sequence[Run]) -> str | None:
    """The geometries of results are in longitude and latitude, except on a plain plane."""
    return None if any(run.crs == PLANE for run in runs) else LONLAT
