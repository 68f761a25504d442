"""Log-Gaussian Cox models that correct for sampling effort."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import model_validator

from spatialdb.analyses.access import Effort
from spatialdb.analyses.fields import LengthAndChance, MeanAndPrecision, Names, NumberAndChance, OptionalLength, option

if TYPE_CHECKING:
    from spatialdb.analyses.study import Study
    from spatialdb.store.database import Session

OWN_PARAMETERS = ("intercept", "zeta", "range", "sigma")
_FEWEST_POINTS = 10


class Lgcp(Effort):
    """Fit a Cox model: the effect of covariates on intensity, with a spatial field, corrected for where people look.

    Example: spatialdb lgcp moose --region hedmark --covariate ruggedness --access roads --distinct
    """

    command: ClassVar[str] = "lgcp"
    report: ClassVar[str] = "lgcp"

    covariate: Names = option([], "A raster that may explain the intensity. May repeat.", "LAYER")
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
    def models(self) -> tuple[str, ...]:
        chosen = self.model or ("naive" if self.access is None else "both")
        return ("naive", "vse") if chosen == "both" else (chosen,)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if "vse" in self.models and self.access is None:
            raise ValueError(f"--model {self.model} needs --access: roads, or the distance to them")
        if self.prior_log_zeta and "vse" not in self.models:
            raise ValueError("--prior-log-zeta goes with the model vse")
        if not self.field and (self.mesh_edge or self.prior_range or self.prior_sigma):
            raise ValueError("--mesh-edge, --prior-range and --prior-sigma have no use with --no-field")
        if clash := [name for name in self.covariate if name.lower() in OWN_PARAMETERS]:
            raise ValueError(
                f"the covariate {clash[0]} has the name of one of the model's own parameters; add it under another"
            )
        return self

    def read_layers(self, session: Session) -> dict[str, Any]:
        from spatialdb.store import layers

        return super().read_layers(session) | {
            "covariates": [layers.content(session, name, "raster") for name in self.covariate]
        }

    def compute(self, study: Study) -> None:
        from spatialdb.analyses.fitter import Fitter

        study.require_points(_FEWEST_POINTS)
        if not study.samples:
            return
        with study.report.progress("Mesh and covariates"):
            fitter = Fitter(study, self)
        for sample in study.wanted:
            with study.run(sample) as run:
                fitter.fit(sample, run)
