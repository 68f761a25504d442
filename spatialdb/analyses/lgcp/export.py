"""A model's maps as GeoTIFF."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.lgcp.report import model_maps
from spatialdb.analyses.lgcp.summary import LgcpSummary
from spatialdb.formats.geotiff import GEOTIFF, write_geotiff
from spatialdb.geo.frame import Frame
from spatialdb.pipeline.interfaces import Export
from spatialdb.pipeline.reading.results import only_run
from spatialdb.store.database import Session


class LgcpExport(Export):
    endings = GEOTIFF

    def write(self, session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
        """A GeoTIFF has a band for each model's median, sd and effort."""
        if path.suffix.lower() not in GEOTIFF:
            return False
        if view not in (None, "model_cells") or level is not None:
            raise SpatialdbError(
                "A GeoTIFF of lgcp holds model_cells, which has no levels. Leave --view and --level out."
            )
        run = only_run(runs)
        units = {"median": "points per km2", "sd": "points per km2", "effort": ""}
        # A tile is padded with zeros, and an effort can be zero too. The x of a cell's centre never is.
        padding = {model: tiles.values == 0 for model, tiles in model_maps(session, run, "x").items()}
        bands = {
            (f"{model} {column}", unit): [replace(tiles, values=np.where(padding[model], np.nan, tiles.values))]
            for column, unit in units.items()
            for model, tiles in model_maps(session, run, column).items()
        }
        (first,) = next(iter(bands.values()))
        resolution = LgcpSummary.of(run).resolution
        write_geotiff(path, bands, first.extent, resolution, Frame(run.crs), {"run_id": run.run_id}, nodata=np.nan)
        return True
