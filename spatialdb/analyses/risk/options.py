"""The options of `risk`."""

from typing import Annotated, ClassVar, Self

from pydantic import BeforeValidator, model_validator

from spatialdb.pipeline.fields import OptionalLength, option
from spatialdb.pipeline.options import PointSet, given
from spatialdb.surfaces.options import KernelName, Smoothing, method_or_length


class Risk(Smoothing):
    """Set density against a background: cases against controls, or a species against all records, for each year.

    Example: spatialdb risk birds --cases "species = 'Sitta canadensis'"
    """

    command: ClassVar[str] = "risk"
    title: ClassVar[str] = "Relative risk"

    cases: str | None = option(None, "The selected points that meet this, against the other selected points.", "EXPR")
    background: str | None = option(
        None, "Or the selected points against this dataset. If it is weighted, it is a population.", "DATASET"
    )
    background_where: str | None = option(None, "One SQL condition on the background's columns.", "EXPR")
    bandwidth: Annotated[str | float, BeforeValidator(lambda value: method_or_length(value, ("auto", "rot")))] = option(
        "auto",
        "One for both densities. Or how to choose it: auto, wider than either's own; rot, the rule of thumb for all "
        "the points together.",
        "auto|rot|LENGTH",
    )
    resolution: OptionalLength = option(
        None, "The side of a cell. Default: about a quarter of the bandwidth.", "LENGTH"
    )
    kernel: KernelName = option("gaussian", "As in kde.", "NAME")
    simulations: int = option(999, "For the test of the whole map. 0 leaves it out.", "N", ge=0, le=99_999)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.cases is not None and self.background is not None:
            raise ValueError("give --cases or --background, not both. With --background, --where picks the cases")
        if self.cases is None and self.background is None and self.split is None:
            raise ValueError(
                """risk needs something to set the points against: --cases "kind = 'case'", --background DATASET, or """
                "--split COLUMN for each value against the rest"
            )
        if self.background_where is not None and self.background is None:
            raise ValueError("--background-where goes with --background")
        if self.bandwidth_per_period and not isinstance(self.bandwidth, str):
            raise ValueError("--bandwidth-per-period goes with a --bandwidth of auto or rot")
        return self

    @property
    def points(self) -> PointSet:
        return PointSet(given("where", self.where) + given("cases", self.cases), "cases")

    @property
    def other_points(self) -> PointSet:
        if self.background is not None:
            return PointSet(
                given("background-where", self.background_where), "background points", self.background, "any"
            )
        conditions = given("where", self.where) + given("cases", self.cases, holds=False)
        return PointSet(conditions, "background points", values="rest" if self.cases is None else "own")

    @property
    def streams(self) -> bool:
        return True
