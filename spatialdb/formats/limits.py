"""Limits on input, set well above real use, so that a wrong or hostile file is refused and not chewed on."""

from collections.abc import Sized

from spatialdb._errors import SpatialdbError

LINE_BYTES = 8_000_000
COLUMNS = 1_000
EXPANSION = 250  # times an archive's size, once past the next figure
FREE_EXPANSION_BYTES = 500_000_000


def check_width(name: str, headers: Sized) -> None:
    """Refuse a source with too many columns."""
    if len(headers) > COLUMNS:
        raise SpatialdbError(f"{name} has {len(headers):,} columns, and the limit is {COLUMNS:,}.")
