"""Point density with temporal tendency."""

from __future__ import annotations

from typing import TYPE_CHECKING, ClassVar, Self

from pydantic import model_validator

from spatialdb.analyses.analysis import Analysis
from spatialdb.analyses.fields import Length, LengthOrZero, option

if TYPE_CHECKING:
    from spatialdb.analyses.study import Sample, Study
    from spatialdb.store.drafts import Draft

_MOST_CELLS_A_RADIUS = 1000


class PointDensity(Analysis):
    """Count the events within a radius of each point, with the mean, spread and skew of their dates.

    Example: spatialdb point-density crime --radius 1km
    """

    command: ClassVar[str] = "point-density"
    report: ClassVar[str] = "point_density"
    by_year: ClassVar[bool] = False
    spreads: ClassVar[bool] = False
    geodesic: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ("weight", "days", "point_id")

    radius: Length = option(..., "How far a neighbour may be.", "LENGTH")
    grid: LengthOrZero = option(
        None, "Points snap to cells of this size; 0 is exact. Default: a tenth of the radius.", "LENGTH"
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.grid and not 1 <= self.radius / self.grid <= _MOST_CELLS_A_RADIUS:
            raise ValueError(
                f"--grid must lie between the radius and 1/{_MOST_CELLS_A_RADIUS} of it, or be 0 for exact counts"
            )
        return self

    def compute(self, study: Study) -> None:
        for sample in study.wanted:
            with study.run(sample) as run:
                self._analyse(study, sample, run)

    def _analyse(self, study: Study, sample: Sample, run: Draft) -> None:
        import numpy as np

        from spatialdb.compute.threads import slices
        from spatialdb.methods.neighbourhoods import neighbourhoods

        frame, grid = study.frame, self.radius / 10 if self.grid is None else self.grid
        with study.report.progress(f"Point density {sample.period}", 1) as advance:
            found = neighbourhoods(
                sample.x, sample.y, self.radius, grid, spherical=frame.spherical, weights=sample.weights,
                days=sample.days, advance=advance,
            )  # fmt: skip
        assert sample.ids is not None
        for part in slices(len(sample), 1 << 17):
            site, x, y = found.site_of_point[part], sample.x[part], sample.y[part]
            lon, lat = frame.lonlat(x, y)
            mean_date = np.round(found.mean[site] * 86_400).astype("datetime64[s]").astype("datetime64[us]")
            run.add(
                "point_density", point_id=sample.ids[part], x=x / frame.unit, y=y / frame.unit, lon=lon, lat=lat,
                count=found.count[site], mean_date=mean_date, date_sd_days=found.sd[site], date_skew=found.skew[site],
            )  # fmt: skip
        counts = found.count[found.site_of_point]
        top = int(counts.argmax())
        run.summary.update(
            radius=self.radius, grid=grid, median_count=float(np.median(counts)), highest_count=counts[top].item()
        )
        run.summary.update(frame.place(sample.x[top], sample.y[top], "peak"))
