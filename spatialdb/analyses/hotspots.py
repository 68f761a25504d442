"""Hot spots on a ladder of bandwidths (Zhang 2022)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, Self

from pydantic import model_validator

from spatialdb.analyses.fields import Lengths, Levels, option
from spatialdb.analyses.kde import Smoothing
from spatialdb.geo.lengths import round_length

if TYPE_CHECKING:
    from spatialdb.analyses.smoother import Choice, Smoother
    from spatialdb.analyses.study import Sample, Study
    from spatialdb.geo.frame import Frame
    from spatialdb.methods.density.hotspots import HotSpots
    from spatialdb.store.drafts import Draft

_CV_LEVEL = 9
_MANY_CELLS = 50_000_000


class Hotspots(Smoothing):
    """Find hot spots at nine scales, from the whole study area down to its finest clusters.

    Example: spatialdb hotspots birds --region denver --levels 1-5
    """

    command: ClassVar[str] = "hotspots"
    report: ClassVar[str] = "hotspots"

    levels: Levels = option(
        [], "Such as 1,3,9 or 1-5. Level n up to 8 has the bandwidth rot / 2^(n-1), and 9 has cv.", "LIST"
    )
    resolutions: Lengths = option([], "A cell size for each level. Default: about a quarter of its bandwidth.", "LIST")

    @property
    def chosen_levels(self) -> list[int]:
        return self.levels or list(range(1, _CV_LEVEL + 1))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.levels)) < len(self.levels):
            raise ValueError("--levels names a level twice")
        if len(self.resolutions) not in (0, len(self.chosen_levels), _CV_LEVEL):
            raise ValueError(f"--resolutions has {len(self.resolutions)} lengths for {len(self.chosen_levels)} levels")
        return self

    def compute(self, study: Study) -> None:
        from spatialdb.analyses.bandwidths import choose
        from spatialdb.analyses.smoother import Smoother

        smoother, levels = Smoother(study, self, "gaussian"), self.chosen_levels
        # Nine lengths are for levels 1 to 9, whichever are chosen.
        cells = dict(
            zip(levels if len(self.resolutions) == len(levels) else range(1, 10), self.resolutions, strict=False)
        )
        rot = choose(smoother, "rot", self.bandwidth_per_period)
        plans = {}
        for level in sorted(levels):  # every grid is checked before the slow search of level 9 starts
            if level == _CV_LEVEL:
                choices = choose(smoother, "cv", self.bandwidth_per_period)
            else:
                choices = {sample: replace(c, bandwidth=c.bandwidth / 2 ** (level - 1)) for sample, c in rot.items()}
            plans[level] = smoother.plan(choices, cells.get(level), fit_region=False)
        _mention_size(study, {level: smoother.cells(plan) for level, plan in plans.items()})
        for sample in study.wanted:
            with study.run(sample) as run:
                ladder = sorted(
                    ((level, plan[sample]) for level, plan in plans.items()), key=lambda rung: -rung[1].bandwidth
                )
                _climb_down(smoother, sample, run, ladder, rot[sample].bandwidth)


def _mention_size(study: Study, cells: dict[int, float]) -> None:
    total = sum(cells.values())
    if total > _MANY_CELLS:
        small = ",".join(str(level) for level, count in cells.items() if count < total / 20)
        cure = f" Most are in a few levels, which --levels {small} leaves out." if small else ""
        study.report.note(f"The maps will have some {total / 1e6:,.0f} million cells to store.{cure}")


def _climb_down(smoother: Smoother, sample: Sample, run: Draft, ladder: list[tuple[int, Choice]], rot: float) -> None:
    """From the widest bandwidth to the narrowest, which on sparse points is not the order of the levels."""
    import numpy as np

    from spatialdb.methods.density.hotspots import find_hot_spots, parents_of

    study, coarser, next_id, run.summary["levels"] = smoother.study, None, 1, []
    for level, choice in ladder:
        facts = smoother.draw(sample, run, choice, level)
        with study.report.progress(f"Hot spots {sample.period}, level {level}", 1) as advance:
            # On cells of their own, so that --resolutions changes the maps and not the findings.
            sources, wider = (
                smoother.corrected(sample, replace(choice, bandwidth=f * choice.bandwidth)) for f in (1, 2)
            )
            size = round_length(choice.bandwidth / 4)
            spots = find_hot_spots(
                sources,
                wider,
                sample.x,
                sample.y,
                size,
                smoother.window,
                coarsest=choice.bandwidth >= rot,
                advance=advance,
            )
        parents = np.full(len(spots.peak), np.nan)
        if coarser is not None:
            found = parents_of(spots, coarser)
            parents[found >= 0] = found[found >= 0] + next_id - len(coarser.peak)
        _record(run, level, spots, next_id, parents, study.frame)
        run.summary["levels"].append({"level": level, "hotspots": len(spots.peak)} | facts)
        coarser, next_id = spots, next_id + len(spots.peak)


def _record(run: Draft, level: int, spots: HotSpots, first_id: int, parents: object, frame: Frame) -> None:
    import numpy as np
    import shapely

    from spatialdb.geo.region import in_degrees

    if not len(spots.peak):
        return
    index, (lon, lat), strips = np.arange(len(spots.peak)), frame.lonlat(spots.x, spots.y), spots.strips
    run.add(
        "hotspots", level=level, hotspot_id=first_id + index, parent_id=parents, rank=index + 1, x=spots.x / frame.unit,
        y=spots.y / frame.unit, lon=lon, lat=lat, area_km2=spots.area_km2, n_points=spots.n_points, peak=spots.peak,
        geom=shapely.to_wkb(in_degrees(spots.shapes, frame)),
    )  # fmt: skip
    run.add(
        "hotspot_strips", level=level, hotspot_id=first_id + spots.spot_of_strip, cell_y=strips["row"],
        first_x=strips["first"], last_x=strips["last"],
    )  # fmt: skip
