"""`plot`, as far as it is the same for every analysis."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.drawing.basemap import Outline
from spatialdb.drawing.canvas import MOST_PANELS, add_caveat, check_ending, save
from spatialdb.drawing.curves import add_profile
from spatialdb.findings.summary import Summary
from spatialdb.formats.output import check_target
from spatialdb.methods.time.coverage import THIN_FOR_COMPARISON
from spatialdb.methods.time.periods import CYCLES, Period
from spatialdb.pipeline.interfaces import Asked
from spatialdb.pipeline.reading.like_for_like import partial_periods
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
            is_dataset = isinstance(runs, str) and not runs[0].isdigit()
            shown = _worth_drawing(session, found, change=change) if is_dataset else found
            if change:
                before, after = _first_and_last(session, shown)
                figure = figures.draw_change(session, before, after, asked)
                for caveat in partial_periods(session, analyses, before, after):
                    add_caveat(figure, caveat.words())
            else:
                figure = figures.draw(session, shown, asked)
                _add_profile(figure, found)
        save(figure, path)


def _add_profile(figure: Figure, runs: list[Run]) -> None:
    """For runs of a cycle, their points a day. Its parts are of unequal length, and not all are covered as often."""
    periods = [Period.of(run) for run in runs]
    kind = periods[0].kind
    if kind not in CYCLES or len(set(periods)) < 2 or any(period.kind != kind for period in periods):
        return
    series: dict[str, dict[str, float]] = {}
    for run in runs:
        series.setdefault(run.name, {})[run.period] = run.n_points / (Summary.of(run).days_covered or 1)
    add_profile(figure, f"Points a day, by {kind.replace('-of-', ' of the ')}", CYCLES[kind], series)


def _worth_drawing(session: Session, runs: list[Run], *, change: bool) -> list[Run]:
    """Picks among a dataset's runs. A long record may begin thinly, and have more periods than a figure holds."""
    ordered = sorted(runs, key=Period.of)
    if change:
        full = [run for run in ordered if run.n_points >= THIN_FOR_COMPARISON * max(each.n_points for each in runs)]
        if runs[0].year is not None and len(full) > 1 and (full[0], full[-1]) != (ordered[0], ordered[-1]):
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
    ordered = sorted(runs, key=Period.of)
    before, after = ordered[0], ordered[-1]
    if not Period.of(before).precedes(Period.of(after)):
        raise SpatialdbError("--change needs runs of two periods of one kind, such as: plot 3,4 FILE --change")
    check_pair(session, before, after)
    return before, after


def outline_of(session: Session, run: Run) -> Outline | None:
    """The run's region or mask, for drawing. None if it had neither, or if the layer is gone."""
    region = layers.region_if_present(session, run.parameters.get("region") or run.parameters.get("mask"))
    if region is None:
        return None
    return Outline(region.name, region.shape, region.crs, list(features.shapes(session, region.name)))
