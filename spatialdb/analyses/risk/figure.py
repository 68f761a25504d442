"""Figures of `risk`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from spatialdb._records import Run
from spatialdb.analyses.risk import stored, tables
from spatialdb.drawing import basemap, maps
from spatialdb.drawing.canvas import INK, new_figure
from spatialdb.drawing.colours import TENDENCY
from spatialdb.drawing.overview import Overview, Panel
from spatialdb.findings import wording
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import KM2
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces import tiles as stored_tiles
from spatialdb.surfaces.figure import not_shown, panel_of

_PIXELS = 900
_LAYERS = 4
_CLEAR = 5  # cases under a kernel, seen or expected, from which a colour is at full strength


class RiskFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        settings = [stored.setting_of(session, run) for run in runs]
        panels = []
        for run, setting in zip(runs, settings, strict=True):
            name = wording.period(run, runs)
            panels += _layers(session, [run], [setting], f"{name} · {run.n_points:,} cases")
        title = f"Relative risk of {subject(runs)}"
        return _risk_maps(panels, title, surfaces.describe(settings), "times the average")

    def draw_change(self, session: Session, before: Run, after: Run, asked: Asked) -> Figure:
        pair = stored.paired_settings(session, before, after)
        panels = _layers(session, [before, after], pair, f"{before.n_points:,} cases, then {after.n_points:,}")
        title = f"Change in the risk of {subject([after])}, {before.period} to {after.period}"
        return _risk_maps(panels, title, surfaces.describe(pair[:1]), f"times the risk of {before.period}")


def subject(runs: Sequence[Run]) -> str:
    first = runs[0]
    what = first.parameters["cases"] or (len({run.name for run in runs}) == 1 and first.summary.get("split_value"))
    against = f" against {first.parameters['background']}" if first.parameters["background"] else ""
    return f"{what[:50]} in {first.dataset}{against}" if what else first.dataset + against


def _layers(session: Session, runs: Sequence[Run], settings: Sequence[stored.Setting], title: str) -> list[Panel]:
    """Where it is known, its values, their opacity, and where it is significant. Each can be averaged."""
    count = stored_tiles.count(session, runs[-1].run_id, tables.BACKGROUND)
    overviews = [Overview(settings[0].resolution, count) for _ in range(_LAYERS)]
    peak = KERNELS[settings[0].kernel].height * KM2 / settings[0].bandwidth ** 2
    for strip in stored.strips(session, runs, settings):
        known, cases = np.isfinite(strip.z), np.min([each.cases_seen_or_expected for each in strip.cells], axis=0)
        opacity = known * np.clip(cases / peak / _CLEAR, 0.12, 1)
        layers = (
            known,
            known * stored.shown(strip.cells),
            opacity,
            strip.significant * np.sign(np.nan_to_num(strip.z)),
        )
        for overview, layer in zip(overviews, layers, strict=True):
            overview.add(strip.tile_x, strip.tile_y, layer.astype(np.float32))
    return [panel_of(session, runs[-1], title, overview) for overview in overviews]


def _risk_maps(layers: list[Panel], title: str, subtitle: str, unit: str) -> Figure:
    count = len(layers) // _LAYERS
    views, hidden = maps.views(layers, 6 if count == 1 else 3 if count <= 6 else 1, every=_LAYERS)
    shown = [(row[at : at + _LAYERS], box) for row, box in views for at in range(0, len(row), _LAYERS)]
    subtitle = f"Outlined: significant · pale: few cases · {subtitle}{not_shown(hidden)}"
    columns, size = count if len(views) > 1 and count > 1 else None, basemap.panel_size(views[0][1], len(shown))
    figure, axes = new_figure(title, subtitle, len(shown), size, columns, spare=1)
    pictures = [[panel.overview.picture(box, _PIXELS) for panel in own] for own, box in shown]
    means = [[np.nan_to_num(each[0]) / known[0] for each in (sums, faded)] for known, sums, faded, _ in pictures]
    values = np.abs(np.concatenate([mean[opacity > 0.5] for mean, opacity in means]))
    most = float(np.clip(np.quantile(values, 0.98), math.log(2), stored.WIDEST)) if len(values) else stored.WIDEST
    for axis, (own, box), (mean, opacity), (*_, (verdicts, extent)) in zip(axes, shown, means, pictures, strict=True):
        image = maps.draw(axis, own[0], box, (mean, extent), TENDENCY, Normalize(-most, most))
        image.set_alpha(np.nan_to_num(opacity).clip(0, 1))
        for sign, style in ((1, "solid"), (-1, "dashed")):
            if min(verdicts.shape) > 1 and (marked := sign * np.nan_to_num(verdicts) > 0).any():
                west, south, east, north = extent
                lines: dict[str, Any] = {"colors": INK, "linewidths": 1.0, "linestyles": style}
                axis.contour(marked, [0.5], origin="lower", extent=(west, east, south, north), **lines)
    bar = maps.colour_bar(figure, ScalarMappable(image.norm, TENDENCY), axes, unit, extend="both")
    steps = [step for step in ((1.5, 2) if most < math.log(3) else (2, 4, 8)) if math.log(step) <= most * 1.001]
    ratios = [*(1 / step for step in reversed(steps)), 1, *steps]
    bar.set_ticks(np.log(ratios), labels=[f"{ratio:g}" if ratio >= 1 else f"1/{1 / ratio:g}" for ratio in ratios])
    return figure
