"""Runs of `lgcp`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb._records import Comparison, Run
from spatialdb.analyses.reports import access, rasters, wording
from spatialdb.analyses.reports.actions import cannot_pair
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.geo.tiles import Tiles
from spatialdb.store import runs as stored
from spatialdb.store import schema
from spatialdb.store.database import Session

if TYPE_CHECKING:
    from matplotlib.figure import Figure

VIEWS = ("model_parameters", "model_criteria", "model_cells")
CHANGE_VIEWS = ("model_change",)
ENDINGS = (".tif", ".tiff")
_CRITERIA = {
    "dic": ("DIC", -1),
    "waic": ("WAIC", -1),
    "lpml": ("LPML", 1),
    "log_marginal_likelihood": ("log marginal likelihood", 1),
}


def _models(run: Run) -> dict[str, Any]:
    return dict(sorted(run.summary["models"].items()))


def _estimates(run: Run) -> dict[str, dict[str, Any]]:
    """By parameter, then by model."""
    found: dict[str, dict[str, Any]] = {}
    for name, model in _models(run).items():
        for parameter in model["parameters"]:
            found.setdefault(parameter["name"], {})[name] = parameter
    return found


def headline(run: Run) -> dict[str, str]:
    summary = run.summary
    mesh = (
        f"{summary['mesh_nodes']:,} nodes, edge {format_length(summary['mesh_edge'])}"
        if summary["mesh_edge"]
        else "no field"
    )
    return {"models": ", ".join(_models(run)), "mesh": mesh}


def words(run: Run) -> str:
    def cell(name: str, estimate: dict[str, float] | None) -> str:
        write: Any = format_length if name == "range" else wording.number
        return "{} ({} to {})".format(*(write(estimate[q]) for q in ("q50", "q025", "q975"))) if estimate else ""

    models, estimates = _models(run), _estimates(run)
    rows = [["" if run.period == "all" else run.period, *models]]
    rows += [[name, *(cell(name, each.get(model)) for model in models)] for name, each in estimates.items()]
    rows += [[title, *(f"{model[key]:,.1f}" for model in models.values())] for key, (title, _) in _CRITERIA.items()]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = [
        "Posterior medians, with 95% intervals:",
        *("  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows),
        "",
    ]
    if len(models) == 2:
        lines.append(_preference(models["naive"], models["vse"]))
    if zeta := estimates.get("zeta"):
        middle, near, far = (
            format_length(1000 * math.sqrt(2 * math.log(2) / zeta["vse"][q])) for q in ("q50", "q975", "q025")
        )
        lines.append(f"Under vse, effort halves at {middle} from {run.parameters['access']} ({near} to {far}).")
    return "\n".join(lines).rstrip()


def _preference(naive: dict[str, float], vse: dict[str, float]) -> str:
    gain = naive["waic"] - vse["waic"]
    if abs(gain) < 4:
        return f"Neither model is clearly better: their WAIC differs by {abs(gain):.1f}. The naive one is simpler."
    against = [title for key, (title, sign) in _CRITERIA.items() if sign * (vse[key] - naive[key]) * gain < 0]
    others = f"but not by {' or '.join(against)}" if against else "and the other criteria agree"
    return (
        f"The {'varying-effort model (vse)' if gain > 0 else 'naive model'} is preferred: its WAIC is lower by "
        f"{abs(gain):,.1f}, {others}."
    )


def model_maps(session: Session, run: Run, column: str) -> dict[str, Tiles]:
    size, by_model = run.summary["resolution"] / Frame(run.crs).unit, {}
    for model in _models(run):
        found = stored.numbers(session, schema.model_cells, run, ("x", "y", column), model=model)
        across, up = (np.floor(found[axis] / size).astype(int) for axis in "xy")
        by_model[model] = Tiles.of_cells(across, up, found[column])
    return by_model


def _one(runs: list[Run]) -> Run:
    if len(runs) > 1:
        raise SpatialdbError(
            f"This takes one run. Pick one of: {', '.join(f'{run.run_id} ({run.period})' for run in runs)}."
        )
    return runs[0]


def plot(session: Session, runs: list[Run]) -> "Figure":
    from spatialdb.formats.figures.models import model_figure
    from spatialdb.formats.figures.overview import Overview, Panel

    run, maps = _one(runs), model_maps(session, _one(runs), "median")
    titled = {f"Median intensity, {model}": tiles for model, tiles in maps.items()}
    if len(maps) == 2:
        titled["Difference, vse − naive"] = Tiles(
            maps["vse"].tile_x, maps["vse"].tile_y, maps["vse"].values - maps["naive"].values
        )
    panels = []
    for title, tiles in titled.items():
        overview = Overview(run.summary["resolution"], len(tiles))
        overview.add(tiles.tile_x, tiles.tile_y, tiles.values)
        panels.append(Panel(title, overview, Frame(run.crs), rasters.outline_of(session, run)))
    distances = access.curves(session, run) if run.parameters["access"] else None
    title = f"Cox model of {run.dataset}" + ("" if run.period == "all" else f" in {run.period}")
    return model_figure(distances, _estimates(run), panels, title, f"{run.n_points:,} points · {headline(run)['mesh']}")


def plot_change(session: Session, before: Run, after: Run) -> "Figure":
    from spatialdb.formats.figures.models import interval_figure

    estimates: dict[str, dict[str, Any]] = {}
    for run in (before, after):
        for name, each in _estimates(run).items():
            estimates.setdefault(name, {}).update({f"{model}, {run.period}": value for model, value in each.items()})
    return interval_figure(estimates, f"Cox models of {after.dataset}, {before.period} and {after.period}")


def compare(session: Session, before: Run, after: Run) -> Comparison:
    rows = stored.change_rows(session, "model_change", before, after, "model, parameter")
    if not len(rows):
        described = (f"{'/'.join(_models(run))} with {', '.join(_estimates(run))}" for run in (before, after))
        raise cannot_pair(before, after, "model, covariates, field or standardising", *described)
    moved = [f"{row['parameter']} ({row['model']})" for row in rows.to_pylist() if abs(row["z"]) > 1.96]
    finding = (
        f"Changed by more than its uncertainty: {', '.join(moved)}."
        if moved
        else "No parameter changed by more than its uncertainty."
    )
    table = rows.select(["model", "parameter", "mean_from", "mean_to", "difference", "z"])
    return Comparison(before, after, f"{wording.totals(before, after)} {finding}", {"changed": moved}, table)


def export(session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
    """A GeoTIFF has a band for each model's median, sd and effort."""
    from spatialdb.formats.geotiff import write_geotiff

    if path.suffix.lower() not in ENDINGS:
        return False
    if view not in (None, "model_cells") or level is not None:
        raise SpatialdbError("A GeoTIFF of lgcp holds model_cells, which has no levels. Leave --view and --level out.")
    run = _one(runs)
    units = {"median": "points per km2", "sd": "points per km2", "effort": ""}
    bands = {
        (f"{model} {column}", unit): [tiles]
        for column, unit in units.items()
        for model, tiles in model_maps(session, run, column).items()
    }
    (first,) = next(iter(bands.values()))
    write_geotiff(path, bands, first.extent, run.summary["resolution"], Frame(run.crs), {"run_id": run.run_id})
    return True
