"""Tests the attributes of a file's features against a `--where` condition, before any database is opened."""

from difflib import get_close_matches

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import sqlalchemy as sa

from spatialdb._errors import SpatialdbError
from spatialdb.formats.kinds import ARROW_TYPES, simplified
from spatialdb.formats.names import snake_case
from spatialdb.geo.arrays import Flags
from spatialdb.store.duckdb.backend import engine_over
from spatialdb.store.where import compile_where, mentioned

_KIND_OF = {arrow: kind for kind, arrow in ARROW_TYPES.items()}
_MOST_LISTED = 40


def meeting(condition: str, name: str, attributes: pa.Table) -> Flags:
    """Return (n,) flags for the rows of `attributes` that meet the condition, or raise if none does.

    `name` is the file's, for messages.
    """
    if not attributes.num_columns:
        raise SpatialdbError(f"--where: the features of {name} have no attributes.")
    columns: dict[str, pa.Array] = {}
    for number, field in enumerate(attributes.schema):
        # SQL could not tell Name from NAME, and the condition finds either by its snake case.
        title = snake_case(field.name) or f"column_{number + 1}"
        title = f"{title}_{number + 1}" if title in columns else title
        columns[title] = _typed(attributes[number].combine_chunks(), field, name)
    test = compile_where(condition, {title: _KIND_OF[values.type] for title, values in columns.items()}, lambda: "C")
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as raw:
        raw.register("features", pa.table(columns))
        try:
            with engine_over(raw).connect() as connection:
                found = connection.execute(sa.select(test).select_from(sa.table("features"))).scalars().all()
        except sa.exc.DBAPIError as error:
            raise SpatialdbError(f"--where: {str(error.orig).splitlines()[0]}") from None
    if not any(found):
        titles, texts = mentioned(condition, columns)
        hints = "".join(_list_values(title, columns[title], texts) for title in titles)
        raise SpatialdbError(f"No feature of {name} meets --where {condition[:200]}.{hints}")
    return np.array(found, bool)


def _typed(values: pa.Array, field: pa.Field, name: str) -> pa.Array:
    """Convert an attribute to a type that a condition can test, with null for NaN."""
    values = simplified(values, name)
    if (field.metadata or {}).get(b"GDAL:OGR:type") == b"DateTime":  # read as text, to keep the local hour
        return pc.strptime(pc.utf8_slice_codeunits(values, 0, 19), "%Y-%m-%dT%H:%M:%S", "us", error_is_null=True)
    return pc.if_else(pc.is_nan(values), None, values) if values.type == pa.float64() else values


def _list_values(title: str, values: pa.Array, wanted: list[str]) -> str:
    """Return a sentence that lists an attribute's values. It may be cut, so those most like `wanted` come first."""
    known = [str(value) for value in pc.unique(values.drop_null()).sort().to_pylist()]
    if not known:
        return f" The attribute {title} is always empty."
    folded = {value.casefold(): value for value in known}
    close = [folded[match] for text in wanted[:5] for match in get_close_matches(text.casefold(), folded, cutoff=0.7)]
    shown = [value[:60] for value in list(dict.fromkeys(close + known))[:_MOST_LISTED]]
    listed = ", ".join(map(repr, shown) if values.type == pa.string() else shown)
    more = f" and {len(known) - len(shown):,} more" if len(known) > len(shown) else ""
    return f" The values of {title} are {listed}{more}."
