"""The six kinds of column that both databases share."""

import pyarrow as pa
import pyarrow.compute as pc

from spatialdb._errors import SpatialdbError
from spatialdb.formats.tables import as_texts

ARROW_TYPES = {
    "bigint": pa.int64(),
    "double": pa.float64(),
    "boolean": pa.bool_(),
    "date": pa.date32(),
    "timestamp": pa.timestamp("us"),
    "varchar": pa.string(),
}


def widest(first: str | None, second: str | None) -> str | None:
    """The kind of column that holds the values of both kinds. None is a column with no values."""
    kinds = {first, second} - {None}
    if len(kinds) < 2:
        return first or second
    if kinds == {"bigint", "double"}:
        return "double"
    return "timestamp" if kinds == {"date", "timestamp"} else "varchar"


def simplified(values: pa.Array, name: str) -> pa.Array:
    """Cast a column of the source `name` to one of ARROW_TYPES. What fits no other becomes text."""
    if isinstance(values, pa.ExtensionArray) and not isinstance(values.type, pa.UuidType):
        values = values.storage
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    kind = values.type
    if pa.types.is_boolean(kind):
        return values
    if pa.types.is_integer(kind):
        try:
            return values.cast(pa.int64())
        except pa.ArrowInvalid:
            raise SpatialdbError(f"{name} has whole numbers beyond 2^63. Convert that column to text.") from None
    if pa.types.is_floating(kind) or (pa.types.is_decimal(kind) and (kind.scale or kind.precision < 16)):
        return values.cast(pa.float64())
    if pa.types.is_timestamp(kind):
        return (pc.local_timestamp(values) if kind.tz else values).cast(pa.timestamp("us"), safe=False)
    if pa.types.is_date(kind):
        return values.cast(pa.date32(), safe=False)
    if kind in (pa.string(), pa.large_string(), pa.string_view(), pa.null()) or pa.types.is_decimal(kind):
        values = values.cast(pa.string())
        try:
            values.validate(full=True)
        except pa.ArrowInvalid:
            raise SpatialdbError(f"{name} has text that is not UTF-8. Name its code page with --encoding.") from None
        return pc.replace_substring(values, "\0", "")  # PostgreSQL cannot hold one
    return as_texts(values)
