"""Accessibility: how much nearer to roads the points are than their region."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import model_validator

from spatialdb.analyses.analysis import Analysis
from spatialdb.analyses.fields import option

if TYPE_CHECKING:
    from spatialdb.analyses.study import Study
    from spatialdb.store.database import Session

_FEWEST_POINTS = 5
_PLACES = 200_000


class Effort(Analysis):
    """The options that `access` and `lgcp` share."""

    by_year: ClassVar[bool] = False
    needs: ClassVar[tuple[str, ...]] = ()

    access: str | None = option(None, "Roads as lines, or a raster of the distance to them.", "LAYER")
    access_unit: Literal["m", "km"] | None = option(None, "Of a raster's distances. Default: m.")

    @model_validator(mode="after")
    def _check_effort(self) -> Self:
        if self.region is None:
            raise ValueError(f"{self.command} needs a --region: the area in which points could have been found")
        if self.access_unit and self.access is None:
            raise ValueError("--access-unit goes with --access")
        return self

    def read_layers(self, session: Session) -> dict[str, Any]:
        from spatialdb.store import layers

        return {} if self.access is None else {"access": layers.content(session, self.access, "lines", "raster")}


class Access(Effort):
    """Test whether points lie nearer to roads than their region does, a sign of uneven sampling effort.

    Example: spatialdb access moose --region hedmark --access roads
    """

    command: ClassVar[str] = "access"
    report: ClassVar[str] = "access"
    spreads: ClassVar[bool] = False

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.access is None:
            raise ValueError("access needs --access: a layer of roads, or a raster of the distance to them")
        return self

    def compute(self, study: Study) -> None:
        import numpy as np

        from spatialdb.analyses.terrain import distance_map
        from spatialdb.methods.accessibility import kolmogorov_smirnov, shares_within
        from spatialdb.methods.lgcp.quadrature import quadrature

        grid = quadrature(study.shape, _PLACES)
        distances = distance_map(study, self.access_unit, grid)
        with study.report.progress("Distances"):
            everywhere = distances(grid.x, grid.y)
        limits = np.r_[np.linspace(0, np.quantile(everywhere, 0.999), 200), everywhere.max()]
        study.require_points(_FEWEST_POINTS)
        for sample in study.wanted:
            with study.run(sample) as run, study.report.progress(f"Distances {sample.period}"):
                own = distances(sample.x, sample.y)
                statistic, p_value = kolmogorov_smirnov(own, everywhere)
                medians = {"median_points": float(np.median(own)), "median_region": float(np.median(everywhere))}
                run.summary.update(ks_statistic=statistic, p_value=p_value, **medians)
                run.add("accessibility", **run.summary)
                at = np.unique(np.r_[limits, max(own.max(), limits[-1])])
                run.add(
                    "accessibility_curves",
                    distance=at,
                    share_points=shares_within(own, at),
                    share_region=shares_within(everywhere, at),
                )
