"""Runs of `scale` in words."""

import pyarrow as pa

from spatialdb._records import Comparison, Run
from spatialdb.findings import wording
from spatialdb.geo.lengths import format_length
from spatialdb.pipeline.interfaces import Report
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored


class ScaleReport(Report):
    views = ("nsr", "variograms")
    change_views = ("nsr_change",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = run.summary
        return {
            "optimal size": _size(summary["optimal_size"]),
            "NSR": wording.number(summary["nsr"]),
            "as good": " to ".join(map(_size, dict.fromkeys(summary["alike"] or ()))),
            "by Hom": _size(summary["hom_optimal_size"]),
        }

    def words(self, run: Run) -> str:
        summary = run.summary
        when = "" if run.period == "all" else f" in {run.period}"
        best, lowest, alike = summary["optimal_size"], summary["lowest_at"], summary["alike"]
        if lowest is None:
            return (
                f"No size is optimal{when}: the grids are too small or too empty to fit a variogram. "
                "Try smaller --sizes."
            )
        if summary.get("is_noise"):
            return (
                f"No size is optimal{when}: the pattern cannot be told from noise, since neighbouring cells are no "
                "more alike than far ones at any size. Smaller --sizes would show finer structure, if there is any."
            )
        if best is None:
            advice = "smaller" if lowest == summary["fitted"][0] else "larger"
            return (
                f"No size is optimal{when}: NSR has no minimum inside the sizes, and is lowest at {_size(lowest)}. Try "
                f"{advice} --sizes."
            )
        if alike is None:
            firmness = "One grid a size cannot show how firm that is; use more --repeats."
        elif alike[0] == alike[1]:
            firmness = "It is firm: the shifted grids tell it from both neighbouring sizes."
        else:
            firmness = (
                f"It is not sharp: the shifted grids cannot show it to beat any size from {_size(alike[0])} to "
                f"{_size(alike[1])}."
            )
        deeper = (
            "" if lowest == best else f" NSR is lower still at {_size(lowest)}, so this first minimum may be a ripple."
        )
        return f"The optimal cell size{when} is {_size(best)}, the first minimum of NSR. {firmness}{deeper}"

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        for option in ("model", "lag_width", "nugget"):
            if before.parameters[option] != after.parameters[option]:
                raise cannot_pair(
                    before, after, f"--{option.replace('_', '-')}", before.parameters[option], after.parameters[option]
                )
        rows = stored.change_rows(session, "nsr_change", before, after, "cell_size")
        if not len(rows):
            raise cannot_pair(before, after, "--sizes", "one ladder", "another")
        sizes = {
            side: run.summary["optimal_size"]
            for side, run in (("optimal_size_from", before), ("optimal_size_to", after))
        }
        text = f"{wording.totals(before, after)}\n{self.words(before)}\n{self.words(after)}"
        table: pa.Table = rows.select(["cell_size", "nsr_from", "nsr_to", "difference"])
        return Comparison(before, after, text, sizes, table)


def _size(metres: float | None) -> str:
    return "none" if metres is None else format_length(metres)
