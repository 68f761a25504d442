"""What runs of `lgcp` found."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.lgcp import tables
from spatialdb.analyses.lgcp.summary import Estimate, FittedModel, LgcpSummary
from spatialdb.findings import wording
from spatialdb.findings.changes import TotalChange
from spatialdb.findings.finding import Finding, OfPair, OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.frame import Frame
from spatialdb.geo.lengths import format_length
from spatialdb.geo.tiles import Tiles
from spatialdb.methods.inference.thresholds import bonferroni
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored
from spatialdb.store.results.numbers import numbers

_CRITERIA = {"dic": "DIC", "waic": "WAIC", "lpml": "LPML", "log_marginal_likelihood": "log marginal likelihood"}
_LOWER_IS_BETTER = ("dic", "waic")
_CLEAR_GAIN = 4  # in WAIC


class LgcpReport(Report):
    views = ("model_parameters", "model_criteria", "model_cells")
    change_views = ("model_change",)
    large_views = ("model_cells",)

    def headline(self, run: Run) -> dict[str, str]:
        return {"models": ", ".join(_model_names(run)), "mesh": describe_mesh(run)}

    def findings(self, run: Run) -> list[Finding]:
        return [Posterior(run, LgcpSummary.of(run))]

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        rows = stored.change_rows(session, "model_change", before, after, "model, parameter")
        if not len(rows):
            described = map(_describe_terms, (before, after))
            raise cannot_pair(before, after, "model, covariates, offset, field or standardising", *described)
        threshold = bonferroni(len(rows))
        changed = [f"{row['parameter']} ({row['model']})" for row in rows.to_pylist() if abs(row["z"]) > threshold]
        findings = [ParameterChange(before, after, changed), TotalChange(before, after)]
        table = rows.select(["model", "parameter", "mean_from", "mean_to", "difference", "z"])
        return Changes(findings, {"changed": changed}, table)


class Posterior(OfRun[LgcpSummary]):
    """The estimates of each model, which model is preferred, and how to read the parameters."""

    def words(self) -> str:
        models, given = self.summary.models, self.run.parameters
        lines = ["Posterior medians, with 95% intervals:", *self._table(), ""]
        if len(models) == 2:
            lines.append(_preference(models["naive"], models["vse"]))
        for name, by_model in zetas_of(self.summary.estimates).items():
            layer, zeta = name.partition(":")[2] or given["access"], by_model["vse"]
            middle, near, far = map(_half_distance, (zeta.q50, zeta.q975, zeta.q025))
            lines.append(f"Under vse, effort halves at {middle} from {layer} ({near} to {far}).")
        if baselines := self.summary.baselines:
            lines.append(f"A class's parameter is the log of its intensity over that of {' or '.join(baselines)}.")
        if offset := given.get("offset"):
            lines.append(f"The intercept and the maps are for each unit of {offset}.")
        return "\n".join(lines).rstrip()

    def _table(self) -> list[str]:
        models = dict(sorted(self.summary.models.items()))
        rows = [[self.run.period if wording.during(self.run) else "", *models]]
        for name, by_model in self.summary.estimates.items():
            rows.append([name, *(_interval(by_model[model]) if model in by_model else "" for model in models)])
        for field, title in _CRITERIA.items():
            rows.append([title, *(f"{getattr(model, field):,.1f}" for model in models.values())])
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _interval(estimate: Estimate) -> str:
    write = format_length if estimate.name == "range" else wording.number
    return f"{write(estimate.q50)} ({write(estimate.q025)} to {write(estimate.q975)})"


def _half_distance(zeta: float) -> str:
    """Effort at d km is exp(-zeta d² / 2), which is a half at d = sqrt(2 ln 2 / zeta)."""
    return format_length(1000 * math.sqrt(2 * math.log(2) / zeta))


def _preference(naive: FittedModel, vse: FittedModel) -> str:
    gain = abs(naive.waic - vse.waic)
    if gain < _CLEAR_GAIN:
        return f"Neither model is clearly better: their WAIC differs by {gain:.1f}. The naive one is simpler."
    best, other = sorted([naive, vse], key=lambda model: model.waic)
    against = []
    for field, title in _CRITERIA.items():
        better = -1 if field in _LOWER_IS_BETTER else 1
        if better * getattr(other, field) > better * getattr(best, field):
            against.append(title)
    name = "varying-effort model (vse)" if best is vse else "naive model"
    others = f"but not by {' or '.join(against)}" if against else "and the other criteria agree"
    return f"The {name} is preferred: its WAIC is lower by {gain:,.1f}, {others}."


@dataclass(frozen=True)
class ParameterChange(OfPair):
    changed: list[str]  # such as "range (vse)"

    @property
    def is_significant(self) -> bool:
        return bool(self.changed)

    def words(self) -> str:
        if not self.changed:
            return "No parameter changed by more than chance would explain."
        return f"Changed by more than chance would explain among so many parameters: {', '.join(self.changed)}."


def _model_names(run: Run) -> list[str]:
    return sorted(LgcpSummary.of(run).models)


def _describe_terms(run: Run) -> str:
    return f"{'/'.join(_model_names(run))} with {', '.join(LgcpSummary.of(run).estimates)}"


def zetas_of(estimates: Mapping[str, Any]) -> dict[str, Any]:
    """Those of effort: `zeta`, or a `zeta:LAYER` for each layer if there are several."""
    return {name: each for name, each in estimates.items() if name.partition(":")[0] == "zeta"}


def model_maps(session: Session, run: Run, column: str) -> dict[str, Tiles]:
    """One column of the run's cells as a map, for each model."""
    size, by_model = LgcpSummary.of(run).resolution / Frame(run.crs).unit, {}
    for model in _model_names(run):
        found = numbers(session, tables.model_cells, run, ("x", "y", column), model=model)
        across, up = (np.floor(found[axis] / size).astype(int) for axis in "xy")
        by_model[model] = Tiles.of_cells(across, up, found[column])
    return by_model


def only_run(runs: list[Run]) -> Run:
    """Refuses more than one."""
    if len(runs) > 1:
        names = ", ".join(f"{run.run_id} ({run.period})" for run in runs)
        raise SpatialdbError(f"This takes one run. Pick one of: {names}.")
    return runs[0]


def describe_mesh(run: Run) -> str:
    summary = LgcpSummary.of(run)
    return f"{summary.mesh_nodes:,} nodes, edge {format_length(summary.mesh_edge)}" if summary.mesh_edge else "no field"
