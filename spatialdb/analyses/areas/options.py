"""The options of `areas`."""

from typing import ClassVar

from spatialdb.zones.options import ByArea


class Areas(ByArea):
    """Count by district, hexagon or square, with rates and the hot and cold spots of Gi*.

    Example: spatialdb areas crime --region districts --per-feature district
    """

    command: ClassVar[str] = "areas"
    title: ClassVar[str] = "Areas"
    needs: ClassVar[tuple[str, ...]] = ("weight", "rough_days")
