"""The options of `access`."""

from typing import Any, ClassVar, Self

from pydantic import model_validator

from spatialdb.effort.options import Effort, roads_in
from spatialdb.pipeline.fields import option
from spatialdb.pipeline.inputs import Input, WholeLayer


class Access(Effort):
    """Test whether points lie nearer to roads than their region does, a sign of uneven sampling effort.

    Example: spatialdb access moose --region hedmark --access roads
    """

    command: ClassVar[str] = "access"
    title: ClassVar[str] = "Accessibility"
    runs_on_cluster: ClassVar[bool] = False

    access: str | None = option(None, "Roads as lines, or a raster of the distance to them.", "LAYER")

    @property
    def roads(self) -> list[WholeLayer]:
        return [] if self.access is None else [roads_in(self.access)]

    @property
    def inputs(self) -> list[Input[Any]]:
        return [*self.roads]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.access is None:
            raise ValueError("access needs --access: a layer of roads, or a raster of the distance to them")
        return self
