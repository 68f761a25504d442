"""The separate features of a layer of polygons, for naming and drawing. The layer may be gone."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import sqlalchemy as sa

from spatialdb.geo.areas import Areas
from spatialdb.store import layers, names, schema
from spatialdb.store.database import Session

_NAME = re.compile(r"(?i)name|navn|nom|title|label")  # attributes that likely hold names


def _stored_name(session: Session, name: str) -> str | None:
    layer = names.find(session, schema.layers, name)
    return layer.name if layer and layer.kind == "polygons" else None


def attributes(session: Session, name: str) -> list[dict[str, Any]]:
    c = schema.layer_features.c
    query = sa.select(c.properties).where(c.layer == (_stored_name(session, name) or "")).order_by(c.feature_id)
    return [row.properties for row in session.rows(query)]


def shapes(session: Session, name: str) -> np.ndarray:
    return layers.shapes_of(session, layers.require(session, name, "polygons"))


def named(session: Session, region: str | None) -> Areas | None:
    """The region's polygons, if it has several and an attribute tells them apart."""
    if region is None or len(rows := attributes(session, region)) < 2:
        return None
    values = {key: {str(row[key]) for row in rows if isinstance(row.get(key), str | int)} for key in rows[0]}
    telling = [key for key, distinct in values.items() if len(distinct) > max(1, len(rows) / 2)]
    if not telling:
        return None
    key = next(filter(_NAME.search, telling), telling[0])
    areas = layers.areas(session, region, key)
    return areas if _NAME.search(key) else replace(areas, names=[f"{key} {name}" for name in areas.names])
