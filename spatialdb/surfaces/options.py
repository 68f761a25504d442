"""The options that all density surfaces share."""

from typing import Any, ClassVar, Literal

from spatialdb.geo.lengths import parse_length
from spatialdb.pipeline.fields import option
from spatialdb.pipeline.inputs import Input, Outline
from spatialdb.pipeline.options import Options

KernelName = Literal["gaussian", "quartic", "epanechnikov", "triweight", "triangular", "uniform"]


def method_or_length(value: Any, methods: tuple[str, ...]) -> str | float:
    """Reads a --bandwidth: one of the `methods`, or else a length, which comes back in metres."""
    if value in methods:
        return value
    if isinstance(value, str) and value.isalpha():
        raise ValueError(f"{value!r} is neither a length, like 2km, nor one of {', '.join(methods)}")
    return parse_length(value)


class Smoothing(Options):
    """The base of the options of `kde`, `hotspots` and `risk`."""

    works_on_sphere: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ("weight", "rough_days")
    names_places: ClassVar[bool] = True
    runs_on_gpu: ClassVar[bool] = True
    strays_are: ClassVar[str | None] = "counted, but with no say in the default bandwidth or the view"

    mask: str | None = option(None, "Leave out the cells outside this layer, such as the sea.", "LAYER")
    edge_correction: bool = option(True, "With --region, make up for the part of each kernel that falls outside.")
    bandwidth_per_period: bool = option(
        False, "Let each period choose its own bandwidth. They then cannot be compared."
    )

    @property
    def mask_outline(self) -> Outline | None:
        return None if self.mask is None else Outline(self.mask)

    @property
    def inputs(self) -> list[Input[Any]]:
        return [each for each in (self.mask_outline, self.place_names) if each]
