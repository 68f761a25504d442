"""Runs of `lgcp` in words."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb._records import Comparison, Run
from spatialdb.analyses.lgcp import tables
from spatialdb.findings import wording
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.geo.tiles import Tiles
from spatialdb.methods.inference.thresholds import bonferroni
from spatialdb.pipeline.interfaces import Report
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored

_CRITERIA = {
    "dic": ("DIC", -1),
    "waic": ("WAIC", -1),
    "lpml": ("LPML", 1),
    "log_marginal_likelihood": ("log marginal likelihood", 1),
}


class LgcpReport(Report):
    views = ("model_parameters", "model_criteria", "model_cells")
    change_views = ("model_change",)
    large_views = ("model_cells",)

    def headline(self, run: Run) -> dict[str, str]:
        return {"models": ", ".join(_models(run)), "mesh": describe_mesh(run)}

    def words(self, run: Run) -> str:
        def cell(name: str, estimate: dict[str, float] | None) -> str:
            write: Any = format_length if name == "range" else wording.number
            return "{} ({} to {})".format(*(write(estimate[q]) for q in ("q50", "q025", "q975"))) if estimate else ""

        models, estimates = _models(run), estimates_of(run)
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
        for name, zeta in zetas_of(estimates).items():
            layer = name.partition(":")[2] or run.parameters["access"]
            middle, near, far = (
                format_length(1000 * math.sqrt(2 * math.log(2) / zeta["vse"][q])) for q in ("q50", "q975", "q025")
            )
            lines.append(f"Under vse, effort halves at {middle} from {layer} ({near} to {far}).")
        if baselines := run.summary.get("baselines"):
            lines.append(f"A class's parameter is the log of its intensity over that of {' or '.join(baselines)}.")
        if offset := run.parameters.get("offset"):
            lines.append(f"The intercept and the maps are for each unit of {offset}.")
        return "\n".join(lines).rstrip()

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        rows = stored.change_rows(session, "model_change", before, after, "model, parameter")
        if not len(rows):
            described = (f"{'/'.join(_models(run))} with {', '.join(estimates_of(run))}" for run in (before, after))
            raise cannot_pair(before, after, "model, covariates, offset, field or standardising", *described)
        least = bonferroni(len(rows))
        moved = [f"{row['parameter']} ({row['model']})" for row in rows.to_pylist() if abs(row["z"]) > least]
        finding = (
            f"Changed by more than chance would explain among so many parameters: {', '.join(moved)}."
            if moved
            else "No parameter changed by more than chance would explain."
        )
        table = rows.select(["model", "parameter", "mean_from", "mean_to", "difference", "z"])
        return Comparison(before, after, f"{finding}\n{wording.totals(before, after)}", {"changed": moved}, table)


def _models(run: Run) -> dict[str, Any]:
    return dict(sorted(run.summary["models"].items()))


def estimates_of(run: Run) -> dict[str, dict[str, Any]]:
    """By parameter, then by model."""
    found: dict[str, dict[str, Any]] = {}
    for name, model in _models(run).items():
        for parameter in model["parameters"]:
            found.setdefault(parameter["name"], {})[name] = parameter
    return found


def zetas_of(estimates: Mapping[str, Any]) -> dict[str, Any]:
    return {name: each for name, each in estimates.items() if name.partition(":")[0] == "zeta"}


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
        found = stored.numbers(session, tables.model_cells, run, ("x", "y", column), model=model)
        across, up = (np.floor(found[axis] / size).astype(int) for axis in "xy")
        by_model[model] = Tiles.of_cells(across, up, found[column])
    return by_model


def only_run(runs: list[Run]) -> Run:
    if len(runs) > 1:
        raise SpatialdbError(
            f"This takes one run. Pick one of: {', '.join(f'{run.run_id} ({run.period})' for run in runs)}."
        )
    return runs[0]


def describe_mesh(run: Run) -> str:
    edge, nodes = run.summary["mesh_edge"], run.summary["mesh_nodes"]
    return f"{nodes:,} nodes, edge {format_length(edge)}" if edge else "no field"
