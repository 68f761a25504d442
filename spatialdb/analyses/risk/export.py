"""Risks as GeoTIFF, and the changes of a snapshot."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, ClassVar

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
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored_runs
from spatialdb.surfaces import tiles as stored_tiles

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
        if len(runs) > 1:
            listed = ", ".join(f"{run.run_id} ({run.period})" for run in runs)
            raise SpatialdbError(f"A GeoTIFF holds one run. Pick one of: {listed}.")
        (run,), setting = runs, stored.setting_of(session, runs[0])
        if (extent := stored_tiles.extent(session, run.run_id, tables.BACKGROUND)) is None:
            raise SpatialdbError(f"The surface of run {run.run_id} is empty.")

        def band(pick: Callable[[stored.Strip], Floats]) -> Iterator[Tiles]:
            for strip in stored.strips(session, runs, [setting]):
                yield Tiles(strip.tile_x, strip.tile_y, pick(strip).astype(np.float32))

        tags: dict[str, Any] = {key: getattr(run, key) for key in ("run_id", "dataset", "period", "version")}
        tags |= {"kernel": setting.kernel, "bandwidth_m": setting.bandwidth}
        bands = {name: band(pick) for name, pick in _BANDS.items()}
        write_geotiff(path, bands, extent, setting.resolution, Frame(run.crs), tags, nodata=np.nan)
        return True

    def snapshot(self, session: Session, view: str, current: list[Run]) -> Iterator[pa.Table] | None:
        """Each run after the latest earlier one that it pairs with, as for densities."""
        if view != "risk_change":
            return None
        query = (
            "select distinct on (run_to) run_from, run_to from sdb_store.risk_pairs order by run_to, period_from desc"
        )
        by_id = {run.run_id: run for run in current}
        pairs = [(by_id[before], by_id[after]) for before, after in session.sql(query)]
        return (stored_runs.change_rows(session, view, *pair, "y, x") for pair in pairs)
