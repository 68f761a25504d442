"""Where two surfaces differ most, for `compare` of `kde` and `risk`."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from spatialdb.findings.summary import Place
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import PLANE
from spatialdb.geo.tiles import TILE
from spatialdb.methods.density.change import Change, strongest_apart
from spatialdb.methods.inference.thresholds import detectable
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.surfaces.stored import Surface

_LISTED = 4  # rises, and as many falls
_BANDWIDTHS_APART = 4  # the least distance between two listed places, so that they are not one bump

Rankings = Callable[[Change], Sequence[Floats]]  # gives scores of a strip's cells, each (tiles, TILE, TILE)


@dataclass(frozen=True)
class ChangedCells:
    km2: tuple[float, float, float]  # that could be tested, that rose significantly, and that fell significantly
    table: pa.Table  # the listed rises, and then the falls
    error: float | None  # of the log ratio, round a typical point

    def detectable(self, threshold: float | None) -> float | None:
        return detectable(self.error, threshold) if self.error and threshold else None

    @property
    def summary(self) -> dict[str, float]:
        return dict(zip(("area_tested_km2", "area_up_km2", "area_down_km2"), self.km2, strict=True))

    def places(self, sign: int) -> list[Place]:
        """Those of the table that significantly rose (1) or fell (-1)."""
        return [Place.of(row) for row in self.table.to_pylist() if row["is_significant"] and sign * row["z"] > 0]


def changed_cells(
    strips: Iterable[Change], rankings: Rankings, surface: Surface, gazetteer: Gazetteer, measure: str
) -> ChangedCells:
    """Add up the significant cells, and list the clearest rises and falls in columns named after the `measure`.

    Each tile puts forward its highest and lowest cell by each of the `rankings`. The significant ones are listed in the
    order of their z. If there are none, the last ranking chooses.
    """
    cells = np.zeros(3, int)
    candidates: list[Floats] = [np.empty((0, 7))]
    precision = np.zeros(2)  # Σ 1 / error², which goes with a cell's points, and the sum of that times log error
    for strip in strips:
        errors = strip.error[np.isfinite(strip.z) & (strip.error > 0)]
        precision += (errors**-2).sum(), errors**-2 @ np.log(errors)
        kinds = np.isfinite(strip.z), strip.significant & (strip.z > 0), strip.significant & (strip.z < 0)
        cells += [np.count_nonzero(kind) for kind in kinds]
        candidates += _extremes(strip, rankings(strip), surface.resolution)
    x, y, before, after, z, significant, score = np.vstack(candidates).T
    strength = np.where(significant, z, 0) if cells[1:].any() else score
    apart = _BANDWIDTHS_APART * max(surface.bandwidth, surface.resolution)
    shown = [index for sign in (1, -1) for index in strongest_apart(x, y, sign * strength, apart, _LISTED)]
    x, y = x[shown], y[shown]
    columns = {"x": x, "y": y}
    if gazetteer.frame.crs != PLANE:
        columns = dict(zip(("lon", "lat"), np.round(gazetteer.frame.lonlat(x, y), 5), strict=True))
    measures = {f"{measure}_from": before, f"{measure}_to": after, "difference": after - before, "z": z}
    columns |= {name: pa.array(values[shown], from_pandas=True) for name, values in measures.items()}  # NaN is null
    table = pa.table(columns | {"is_significant": significant[shown] > 0})
    if any(names := gazetteer.names(x, y, surface.bandwidth)):
        table = table.append_column("place", pa.array(names))
    error = float(np.exp(precision[1] / precision[0])) if precision[0] else None
    return ChangedCells(tuple((cells * surface.resolution**2 / 1e6).tolist()), table, error)


def _extremes(strip: Change, scores: Sequence[Floats], resolution: float) -> Iterator[Floats]:
    """Arrays of (tiles, 7): a cell's x and y, its value before and after, z, significance, and last score."""
    tile, layers = np.arange(len(strip.z)), (strip.before, strip.after, strip.z, strip.significant, scores[-1])
    for score in scores:
        by_tile = score.reshape(-1, TILE * TILE)
        for cell in (by_tile.argmax(axis=1), by_tile.argmin(axis=1)):
            row, column = np.divmod(cell, TILE)
            x, y = (strip.tile_x * TILE + column + 0.5) * resolution, (strip.tile_y * TILE + row + 0.5) * resolution
            yield np.column_stack([x, y, *(layer[tile, row, column] for layer in layers)])
