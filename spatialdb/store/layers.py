"""Polygons, lines and rasters that are kept in the database."""

import datetime
import uuid
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import shapely
import sqlalchemy as sa

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.names import snake_case
from spatialdb.geo.antimeridian import wrapped
from spatialdb.geo.areas import Areas
from spatialdb.geo.crs import is_geographic
from spatialdb.geo.region import Region, union_of
from spatialdb.store import names, schema
from spatialdb.store.database import Session, now

if TYPE_CHECKING:
    from spatialdb.formats.layers import LayerData

_PART_BYTES = 1 << 23


def add(session: Session, name: str, data: "LayerData", *, replace: bool) -> None:
    """Stores a layer. With `replace`, it takes the place of one of the same name."""
    session.lock(f"layer {name}")
    if previous := names.find(session, schema.layers, name):
        if not replace:
            raise SpatialdbError(f"There is a layer {previous.name} already. Choose another name, or use --replace.")
        name = previous.name
        drop(session, name)
    srid = session.backend.srid(session.connection, data.crs, session.report)
    row = {"name": name, "kind": data.kind, "crs": data.crs, "srid": srid, "size": data.size, "updated_at": now()}
    session.execute(sa.insert(schema.layers).values(**row, edition=uuid.uuid4().hex))
    if data.features is not None:
        features = data.features.append_column("layer", pa.repeat(name, data.size))
        features = features.append_column("feature_id", pa.array(np.arange(1, data.size + 1)))
        session.backend.insert(session.connection, schema.layer_features, features.to_batches(50_000))
    else:
        session.backend.insert(session.connection, schema.layer_rasters, _raster_parts(name, data))


def _raster_parts(name: str, data: "LayerData") -> Iterator[pa.RecordBatch]:
    assert data.geotiff is not None
    with data.geotiff.open("rb") as file:
        for number, part in enumerate(iter(lambda: file.read(_PART_BYTES), b"")):
            yield pa.record_batch({"layer": [name], "part": pa.array([number], pa.int32()), "geotiff": [part]})


def drop(session: Session, name: str) -> None:
    session.lock(f"layer {name}")
    name = names.require(session, schema.layers, name, "layer").name
    for table in (schema.layer_features, schema.layer_rasters):
        session.execute(sa.delete(table).where(table.c.layer == name))
    session.execute(sa.delete(schema.layers).where(schema.layers.c.name == name))


def listing(session: Session) -> pa.Table:
    c = schema.layers.c
    return session.table(sa.select(c.name.label("layer"), c.kind, c.size, c.crs, c.updated_at).order_by(c.name))


def last_added(session: Session, chosen: Iterable[str]) -> datetime.datetime | None:
    """When the newest of these layers was stored, or None if none is named."""
    return max((names.require(session, schema.layers, name, "layer").updated_at for name in chosen), default=None)


def require(session: Session, name: str, *kinds: str) -> Any:
    """The layer's row in the catalogue. It must be of one of the kinds: polygons, lines or raster."""
    layer = names.require(session, schema.layers, name, "layer")
    if layer.kind not in kinds:
        holds = "a raster" if layer.kind == "raster" else layer.kind
        raise SpatialdbError(
            f"The layer {layer.name} holds {holds}, and here it must be of the kind {' or '.join(kinds)}."
        )
    return layer


def shapes_of(session: Session, layer: Any) -> np.ndarray:
    """(features,) Shapely geometries in the layer's CRS, given its row."""
    c = schema.layer_features.c
    as_wkb = sa.Function("st_asbinary", sa.column("geom"), type_=sa.LargeBinary)
    rows = session.rows(sa.select(as_wkb).where(c.layer == layer.name).order_by(c.feature_id))
    found = shapely.from_wkb(np.array([bytes(wkb) for (wkb,) in rows], dtype=object))
    return wrapped(found) if is_geographic(layer.crs) else found  # the first release stored 178 to 182 as written


@dataclass(frozen=True)
class Content:
    """All of a layer but its attributes."""

    name: str
    kind: str
    crs: str
    data: Any  # shapes, or the bytes of a GeoTIFF


def content(session: Session, name: str, *kinds: str) -> Content:
    layer, c = require(session, name, *kinds), schema.layer_rasters.c
    if layer.kind != "raster":
        return Content(layer.name, layer.kind, layer.crs, shapes_of(session, layer))
    parts = session.rows(sa.select(c.geotiff).where(c.layer == layer.name).order_by(c.part))
    return Content(layer.name, layer.kind, layer.crs, b"".join(part for (part,) in parts))


def region(session: Session, name: str) -> Region:
    """The union of the polygons."""
    layer = require(session, name, "polygons")
    return Region(layer.name, union_of(shapes_of(session, layer)), layer.crs)


def values_of(session: Session, name: str, attribute: str) -> list[Any]:
    """An attribute's value for each polygon, in the order of `shapes_of`."""
    layer, c = require(session, name, "polygons"), schema.layer_features.c
    rows = session.rows(sa.select(c.feature_id, c.properties).where(c.layer == layer.name).order_by(c.feature_id))
    known = list(rows[0].properties)
    key = next((k for spelling in (str, snake_case) for k in known if spelling(k) == spelling(attribute)), None)
    if key is None and attribute != "feature_id":
        raise SpatialdbError(
            f"The layer {layer.name} has no attribute {attribute}. {choices(attribute, [*known, 'feature_id'])}"
        )
    return [row.properties.get(key) if key else row.feature_id for row in rows]


def areas(session: Session, name: str, attribute: str) -> Areas:
    """The polygons, named by an attribute."""
    layer, values = require(session, name, "polygons"), values_of(session, name, attribute)
    titles = [f"feature {number}" if value is None else str(value) for number, value in enumerate(values, 1)]
    index = {title: number for number, title in enumerate(dict.fromkeys(titles))}
    return Areas(list(index), shapes_of(session, layer), np.array([index[title] for title in titles]), layer.crs)


def region_if_present(session: Session, name: str | None) -> Region | None:
    """For drawing a run whose layer may be gone."""
    layer = names.find(session, schema.layers, name) if name else None
    return region(session, layer.name) if layer and layer.kind == "polygons" else None
