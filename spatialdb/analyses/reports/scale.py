"""Runs of `scale`."""

from typing import TYPE_CHECKING

import numpy as np
import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb._records import Comparison, Run
from spatialdb.analyses.reports import wording
from spatialdb.analyses.reports.actions import cannot_pair
from spatialdb.geo.lengths import format_length
from spatialdb.store import runs as stored
from spatialdb.store import schema
from spatialdb.store.database import Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("nsr", "variograms")
CHANGE_VIEWS = ("nsr_change",)


def _size(metres: float | None) -> str:
    return "none" if metres is None else format_length(metres)


def headline(run: Run) -> dict[str, str]:
    summary = run.summary
    return {
        "optimal size": _size(summary["optimal_size"]),
        "NSR": wording.number(summary["nsr"]),
        "as good": " to ".join(map(_size, dict.fromkeys(summary["alike"] or ()))),
        "by Hom": _size(summary["hom_optimal_size"]),
    }


def words(run: Run) -> str:
    summary = run.summary
    when = "" if run.period == "all" else f" in {run.period}"
    best, lowest, alike = summary["optimal_size"], summary["lowest_at"], summary["alike"]
    if lowest is None:
        return (
            f"No size is optimal{when}: the grids are too small or too empty to fit a variogram. Try smaller --sizes."
        )
    if best is None:
        advice = "smaller" if lowest == summary["fitted"][0] else "larger"
        return (
            f"No size is optimal{when}: NSR has no minimum inside the sizes, and is lowest at {_size(lowest)}. Try "
            f"{advice} --sizes."
        )
    if alike is None:
        firmness = "One grid a size cannot show how firm that is; use more --repeats."
    elif alike[0] == alike[1]:
        firmness = "It is firm: the shifted grids tell it from both neighbouring sizes."
    else:
        firmness = (
            f"It is not sharp: the shifted grids cannot show it to beat any size from {_size(alike[0])} to "
            f"{_size(alike[1])}."
        )
    deeper = "" if lowest == best else f" NSR is lower still at {_size(lowest)}, so this first minimum may be a ripple."
    return f"The optimal cell size{when} is {_size(best)}, the first minimum of NSR. {firmness}{deeper}"


def plot(session: Session, runs: list[Run]) -> "Figure":
    from spatialdb.formats.figures.curves import Curve
    from spatialdb.formats.figures.scales import scale_curves

    ratios, homs = [], []
    for run in runs:
        found = stored.numbers(
            session, schema.nsr, run, ("cell_size", "nsr", "nsr_min", "nsr_max", "hom"), order="cell_size"
        )
        name, sizes = wording.period(run, runs), found["cell_size"]
        ratios.append(
            (Curve(name, sizes, found["nsr"], found["nsr_min"], found["nsr_max"]), run.summary["optimal_size"])
        )
        homs.append((Curve(name, sizes, found["hom"]), run.summary["hom_optimal_size"]))
    latest = runs[-1]
    rows = [
        row for row in stored.results(session, schema.variograms, latest, "lag", repeat=0) if row.fitted is not None
    ]
    if not rows:
        raise SpatialdbError(f"Run {latest.run_id} has no fitted variogram to draw.")
    tried = sorted({row.cell_size for row in rows})
    variograms = []
    for size in sorted({tried[0], latest.summary["optimal_size"] or tried[len(tried) // 2], tried[-1]} & set(tried)):
        lag, measured, fitted = np.array([(r.lag, r.semivariance, r.fitted) for r in rows if r.cell_size == size]).T
        variograms.append((Curve(format_length(size), lag, fitted / fitted.max()), measured / fitted.max()))
    subtitle = "Rings mark the first minimum; bands span the shifted grids"
    return scale_curves(
        ratios, homs, variograms, wording.period(latest, runs), f"Cell size for {latest.dataset}", subtitle
    )


def compare(session: Session, before: Run, after: Run) -> Comparison:
    for option in ("model", "lag_width", "nugget"):
        if before.parameters[option] != after.parameters[option]:
            raise cannot_pair(
                before, after, f"--{option.replace('_', '-')}", before.parameters[option], after.parameters[option]
            )
    rows = stored.change_rows(session, "nsr_change", before, after, "cell_size")
    if not len(rows):
        raise cannot_pair(before, after, "--sizes", "one ladder", "another")
    sizes = {
        side: run.summary["optimal_size"] for side, run in (("optimal_size_from", before), ("optimal_size_to", after))
    }
    text = f"{wording.totals(before, after)}\n{words(before)}\n{words(after)}"
    table: pa.Table = rows.select(["cell_size", "nsr_from", "nsr_to", "difference"])
    return Comparison(before, after, text, sizes, table)
