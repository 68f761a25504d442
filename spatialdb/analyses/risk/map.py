"""Web maps of risk and of its change."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from spatialdb._records import Run
from spatialdb.analyses.risk import stored, tables
from spatialdb.drawing.grids import Span
from spatialdb.drawing.web_map import EMPTY, Map, MapChoice, Measure, Picture
from spatialdb.geo.arrays import Box, Floats
from spatialdb.geo.tiles import TILE
from spatialdb.pipeline.interfaces import Maps
from spatialdb.pipeline.strays import box_without_strays
from spatialdb.store.results.cache import ResultCache
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces.map import StoredGrid, earlier_run

_RISK = Measure("Log of the relative risk", "0 is average, and 0.7 twice that", "signed", "Significantly high or low")
_CHANGE = Measure("Change in the log risk", "0.7 is a doubling", "signed", "Significant change")


class RiskMaps(Maps):
    measures: ClassVar = {"log_risk": _RISK}
    takes = ("since",)

    def open(self, cache: ResultCache, run: Run, measure: str, choice: MapChoice) -> Map:
        if choice.since is None:
            return RiskMap(cache, [run], _RISK)
        return RiskMap(cache, [earlier_run(cache, run, choice.since), run], _CHANGE)


class _BothGrids(StoredGrid):
    """With the channels that `stored.cells_of` takes."""

    def __init__(self, cache: ResultCache, run: Run, setting: stored.Setting) -> None:
        super().__init__(cache, run, tables.BACKGROUND, setting.resolution, True)
        self._cases = StoredGrid(cache, run, tables.CASES, setting.resolution, True)
        self._circle = stored.circle_of(setting)

    def cells(self, shift: int, span: Span) -> Floats | None:
        background, cases = super().cells(shift, span), self._cases.cells(shift, span)
        if background is None or cases is None:
            return None
        rows, columns = np.ogrid[: cases.shape[1], : cases.shape[2]]
        size = self.resolution * 2**shift
        sides = self._circle.sides((span[0] * TILE + columns + 0.5) * size, (span[1] * TILE + rows + 0.5) * size)
        channels = np.concatenate([background, cases, np.zeros_like(cases)])[:4]
        return np.concatenate([channels, sides[None].astype(channels.dtype)])


class RiskMap(Map):
    """Of one run, or of the change between two."""

    def __init__(self, cache: ResultCache, runs: list[Run], measure: Measure) -> None:
        self._cache, self._runs, self.measure = cache, runs, measure
        self._settings = [cache.keep(run, "risk", partial(stored.setting_of, run=run)) for run in runs]
        surfaces.check_alike(runs[0], runs[-1], [(self._settings[0], self._settings[-1])])
        self._grids = [_BothGrids(cache, *both) for both in zip(runs, self._settings, strict=True)]

    def limits(self, zoom: int) -> tuple[float, float]:
        return -stored.WIDEST, stored.WIDEST

    def _cells(self, found: list[Any]) -> list[Any]:
        """From each run's channels. Empty where either run has none."""
        if any(channels is None for channels in found):
            return []
        return [stored.cells_of(channels, setting) for channels, setting in zip(found, self._settings, strict=True)]

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        found: list[Any] = [grid.sample(zoom, column, row) for grid in self._grids]
        if not (cells := self._cells(found)):
            return EMPTY
        _, z, significant = stored.scored(cells, self._settings, found[0][-1])
        return Picture(np.where(np.isfinite(z), stored.shown(cells), np.nan), significant)

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        found: list[Any] = [grid.at(x, y) for grid in self._grids]
        if not (cells := self._cells(found)):
            return dict.fromkeys(("log_risk" if len(self._runs) == 1 else "difference", "z", "is_significant"))
        value, z, significant = stored.scored(cells, self._settings, found[0][-1])
        if len(cells) == 1:
            own = {"intensity": cells[0].cases, "intensity_background": cells[0].background, "log_risk": value}
        else:
            own = {"log_risk_from": cells[0].log_risk, "log_risk_to": cells[1].log_risk, "difference": value}
        numbers = {name: float(number) for name, number in own.items()}
        return numbers | {"z": float(z), "is_significant": bool(significant)}

    def home(self) -> Box:
        run = self._runs[-1]
        grid = StoredGrid(self._cache, run, tables.BACKGROUND, self._settings[0].resolution, False)
        return self._cache.remember(run, "home", lambda: grid.home(box_without_strays(run)))
