"""Trends in counts over time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

from pydantic import model_validator

from spatialdb._errors import SpatialdbError, TooFewPoints, counted
from spatialdb.analyses.analysis import Analysis
from spatialdb.analyses.fields import option

if TYPE_CHECKING:
    from spatialdb.analyses.study import Sample, Study
    from spatialdb.store.database import Session
    from spatialdb.store.drafts import Draft

_MOST_COUNTS = 20_000_000


class Trend(Analysis):
    """Fit a straight line to the counts over time, in all and in each polygon of a region.

    Example: spatialdb trend crime --region beats --per-feature beat
    """

    command: ClassVar[str] = "trend"
    report: ClassVar[str] = "trend"
    by_year: ClassVar[bool] = False
    spreads: ClassVar[bool] = False
    geodesic: ClassVar[bool] = True
    needs: ClassVar[tuple[str, ...]] = ("weight", "days")

    interval: Literal["day", "week", "month"] = option("week", "What to count by. Weeks start on Monday.")
    per_feature: str | None = option(None, "Also fit each polygon of --region, named by this attribute.", "COLUMN")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.per_feature is not None and self.region is None:
            raise ValueError("--per-feature needs a --region whose polygons it names")
        return self

    def read_layers(self, session: Session) -> dict[str, Any]:
        from spatialdb.store import layers

        return (
            {"areas": layers.areas(session, self.region, self.per_feature)} if self.region and self.per_feature else {}
        )

    def compute(self, study: Study) -> None:
        for sample in study.wanted:
            with study.run(sample) as run:
                self._analyse(study, sample, run)

    def _analyse(self, study: Study, sample: Sample, run: Draft) -> None:
        import numpy as np

        from spatialdb.methods.trend import counts_by_interval, fit_lines, interval_edges

        days, frame = sample.days, study.frame
        if days is None or np.isnan(days).all():
            raise TooFewPoints("no point has a date that names its day; load the points with --time")
        if undated := int(np.isnan(days).sum()):
            study.report.note(f"Left out {counted(undated, 'point')} whose day is not known.")
        edges = interval_edges(float(np.nanmin(days)), float(np.nanmax(days)), self.interval)
        names, counts = ["all"], counts_by_interval(days, sample.weights, edges)
        if areas := study.layers.get("areas"):
            if len(areas.names) * len(edges) > _MOST_COUNTS:
                raise SpatialdbError(
                    f"Polygons times {self.interval}s are above the limit of {_MOST_COUNTS:,}. Use a longer --interval."
                )
            area = areas.locate(sample.x / frame.unit, sample.y / frame.unit, frame.crs)
            names += ["all (polygon)" if name == "all" else name for name in areas.names]
            counts = np.vstack([counts, counts_by_interval(days, sample.weights, edges, area, len(areas.names))])
        lines, starts = fit_lines(edges[:-1], counts), edges[:-1].astype("datetime64[D]")
        run.add(
            "trends",
            area=names,
            slope_per_day=lines.slope,
            std_error=lines.std_error,
            t=lines.t,
            p_value=lines.p_value,
            n_intervals=len(starts),
        )
        every_area = np.repeat(np.array(names, object), len(starts))
        run.add("trend_counts", area=every_area, interval_start=np.tile(starts, len(names)), count=counts.ravel())
        clear = lines.p_value[1:] < 0.05
        run.summary.update(
            slope_per_day=lines.slope[0].item(),
            p_value=None if np.isnan(lines.p_value[0]) else lines.p_value[0].item(),
            n_intervals=len(starts),
            mean_count=counts[0].mean().item(),
            first=str(starts[0]),
            last=str(starts[-1]),
            areas=len(names) - 1,
            rising=int((clear & (lines.slope[1:] > 0)).sum()),
            falling=int((clear & (lines.slope[1:] < 0)).sum()),
        )
