"""Turns a column of geometries, in any encoding, into Shapely's."""

import io
import warnings

import numpy as np
import pyarrow as pa
import pyogrio.raw
import shapely

from spatialdb._errors import SpatialdbError

_NATIVE = ("point", "linestring", "polygon", "multipoint", "multilinestring", "multipolygon")
_CURVED = range(8, 13)  # WKB's codes from CircularString to MultiSurface


def as_shapes(values: pa.Array, encoding: str, name: str) -> np.ndarray:
    """Return (n,) shapes, with None where there is none or none that can be read.

    `encoding` is wkb, wkt or one of GeoArrow's, and `name` is what messages call the file.
    """
    if isinstance(values, pa.ExtensionArray):
        values = values.storage
    if encoding in _NATIVE:
        return _from_nested(values, encoding)
    if encoding not in ("wkb", "wkt"):
        raise SpatialdbError(f"{name} has geometries in the encoding {encoding[:40]!r}. Save it with WKB instead.")
    written = values.to_numpy(zero_copy_only=False)
    if encoding == "wkt":
        return shapely.from_wkt(written, on_invalid="fix")
    try:
        return shapely.from_wkb(written, on_invalid="fix")
    except NotImplementedError:  # Shapely has no arcs
        curved = np.array([wkb is not None and _type_code(wkb) in _CURVED for wkb in written])
        written[curved] = _straightened(written[curved])
        return shapely.from_wkb(written, on_invalid="fix")


def _type_code(wkb: bytes) -> int:
    """Return the WKB type less its marks for Z and M, which ISO adds in thousands and PostGIS in the top bits."""
    return (int.from_bytes(wkb[1:5], "little" if wkb[:1] == b"\1" else "big") & 0xFFFF) % 1000


def _straightened(curves: np.ndarray) -> np.ndarray:
    """GDAL turns arcs into steps of 4°, but only when it reads a file, and not through Arrow."""
    file = io.BytesIO()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        pyogrio.raw.write(file, curves, [], [], driver="GPKG", layer="curves", geometry_type="Unknown")
        return pyogrio.raw.read(file.getvalue(), force_2d=True)[2]


def _from_nested(values: pa.Array, encoding: str) -> np.ndarray:
    """Read GeoArrow's nested lists, whose coordinates are structs or lists of a fixed size."""
    shapes, known = np.full(len(values), None, object), values.is_valid().to_numpy(zero_copy_only=False)
    level, offsets = values.drop_null(), []
    while pa.types.is_list(level.type) or pa.types.is_large_list(level.type):
        offsets.append(np.r_[0, np.cumsum(level.value_lengths().fill_null(0).to_numpy())])
        level = level.flatten()
    if pa.types.is_struct(level.type):
        xy = np.column_stack([axis.to_numpy(zero_copy_only=False) for axis in level.flatten()[:2]])
    else:
        xy = level.flatten().to_numpy(zero_copy_only=False).reshape(-1, level.type.list_size)[:, :2]
    if known.any():
        kind = shapely.GeometryType[encoding.upper()]
        shapes[known] = shapely.from_ragged_array(kind, np.ascontiguousarray(xy, float), tuple(offsets[::-1]) or None)
    return shapes
