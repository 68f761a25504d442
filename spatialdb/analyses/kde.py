"""Kernel density."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, ClassVar

from pydantic import BeforeValidator

from spatialdb.analyses.analysis import Analysis
from spatialdb.analyses.fields import OptionalLength, option
from spatialdb.geo.lengths import parse_length

if TYPE_CHECKING:
    from spatialdb.analyses.study import Study
    from spatialdb.store.database import Session

METHODS = ("rot",)


def _method_or_length(value: Any) -> str | float:
    if value in METHODS:
        return value
    if isinstance(value, str) and value.isalpha():
        raise ValueError(f"{value!r} is neither a length, like 2km, nor one of {', '.join(METHODS)}")
    return parse_length(value)


class Smoothing(Analysis):
    """The options that all density surfaces share."""

    wide: ClassVar[bool] = True

    mask: str | None = option(None, "Leave out the cells outside this layer, such as the sea.", "LAYER")
    edge_correction: bool = option(True, "With --region, make up for the part of each kernel that falls outside.")
    bandwidth_per_period: bool = option(
        False, "Let each period choose its own bandwidth. They then cannot be compared."
    )

    def read_layers(self, session: Session) -> dict[str, Any]:
        from spatialdb.store import layers

        return {"mask": layers.region(session, self.mask)} if self.mask is not None else {}


class Kde(Smoothing):
    """Estimate kernel density: points per km² on a grid, for each year.

    Example: spatialdb kde moose --region hedmark --where "year >= 2015" --bandwidth 5km
    """

    command: ClassVar[str] = "kde"
    report: ClassVar[str] = "density"

    bandwidth: Annotated[str | float, BeforeValidator(_method_or_length)] = option(
        "rot", "The Gaussian's standard deviation, or rot for the rule of thumb.", "rot|LENGTH"
    )
    resolution: OptionalLength = option(
        None, "The side of a cell. Default: about a quarter of the bandwidth.", "LENGTH"
    )

    def compute(self, study: Study) -> None:
        from spatialdb.analyses.smoother import Smoother

        smoother = Smoother(study, self, "gaussian")
        plan = smoother.plan(smoother.choose(self.bandwidth), self.resolution)
        for sample in study.samples:
            with study.run(sample) as run:
                run.summary.update(smoother.draw(sample, run, plan[sample]))
