"""Writes sparse tiles as a Cloud Optimized GeoTIFF."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import rasterio
import rasterio.features
import rasterio.shutil
import shapely
from rasterio.transform import Affine
from rasterio.windows import Window

from spatialdb._errors import SpatialdbError
from spatialdb.formats.output import replacing
from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import PLANE
from spatialdb.geo.frame import Frame
from spatialdb.geo.tiles import TILE, Tiles

GEOTIFF = (".tif", ".tiff")
_BLOCK = 256
_CACHE_BYTES = 64 << 20  # holds a row of blocks 65,000 pixels wide
_MAX_PIXELS = 20_000_000_000


def write_geotiff(
    path: Path,
    bands: Mapping[tuple[str, str], Iterable[Tiles]],
    extent: tuple[int, int, int, int],
    resolution: float,
    frame: Frame,
    tags: Mapping[str, object],
    *,
    nodata: float | None = None,
    study_area: shapely.Geometry | None = None,
) -> None:
    """Write bands, which go by name and unit. `extent` is their first and last column and row of tiles.

    Zero is a value, and that of all the cells that no tile covers, unless they are to be a `nodata` of NaN.
    Outside a `study_area`, in the frame's metres, zero means unknown and is masked.
    """
    west, south, east, north = extent
    width, height = (east - west + 1) * TILE, (north - south + 1) * TILE
    if width * height > _MAX_PIXELS:
        raise SpatialdbError(
            f"A GeoTIFF of this surface would be {width:,} x {height:,} pixels, nearly all empty. Export it as "
            "Parquet, or run the analysis with a --region or a coarser --resolution."
        )
    size = resolution / frame.unit
    with (
        replacing(path) as draft,
        rasterio.Env(OSR_USE_NON_DEPRECATED="NO", GDAL_CACHEMAX=_CACHE_BYTES, GDAL_TIFF_INTERNAL_MASK="YES"),
    ):
        # The COG driver can only copy, so the blocks go into a sparse GeoTIFF first.
        plain = draft.with_name("blocks-" + draft.name)
        with rasterio.open(
            plain, "w+", "GTiff", width, height, len(bands), interleave="band", dtype="float32", nodata=nodata,
            crs=None if frame.crs == PLANE else frame.crs,
            transform=Affine(size, 0, west * TILE * size, 0, -size, (north + 1) * TILE * size),
            tiled=True, blockxsize=_BLOCK, blockysize=_BLOCK, sparse_ok=True, bigtiff="if_safer",
        ) as raster:  # fmt: skip
            for band, ((name, unit), strips) in enumerate(bands.items(), 1):
                for left, top, values in (run for tiles in strips for run in _runs_of_tiles(tiles)):
                    window = Window((left - west) * TILE, (north - top) * TILE, values.shape[1], TILE)
                    raster.write(values, band, window=window)
                raster.set_band_description(band, name)
                raster.set_band_unit(band, unit)
            raster.update_tags(**tags)
            if study_area is not None:
                _mask_outside(raster, shapely.transform(study_area, lambda xy: xy / frame.unit))
        rasterio.shutil.copy(
            plain, draft, "COG", compress="deflate", level=1, predictor="yes", sparse_ok=True,
            overview_resampling="average", bigtiff="if_safer", num_threads="all_cpus",
        )  # fmt: skip


def _mask_outside(raster: rasterio.io.DatasetWriter, study_area: shapely.Geometry) -> None:
    """Mask the zeros outside. Unlike a value for no data, a mask lets blocks of true zeros stay unwritten."""
    for top in range(0, raster.height, _BLOCK):
        window = Window(0, top, raster.width, min(_BLOCK, raster.height - top))
        known = raster.read(1, window=window) != 0
        near = shapely.clip_by_rect(study_area, *raster.window_bounds(window))
        if not near.is_empty:
            known |= rasterio.features.geometry_mask([near], known.shape, raster.window_transform(window), invert=True)
        raster.write_mask(known, window=window)


def _runs_of_tiles(tiles: Tiles) -> Iterator[tuple[int, int, Floats]]:
    """Join the tiles that follow each other in a row. Yield the first one's column and row, and all as a picture."""
    breaks = np.flatnonzero((np.diff(tiles.tile_x) != 1) | (np.diff(tiles.tile_y) != 0)) + 1
    for members in np.split(np.arange(len(tiles)), breaks):
        yield int(tiles.tile_x[members[0]]), int(tiles.tile_y[members[0]]), np.hstack(list(tiles.values[members, ::-1]))
