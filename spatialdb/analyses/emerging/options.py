"""The options of `emerging`."""

from typing import ClassVar, Literal

from spatialdb.pipeline.fields import option
from spatialdb.zones.options import ByArea


class Emerging(ByArea):
    """Outline where the share of the points rises or falls over all the years, and class the hot spots.

    Example: spatialdb emerging crime
    """

    command: ClassVar[str] = "emerging"
    title: ClassVar[str] = "Emerging hot spots"
    by_year: ClassVar[bool] = False
    needs: ClassVar[tuple[str, ...]] = ("weight", "moments")

    interval: Literal["year", "month", "week"] | None = option(
        None, "What to count by. Default: the longest of which there are 8."
    )
