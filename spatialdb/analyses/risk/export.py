"""Risks as GeoTIFF, and the changes of a snapshot."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import ClassVar

import numpy as np
import pyarrow as pa

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.risk import stored, tables
from spatialdb.formats.geotiff import GEOTIFF, write_geotiff
from spatialdb.geo.arrays import Floats
from spatialdb.geo.frame import Frame
from spatialdb.geo.tiles import Tiles
from spatialdb.pipeline.interfaces import Export
from spatialdb.pipeline.reading.exports import successive
from spatialdb.pipeline.reading.results import only_run
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored_runs
from spatialdb.surfaces.export import raster_extent, raster_tags

_BANDS: dict[tuple[str, str], Callable[[stored.Strip], Floats]] = {
    ("log_risk", "log of times the average"): lambda strip: strip.values,
    ("z", "standard score"): lambda strip: strip.z,
    ("significant", "1 high, -1 low, 0 neither"): lambda strip: np.sign(strip.z * strip.significant),
}


class RiskExport(Export):
    endings: ClassVar[tuple[str, ...]] = GEOTIFF

    def write(self, session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
        if path.suffix.lower() not in GEOTIFF:
            return False
        if view not in (None, "risk_cells") or level is not None:
            raise SpatialdbError("A GeoTIFF holds risk_cells, which has no levels. Leave --view and --level out.")
        run = only_run(runs)
        setting, extent = stored.setting_of(session, run), raster_extent(session, run, tables.BACKGROUND)

        def band(pick: Callable[[stored.Strip], Floats]) -> Iterator[Tiles]:
            for strip in stored.strips(session, runs, [setting]):
                yield Tiles(strip.tile_x, strip.tile_y, pick(strip).astype(np.float32))

        bands = {name: band(pick) for name, pick in _BANDS.items()}
        write_geotiff(path, bands, extent, setting.resolution, Frame(run.crs), raster_tags(run, setting), nodata=np.nan)
        return True

    def snapshot(self, session: Session, view: str, current: list[Run]) -> Iterator[pa.Table] | None:
        if view != "risk_change":
            return None
        pairs = successive(session, "risk_pairs", current)
        return (stored_runs.change_rows(session, view, before, after, "y, x") for before, after in pairs)
