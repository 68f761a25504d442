"""Web maps of risk and of its change."""

from functools import partial
from typing import Any, ClassVar

import numpy as np

from spatialdb._records import Run
from spatialdb.analyses.risk import stored, tables
from spatialdb.drawing.grids import Span
from spatialdb.drawing.web_map import EMPTY, Map, MapChoice, Measure, Picture
from spatialdb.geo.arrays import Box, Floats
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

    def __init__(self, cache: ResultCache, run: Run, resolution: float) -> None:
        super().__init__(cache, run, tables.BACKGROUND, resolution, True)
        self._cases = StoredGrid(cache, run, tables.CASES, resolution, True)

    def cells(self, shift: int, span: Span) -> Floats | None:
        background, cases = super().cells(shift, span), self._cases.cells(shift, span)
        if background is None or cases is None:
            return None
        return np.concatenate([background, cases, np.zeros_like(cases)])[:4]


class RiskMap(Map):
    """Of one run, or of the change between two."""

    def __init__(self, cache: ResultCache, runs: list[Run], measure: Measure) -> None:
        self._cache, self._runs, self.measure = cache, runs, measure
        self._settings = [cache.keep(run, "risk", partial(stored.setting_of, run=run)) for run in runs]
        surfaces.check_alike(runs[0], runs[-1], [(self._settings[0], self._settings[-1])])
        self._grids = [_BothGrids(cache, run, self._settings[0].resolution) for run in runs]

    def limits(self, zoom: int) -> tuple[float, float]:
        return -stored.WIDEST, stored.WIDEST

    def _cells(self, found: list[Any]) -> list[Any]:
        """From each run's channels. Empty where either run has none."""
        if any(channels is None for channels in found):
            return []
        return [stored.cells_of(channels, setting) for channels, setting in zip(found, self._settings, strict=True)]

    def picture(self, zoom: int, column: int, row: int) -> Picture:
        if not (cells := self._cells([grid.sample(zoom, column, row) for grid in self._grids])):
            return EMPTY
        _, z, significant = stored.scored(cells, self._settings)
        return Picture(np.where(np.isfinite(z), stored.shown(cells), np.nan), significant)

    def at(self, x: float, y: float, zoom: float | None) -> dict[str, Any]:
        if not (cells := self._cells([grid.at(x, y) for grid in self._grids])):
            return dict.fromkeys(("log_risk" if len(self._runs) == 1 else "difference", "z", "is_significant"))
        value, z, significant = stored.scored(cells, self._settings)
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
