"""Hot spots as polygons. Their surfaces go as those of `kde` do."""

from pathlib import Path

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.formats.geotiff import GEOTIFF
from spatialdb.pipeline.reading.exports import write_polygons
from spatialdb.store.database import Session
from spatialdb.surfaces import stored as surfaces
from spatialdb.surfaces.export import SurfaceExport

_VECTORS = (".gpkg", ".geojson")


class HotspotsExport(SurfaceExport):
    endings = (*_VECTORS, *GEOTIFF)

    def write(self, session: Session, runs: list[Run], path: Path, view: str | None, level: int | None) -> bool:
        if path.suffix.lower() not in _VECTORS:
            cells = view == "density_cells" or path.suffix.lower() in GEOTIFF
            return cells and super().write(session, runs, path, view, level)

        if view not in (None, "hotspots"):
            raise SpatialdbError(f"{view} has no polygons. Export it as CSV or Parquet.")
        for run in runs:
            surfaces.surfaces_of(session, run, level)  # refuses a level that it has not
        write_polygons(session, runs, path, "hotspots", level)
        return True
