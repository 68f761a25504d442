"""A model's maps as GeoTIFF."""

from pathlib import Path

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses.lgcp.report import model_maps, only_run
from spatialdb.formats.geotiff import GEOTIFF, write_geotiff
from spatialdb.geo.frame import Frame
from spatialdb.pipeline.interfaces import Export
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
        bands = {
            (f"{model} {column}", unit): [tiles]
            for column, unit in units.items()
            for model, tiles in model_maps(session, run, column).items()
        }
        (first,) = next(iter(bands.values()))
        write_geotiff(path, bands, first.extent, run.summary["resolution"], Frame(run.crs), {"run_id": run.run_id})
        return True
