"""Figures of `risk`."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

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
from spatialdb.findings.summary import Summary
from spatialdb.geo.arrays import Box, Floats
from spatialdb.methods.density.kernels import KERNELS
from spatialdb.methods.density.sources import KM2
from spatialdb.pipeline.interfaces import Asked, Figures
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces import tiles as stored_tiles
from spatialdb.surfaces.figure import PIXELS, most_groups, not_shown, panel_of

_PALEST = 0.12
_LAYERS = 4
_CLEAR = 5  # cases under a kernel, seen or expected, from which a colour is at full strength


class RiskFigures(Figures):
    def draw(self, session: Session, runs: list[Run], asked: Asked) -> Figure:
        settings = [stored.setting_of(session, run) for run in runs]
        panels = []
        for run, setting in zip(runs, settings, strict=True):
            name = wording.period(run, runs)
            panels += _layers(session, [run], [setting], f"{name} · {run.n_points:,} cases")
        title = f"Relative risk of {_subject(runs)}"
        return _risk_maps(panels, title, surfaces.describe(settings), "times the average")

    def draw_change(self, session: Session, before: Run, after: Run, asked: Asked) -> Figure:
        pair = stored.paired_settings(session, before, after)
        panels = _layers(session, [before, after], pair, f"{before.n_points:,} cases, then {after.n_points:,}")
        title = f"Change in the risk of {_subject([after])}, {before.period} to {after.period}"
        return _risk_maps(panels, title, surfaces.describe(pair[:1]), f"times the risk of {before.period}")


def _subject(runs: Sequence[Run]) -> str:
    """What the risk is of, for a title."""
    first = runs[0]
    text, cases = first.dataset, first.parameters["cases"]
    if not cases and len({run.name for run in runs}) == 1:
        cases = Summary.of(first).split_value
    if cases:
        text = f"{cases[:50]} in {text}"
    if background := first.parameters["background"]:
        text += f" against {background}"
    return text


def _layers(session: Session, runs: Sequence[Run], settings: Sequence[stored.Setting], title: str) -> list[Panel]:
    """Four maps that can be averaged: where the risk is known, its log, its opacity, and where it is significant."""
    count = stored_tiles.count(session, runs[-1].run_id, tables.BACKGROUND)
    overviews = [Overview(settings[0].resolution, count) for _ in range(_LAYERS)]
    peak = KERNELS[settings[0].kernel].height * KM2 / settings[0].bandwidth ** 2
    for strip in stored.strips(session, runs, settings):
        known = np.isfinite(strip.z)
        cases = np.min([each.cases_seen_or_expected for each in strip.cells], axis=0)
        opacity = known * np.clip(cases / peak / _CLEAR, _PALEST, 1)
        verdicts = strip.significant * np.sign(np.nan_to_num(strip.z))
        layers = (known, known * stored.shown(strip.cells), opacity, verdicts)
        for overview, layer in zip(overviews, layers, strict=True):
            overview.add(strip.tile_x, strip.tile_y, layer.astype(np.float32))
    return [panel_of(session, runs[-1], title, overview) for overview in overviews]


def _risk_maps(layers: list[Panel], title: str, subtitle: str, unit: str) -> Figure:
    """`layers` has the four of each run in turn."""
    count = len(layers) // _LAYERS
    views, hidden = maps.views(layers, most_groups(count), every=_LAYERS)
    shown = [(row[at : at + _LAYERS], box) for row, box in views for at in range(0, len(row), _LAYERS)]
    subtitle = f"Outlined: significant · pale: few cases · {subtitle}{not_shown(hidden)}"
    columns = count if len(views) > 1 and count > 1 else None
    size = basemap.panel_size(views[0][1], len(shown))
    figure, axes = new_figure(title, subtitle, len(shown), size, columns, spare=1)
    pictures = [_picture(own, box) for own, box in shown]
    clear = np.abs(np.concatenate([each.log_risk[each.opacity > 0.5] for each in pictures]))
    most = float(np.clip(np.quantile(clear, 0.98), math.log(2), stored.WIDEST)) if len(clear) else stored.WIDEST
    for axis, (own, box), picture in zip(axes, shown, pictures, strict=True):
        image = maps.draw(axis, own[0], box, (picture.log_risk, picture.extent), TENDENCY, Normalize(-most, most))
        image.set_alpha(np.nan_to_num(picture.opacity).clip(0, 1))
        west, south, east, north = picture.extent
        for sign, style in ((1, "solid"), (-1, "dashed")):
            marked = sign * np.nan_to_num(picture.verdicts) > 0
            if min(marked.shape) > 1 and marked.any():
                lines: dict[str, Any] = {"colors": INK, "linewidths": 1.0, "linestyles": style}
                axis.contour(marked, [0.5], origin="lower", extent=(west, east, south, north), **lines)
    bar = maps.colour_bar(figure, ScalarMappable(image.norm, TENDENCY), axes, unit, extend="both")
    steps = (1.5, 2) if most < math.log(3) else (2, 4, 8)
    above = [step for step in steps if math.log(step) <= most * 1.001]
    labels = [*(f"1/{step:g}" for step in reversed(above)), "1", *(f"{step:g}" for step in above)]
    bar.set_ticks([*-np.log(above[::-1]), 0, *np.log(above)], labels=labels)
    return figure


class _Picture(NamedTuple):
    log_risk: Floats  # (rows, columns) of pixels, like the next two
    opacity: Floats
    verdicts: Floats
    extent: Box


def _picture(layers: Sequence[Panel], box: Box) -> _Picture:
    """A pixel is the mean of those of its cells where the risk is known."""
    (known, extent), (values, _), (opacity, _), (verdicts, _) = (each.overview.picture(box, PIXELS) for each in layers)
    return _Picture(np.nan_to_num(values) / known, np.nan_to_num(opacity) / known, verdicts, extent)
