"""What a fluent user would write for a density map: python kde_peer.py histogram|datashader IN OUT BANDWIDTH CELL"""

import sys

import numpy as np
import rasterio
from pyarrow import parquet
from scipy.signal import oaconvolve


def main(binning: str, source: str, target: str, bandwidth: float, cell: float) -> None:
    """Bin the points of a Parquet file, convolve with a Gaussian, and write points per km² as a GeoTIFF."""
    table = parquet.read_table(source, columns=["x", "y"])
    x, y = table["x"].to_numpy(), table["y"].to_numpy()
    reach = int(np.ceil(4 * bandwidth / cell))  # in cells
    west, south = (np.floor(axis.min() / cell) * cell - reach * cell for axis in (x, y))
    columns, rows = (int((axis.max() - low) / cell) + reach + 1 for axis, low in ((x, west), (y, south)))
    across, up = (west, west + columns * cell), (south, south + rows * cell)
    if binning == "datashader":
        import datashader

        counts = datashader.Canvas(columns, rows, across, up).points(table.to_pandas(), "x", "y").to_numpy()
    else:
        from fast_histogram import histogram2d

        counts = histogram2d(y, x, (rows, columns), (up, across))
    bell = np.exp(-0.5 * (np.arange(-reach, reach + 1) * cell / bandwidth) ** 2)
    kernel = (np.outer(bell, bell) * 1e6 / (2 * np.pi * bandwidth**2)).astype(np.float32)
    intensity = oaconvolve(counts.astype(np.float32), kernel, "same")
    place = rasterio.Affine(cell, 0, west, 0, -cell, up[1])
    with rasterio.open(target, "w", "GTiff", columns, rows, 1, None, place, "float32", tiled=True) as raster:
        raster.write(intensity[::-1], 1)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], sys.argv[3], float(sys.argv[4]), float(sys.argv[5]))
