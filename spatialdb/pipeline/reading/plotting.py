"""`plot`, as far as it is the same for every analysis."""

from pathlib import Path
from typing import Any

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.drawing.basemap import Outline
from spatialdb.drawing.canvas import MOST_PANELS, check_ending, save
from spatialdb.formats.output import check_target
from spatialdb.methods.time.coverage import THIN_FOR_COMPARISON
from spatialdb.methods.time.periods import Period
from spatialdb.pipeline.interfaces import Asked
from spatialdb.pipeline.reading.pairing import check_pair
from spatialdb.pipeline.reading.results import Runs, of_one_analysis, refuse_unused
from spatialdb.pipeline.registry import Registry
from spatialdb.store import features, layers
from spatialdb.store.database import Session, Store

_LATEST = 6  # runs that are drawn of a series that is too long


def plot(store: Store, analyses: Registry, runs: Runs, path: Path, *, change: bool, **options: Any) -> None:
    """Draws the runs, or the change from the first period to the last. `options` are the fields of `Asked`."""
    check_ending(path)
    check_target(path)
    with store.report.progress("Drawing"):
        with store.reading() as session:
            found = of_one_analysis(session, runs)
            figures, asked = analyses[found[0].analysis].figures, Asked(**options)
            refuse_unused(found[0].analysis, figures.takes, **options)
            if isinstance(runs, str) and not runs[0].isdigit():
                found = _worth_drawing(session, found, change=change)
            if change:
                figure = figures.draw_change(session, *_first_and_last(session, found), asked)
            else:
                figure = figures.draw(session, found, asked)
        save(figure, path)


def _worth_drawing(session: Session, runs: list[Run], *, change: bool) -> list[Run]:
    """Picks among a dataset's runs. A long record may begin thinly, and have more periods than a figure holds."""
    ordered = sorted(runs, key=lambda run: run.period)
    if change:
        full = [run for run in ordered if run.n_points >= THIN_FOR_COMPARISON * max(each.n_points for each in runs)]
        if len(full) > 1 and (full[0], full[-1]) != (ordered[0], ordered[-1]):
            session.report.note(
                f"Drawing {full[0].period} to {full[-1].period}, since the periods beyond them have few points."
            )
            return full
    elif len(runs) > MOST_PANELS:
        session.report.note(
            f"Drawing the last {_LATEST} of {len(runs):,} runs. For others, name their runs, like 1-12."
        )
        return ordered[-_LATEST:]
    return runs


def _first_and_last(session: Session, runs: list[Run]) -> tuple[Run, Run]:
    if len(runs) > 2 and len({run.name for run in runs}) > 1:
        raise SpatialdbError("These runs are of several series. For the change in one, use: compare --name NAME --plot")
    ordered = sorted(runs, key=lambda run: run.period)
    before, after = ordered[0], ordered[-1]
    if before.period == after.period or Period.named(before.period).kind != Period.named(after.period).kind:
        raise SpatialdbError("--change needs runs of two years, months or weeks, such as: plot 3,4 FILE --change")
    check_pair(session, before, after)
    return before, after


def outline_of(session: Session, run: Run) -> Outline | None:
    """The run's region or mask, for drawing. None if it had neither, or if the layer is gone."""
    region = layers.region_if_present(session, run.parameters.get("region") or run.parameters.get("mask"))
    if region is None:
        return None
    return Outline(region.name, region.shape, region.crs, list(features.shapes(session, region.name)))
