"""Looks values up in a stored raster."""

from dataclasses import dataclass

import numpy as np
import rasterio
from rasterio.windows import Window

from spatialdb.geo.arrays import Floats
from spatialdb.geo.crs import is_geographic

_PIECE = 2048  # cells along the side of the largest window that is read at once


@dataclass(frozen=True)
class Raster:
    """The bytes of a GeoTIFF of one band, with NaN for no data."""

    geotiff: bytes
    crs: str

    def sample(self, x: Floats, y: Floats) -> tuple[Floats, int]:
        """Return the value at each of (n,) places in the raster's CRS, or NaN, and how many cells they hit."""
        values = np.full(len(x), np.nan)
        with rasterio.MemoryFile(self.geotiff) as file, file.open() as raster:
            to_cell = ~raster.transform
            with np.errstate(invalid="ignore"):
                if is_geographic(self.crs):  # a raster may run from 0 to 360, or across 180°
                    west, east = sorted(raster.bounds[::2])
                    x = np.where((x < west) | (x >= east), (x - west) % 360 + west, x)
                column, row = to_cell.a * x + to_cell.b * y + to_cell.c, to_cell.d * x + to_cell.e * y + to_cell.f
            inside = np.flatnonzero((column >= 0) & (column < raster.width) & (row >= 0) & (row < raster.height))
            column, row = column[inside].astype(np.int64), row[inside].astype(np.int64)
            piece = row // _PIECE * raster.width + column // _PIECE  # only the pieces in use are ever decoded
            order = np.argsort(piece, kind="stable")
            for members in np.split(order, np.flatnonzero(np.diff(piece[order])) + 1) if len(order) else ():
                left, top = column[members].min(), row[members].min()
                window = Window(left, top, column[members].max() - left + 1, row[members].max() - top + 1)
                values[inside[members]] = raster.read(1, window=window)[row[members] - top, column[members] - left]
            return np.where(np.isfinite(values), values, np.nan), len(np.unique(row * raster.width + column))
