"""The options that `access` and `lgcp` share."""

from typing import ClassVar, Literal, Self

from pydantic import model_validator

from spatialdb.pipeline.fields import option
from spatialdb.pipeline.inputs import WholeLayer
from spatialdb.pipeline.options import Options


def roads_in(layer: str) -> WholeLayer:
    """The input for a layer of --access."""
    return WholeLayer(layer, ("lines", "raster"))


class Effort(Options):
    """For an analysis that sets the points against the distance to roads, within a region."""

    by_year: ClassVar[bool] = False
    needs: ClassVar[tuple[str, ...]] = ()

    access_unit: Literal["m", "km"] | None = option(None, "Of a raster's distances. Default: m.")

    @property
    def roads(self) -> list[WholeLayer]:
        """One for each --access."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _check_effort(self) -> Self:
        if self.region is None:
            raise ValueError(f"{self.command} needs a --region: the area in which points could have been found")
        if self.access_unit and not self.roads:
            raise ValueError("--access-unit goes with --access")
        return self
