"""The options of `kde`."""

from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from spatialdb.pipeline.fields import OptionalLength, option
from spatialdb.surfaces.options import KernelName, Smoothing, method_or_length

_METHODS = ("auto", "rot", "cv", "adaptive", "knn")


class Kde(Smoothing):
    """Estimate kernel density: points per km² on a grid, for each year.

    Example: spatialdb kde moose --region hedmark --where "year >= 2015" --bandwidth 5km
    """

    command: ClassVar[str] = "kde"
    title: ClassVar[str] = "Density"

    bandwidth: Annotated[str | float, BeforeValidator(lambda value: method_or_length(value, _METHODS))] = option(
        "auto",
        "The Gaussian's standard deviation, or another kernel's radius. Or how to choose it: rot, the rule of thumb; "
        "auto, the same without strays and for each far group by itself; cv, cross-validation; "
        "adaptive and knn, narrower where points are dense.",
        "METHOD|LENGTH",
    )
    neighbours: int | None = option(
        None, "For knn: which neighbour's distance to take. Default: 20.", "K", ge=1, le=5000
    )
    resolution: OptionalLength = option(
        None, "The side of a cell. Default: about a quarter of the bandwidth.", "LENGTH"
    )
    kernel: KernelName = option(
        "gaussian", "gaussian, quartic (as in ArcGIS), epanechnikov, triweight, triangular or uniform.", "NAME"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.neighbours and self.bandwidth != "knn":
            raise ValueError("--neighbours goes with --bandwidth knn")
        if self.bandwidth_per_period and self.bandwidth not in ("auto", "rot", "cv", "adaptive"):
            raise ValueError("--bandwidth-per-period goes with a --bandwidth of auto, rot, cv or adaptive")
        return self

    @property
    def streams(self) -> bool:
        return self.bandwidth not in ("cv", "adaptive", "knn")
