"""The options of `lgcp`."""

from typing import Any, ClassVar, Literal, Self

from pydantic import field_serializer, model_validator

from spatialdb.effort.options import Effort, roads_in
from spatialdb.pipeline.fields import LengthAndChance, MeanAndPrecision, Names, NumberAndChance, OptionalLength, option
from spatialdb.pipeline.inputs import Input, WholeLayer

OWN_PARAMETERS = ("intercept", "zeta", "range", "sigma")
_MOST_ACCESS = 4


class Lgcp(Effort):
    """Fit a Cox model: the effect of covariates on intensity, with a spatial field, corrected for where people look.

    Example: spatialdb lgcp moose --region hedmark --covariate ruggedness --access roads --distinct
    """

    command: ClassVar[str] = "lgcp"
    title: ClassVar[str] = "Cox model"

    covariate: Names = option([], "A raster that may explain the intensity. May repeat.", "LAYER")
    category: Names = option([], "A raster of class codes, such as land cover. May repeat.", "LAYER")
    offset: str | None = option(None, "A raster of effort or population, to which intensity is proportional.", "LAYER")
    access: Names = option(
        [], "Roads as lines, or a raster of the distance to them. May repeat, each with its own zeta.", "LAYER"
    )
    model: Literal["naive", "vse", "both"] | None = option(
        None, "vse lets effort fall with distance. Default: both with --access."
    )
    mesh_edge: OptionalLength = option(
        None, "The field's triangles. Default: about 1,500 nodes in the region.", "LENGTH"
    )
    resolution: OptionalLength = option(None, "The cells of the maps. Default: about 20,000 in the region.", "LENGTH")
    field: bool = option(True, "Include the spatial field. Without it, this is Poisson regression.")
    standardize: bool = option(True, "Scale each covariate to mean 0 and sd 1 over the region.")
    prior_range: LengthAndChance = option(
        None, "P(range < LENGTH) = P. Default: a twentieth of the region's width, 0.05.", "LENGTH,P"
    )
    prior_sigma: NumberAndChance = option(None, "P(sigma > S) = P. Default: 1,0.05.", "S,P")
    prior_log_zeta: MeanAndPrecision = option(None, "The normal prior of log zeta. Default: 1,0.05.", "MEAN,PRECISION")

    @property
    def roads(self) -> list[WholeLayer]:
        return [roads_in(name) for name in self.access]

    @property
    def inputs(self) -> list[Input[Any]]:
        rasters = [*self.covariate, *self.category, self.offset]
        return [*self.roads, *(WholeLayer(name) for name in rasters if name is not None)]

    @field_serializer("access")
    def _as_released(self, names: list[str]) -> list[str] | str | None:
        """Programs read a run's single layer as text."""
        return names if len(names) > 1 else next(iter(names), None)

    @property
    def models(self) -> tuple[str, ...]:
        chosen = self.model or ("both" if self.access else "naive")
        return ("naive", "vse") if chosen == "both" else (chosen,)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "vse" in self.models and not self.access:
            raise ValueError(f"--model {self.model} needs --access: roads, or the distance to them")
        if self.prior_log_zeta and "vse" not in self.models:
            raise ValueError("--prior-log-zeta goes with the model vse")
        if not self.field and (self.mesh_edge or self.prior_range or self.prior_sigma):
            raise ValueError("--mesh-edge, --prior-range and --prior-sigma have no use with --no-field")
        if len(self.access) > _MOST_ACCESS:
            raise ValueError(f"--access takes at most {_MOST_ACCESS} layers; merge those that are alike")
        for flag, names in (("--access", self.access), ("--covariate and --category", self.covariate + self.category)):
            if twice := [name for at, name in enumerate(names) if name.lower() in map(str.lower, names[:at])]:
                raise ValueError(f"the layer {twice[0]} is given twice in {flag}")
        if clash := [name for name in self.covariate if name.lower() in OWN_PARAMETERS]:
            raise ValueError(
                f"the covariate {clash[0]} has the name of one of the model's own parameters; add it under another"
            )
        return self
