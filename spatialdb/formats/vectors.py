"""Reads and writes GeoJSON, GeoPackage, Shapefile and their kin through GDAL."""

import codecs
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa
import pyogrio
from pyogrio.errors import DataLayerError, DataSourceError

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.failures import reading
from spatialdb.formats.geoparquet import GeometryColumn
from spatialdb.formats.output import replacing
from spatialdb.formats.text import known_encoding, western_code_page

_WRITE_OPTIONS = {
    ".gpkg": {"VERSION": "1.2"},  # older QGIS warns about newer ones
    # The shapes are cut at 180° already, and the 7 decimals that GDAL would round to can make one invalid.
    ".geojson": {"RFC7946": "YES", "WRAPDATELINE": "NO", "COORDINATE_PRECISION": "15"},
}
ENDINGS = tuple(_WRITE_OPTIONS)

# GDAL would swap a deprecated EPSG code for its successor, which can be on another datum.
pyogrio.set_gdal_config_options({"OSR_USE_NON_DEPRECATED": "NO"})


@dataclass(frozen=True)
class Features:
    """A file's rows as they are read, and which column holds their geometry."""

    batches: pa.RecordBatchReader
    geometry: GeometryColumn


@contextmanager
def open_features(
    path: Path, name: str, layer: str | None, encoding: str | None, notes: list[str], *, points: bool
) -> Iterator[Features]:
    """Open one layer of a file, and add to `notes` what had to be guessed.

    `name` is what messages call the file. `points` says whether points are wanted, or lines and polygons.
    """
    with reading(name, "a spatial file"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about Z and M values and odd fields, which we do not use
        encoding = known_encoding(encoding) or _unstated_encoding(path, name, notes)
        try:
            layers = _layers(path, name, layer, encoding, points)
            if len(layers) > 1:
                yield _folders(path, layers)
            else:
                with _open(path, next(iter(layers)), encoding) as features:
                    yield features
        except (DataSourceError, DataLayerError) as error:
            cause = str(error).replace(str(path), name).split(";")[0].split(" It might help")[0]
            raise SpatialdbError(f"{name} cannot be read as a spatial file: {cause}") from None


@contextmanager
def _open(path: Path, layer: int, encoding: str | None = None) -> Iterator[Features]:
    # Times as text keep their local hour, which Arrow's would lose.
    opened = pyogrio.open_arrow(path, layer=layer, encoding=encoding, use_pyarrow=True, datetime_as_string=True)
    with opened as (meta, batches):
        yield Features(batches, GeometryColumn(meta["geometry_name"] or "wkb_geometry", meta["crs"]))


def _layers(path: Path, name: str, wanted: str | None, encoding: str | None, points: bool) -> dict[int, str]:
    """Return the number and title of the one layer to read, or of each folder of a KML file."""
    listed = {number: (str(title), kind) for number, (title, kind) in enumerate(pyogrio.list_layers(path)) if kind}
    layers = {number: title for number, (title, _) in listed.items()}
    if not layers:
        raise SpatialdbError(f"{name} holds no geometries.")
    if wanted is not None:
        if named := {number: title for number, title in layers.items() if title == wanted}:
            return named
        raise SpatialdbError(f"{name} has no layer {wanted}. Pick one with --layer. {choices(wanted, layers.values())}")
    if len(layers) > 1:
        filled = [n for n in layers if pyogrio.read_info(path, n, encoding, force_feature_count=True)["features"]]
        fitting = [n for n in filled if listed[n][1] == "Unknown" or ("Point" in listed[n][1]) == points]
        # Those of the right kind, or failing that those with any features, or else the first.
        layers = {number: layers[number] for number in fitting or filled or list(layers)[:1]}
    if len(layers) > 1 and path.suffix.lower() != ".kml":
        raise SpatialdbError(f"{name} holds several layers. Pick one with --layer. {choices('', layers.values())}")
    return layers


def _folders(path: Path, layers: dict[int, str]) -> Features:
    """Read KML's folders as one table, since they only arrange one map. A column names each feature's folder."""
    tables = []
    for number, title in layers.items():
        with _open(path, number) as features:
            table = features.batches.read_all()
        column = "kml_folder" if "folder" in table.column_names else "folder"
        tables.append(table.append_column(column, pa.repeat(title, len(table))))
    kinds = Counter(name for name, _ in {(field.name, field.type) for table in tables for field in table.schema})
    mixed = {name for name, count in kinds.items() if count > 1}  # these become text
    tables = [
        table.cast(pa.schema(field.with_type(pa.string()) if field.name in mixed else field for field in table.schema))
        for table in tables
    ]
    return Features(pa.concat_tables(tables, promote_options="default").to_reader(), features.geometry)


def _unstated_encoding(path: Path, name: str, notes: list[str]) -> str | None:
    """Guess the code page of a Shapefile that names none, in a .cpg file or in its .dbf. Else return None."""

    def beside(ending: str) -> Path | None:
        return next((file for e in (ending, ending.upper()) if (file := path.with_suffix(e)).is_file()), None)

    cpg = beside(".cpg")
    if path.suffix.lower() != ".shp" or (cpg and cpg.read_bytes().strip()) or not (dbf := beside(".dbf")):
        return None
    with dbf.open("rb") as file:
        header = file.read(32)
        if len(header) < 32 or header[29]:  # the byte that names a code page
            return None
        # The rest of the header, whose length is in bytes 8 and 9, has 32 bytes a field. The first 11 are its name.
        fields = file.read(max(int.from_bytes(header[8:10], "little") - 32, 0))
        block = b" ".join(fields[at : at + 11].partition(b"\0")[0] for at in range(0, len(fields), 32)) + b" "
        block += file.read(1 << 22)
        decoder = codecs.getincrementaldecoder("utf-8")()
        while block:
            try:
                decoder.decode(block)
            except UnicodeDecodeError:
                return western_code_page(b" ".join(word for word in block.split() if not word.isascii()), name, notes)
            block = file.read(1 << 22)
    return "utf-8"


def checked_text(table: pa.Table, name: str) -> pa.Table:
    """Return the table, or raise if its text is not UTF-8: GDAL hands on a file's bytes without looking at them."""
    try:
        table.validate(full=True)
    except pa.ArrowInvalid:
        raise SpatialdbError(f"{name} has text that is not UTF-8. Name its code page with --encoding.") from None
    return table


def write_features(path: Path, table: pa.Table, layer: str, kind: str, crs: str | None) -> None:
    """Write a GeoPackage, or GeoJSON by RFC 7946. The column `geom` holds WKB of this `kind` of geometry."""
    if crs is None and path.suffix.lower() == ".geojson":
        raise SpatialdbError(
            "GeoJSON is in longitude and latitude, which a plain plane has not. Export a .gpkg instead."
        )
    with replacing(path) as draft, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        options = _WRITE_OPTIONS[path.suffix.lower()]
        pyogrio.write_arrow(table, draft, layer=layer, geometry_name="geom", geometry_type=kind, crs=crs, **options)
