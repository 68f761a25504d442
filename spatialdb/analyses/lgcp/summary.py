"""What a run of `lgcp` stores in its summary."""

from collections.abc import Sequence

from spatialdb.findings.summary import Record, Summary


class Estimate(Record):
    """The posterior of one parameter. The range is in metres, and a zeta is per km²."""

    name: str
    mean: float
    sd: float
    q025: float
    q50: float
    q975: float


class FittedModel(Record):
    dic: float  # lower is better
    waic: float  # lower is better
    lpml: float  # higher is better
    log_marginal_likelihood: float  # higher is better
    parameters: list[Estimate]


class LgcpSummary(Summary):
    models: dict[str, FittedModel]  # naive, vse (varying sampling effort), or both
    resolution: float  # the side of a map's cell, in metres
    quadrature_points: int
    priors: dict[str, tuple[float, float]]  # the fields of `methods.lgcp.model.Priors`
    mesh_edge: float | None  # metres; None without a spatial field
    mesh_nodes: int | None
    covariates: dict[str, dict[str, float]]  # the `centre` and `scale` that each was standardised by
    baselines: Sequence[str] = ()  # for each --category, the class that the others are set against

    @property
    def estimates(self) -> dict[str, dict[str, Estimate]]:
        """By parameter, and then by model."""
        found: dict[str, dict[str, Estimate]] = {}
        for name, model in sorted(self.models.items()):
            for estimate in model.parameters:
                found.setdefault(estimate.name, {})[name] = estimate
        return found
