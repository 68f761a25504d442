"""Runs of `ripley` in words."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spatialdb._records import Comparison, Run
from spatialdb.analyses.ripley import tables
from spatialdb.findings import wording
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.methods.ripley.inference import stretches
from spatialdb.pipeline.interfaces import Report
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored

_UNTESTED = ", by a band that is too narrow to be a test (--test blocks is one)"


@dataclass(frozen=True)
class _Phrases:
    given: str
    neighbours: str = "neighbours"
    near: str = "cluster"
    apart: str = "keep apart"
    chance: str = "random ones"

    @staticmethod
    def of(run: Run) -> "_Phrases":
        given = f", allowing for {trend}," if (trend := trend_of(run)) else ""
        if (other := run.parameters.get("other")) is None:
            return _Phrases(given)
        others, neighbours = f"the {run.summary['n_other']:,} with {other}", f"neighbours with {other}"
        if run.parameters["test"] == "labels":
            against = f"{given.rstrip(',')}, set against {others},"
            near, apart = (
                "lie nearer to those than shuffled labels give",
                "lie further from those than shuffled labels give",
            )
            return _Phrases(against, neighbours, near, apart, "shuffled labels")
        return _Phrases(
            given, neighbours, f"lie near {others}", f"keep away from {others}", f"ones that ignore {others}"
        )


def trend_of(run: Run) -> str | None:
    if isinstance(intensity := run.parameters.get("intensity"), float | int):
        return f"their trend at a bandwidth of {format_length(intensity)}"
    return intensity and f"the intensity of {intensity}"


def _next_question(run: Run) -> str:
    """Real points are never uniform, so clustering at every distance says little."""
    rmax, spans = run.summary["rmax"], run.summary["clustered"]
    if trend_of(run) or run.parameters["test"] == "labels" or not spans:
        return ""
    if run.parameters.get("other") is not None:
        return " Two sets that only follow the same towns do so too; --test labels asks whether they differ."
    if spans[-1][1] < 0.999 * rmax or spans[-1][0] > 0.1 * rmax:
        return ""
    return (
        f" An uneven density alone gives that. To ask whether they cluster beyond it, add --intensity "
        f"{format_length(round_length(rmax / 4))}, or a raster such as population."
    )


class RipleyReport(Report):
    views = ("k_curves", "k_tests")
    change_views = ("k_change",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = run.summary
        figures = {
            "rmax": format_length(summary["rmax"]),
            "highest L - r": wording.signed_length(summary["peak_excess"]),
            "at r": format_length(summary["peak_r"]),
        }
        figures |= {"others": f"{summary['n_other']:,}"} if "n_other" in summary else {}
        figures |= {"pairs": "all" if summary["exact"] else "in aggregate"} if "exact" in summary else {}
        return figures | ({} if summary["p_value"] is None else {"p": wording.number(summary["p_value"], 2)})

    def words(self, run: Run) -> str:
        summary, said = run.summary, _Phrases.of(run)
        subject = ("The points" if run.period == "all" else f"In {run.period} the points") + said.given
        strongest = f"most strongly at {format_length(summary['peak_r'])}"
        if "clustered" not in summary:
            if summary["peak_excess"] <= 0:
                return (
                    f"{subject} have fewer {said.neighbours} than random ones at every distance. This was not tested."
                )
            return f"{subject} have more {said.neighbours} than random ones, {strongest}. This was not tested."
        p_value, simulations = summary["p_value"], run.parameters["simulations"] or 199
        basis = "by blocks" if run.parameters["test"] == "blocks" else f"{simulations:,} simulations"
        evidence = _UNTESTED if p_value is None else f" (p = {p_value:.2g} over all distances, {basis})"
        findings = []
        if summary["clustered"]:
            # Shuffled labels do not give L = r, so its peak says nothing of them.
            inside = any(first <= summary["peak_r"] <= last for first, last in summary["clustered"])
            inside &= run.parameters["test"] != "labels"
            findings.append(f"{said.near} {_distances(summary['clustered'])}" + (f", {strongest}" if inside else ""))
        if summary["dispersed"]:
            findings.append(f"{said.apart} {_distances(summary['dispersed'])}")
        if findings and (p_value is None or p_value <= 0.05):
            return f"{subject} {'; they '.join(findings)}{evidence}.{_next_question(run)}"
        hint = f" They seem to {findings[0]}, but among so many distances that can be chance." if findings else ""
        return f"{subject} cannot be told from {said.chance} up to {format_length(summary['rmax'])}{evidence}.{hint}"

    def compare(self, session: Session, before: Run, after: Run, level: int | None) -> Comparison:
        _check_pair(session, before, after)
        first, second = curve_of(session, before), curve_of(session, after)
        r, difference = first["r"], second["l"] - first["l"]
        largest = int(np.abs(difference).argmax())
        summary: dict[str, Any] = {"largest_difference": difference[largest].item(), "at_r": r[largest].item()}
        text = (
            f"{wording.totals(before, after)} L changed most at {format_length(r[largest])}, by "
            f"{wording.signed_length(difference[largest])}, towards "
            f"{'more' if difference[largest] > 0 else 'less'} clustering."
        )
        flags = stored.change_rows(session, "k_change", before, after, "r")["is_significant"]
        if flags.null_count:
            summary["is_significant"] = None
            finding = "Whether the clustering changed is not known. To test it, run both periods with --test blocks."
        else:
            moved = {"more": flags.to_numpy() & (difference > 0), "less": flags.to_numpy() & (difference < 0)}
            summary |= {f"{word}_clustered": stretches(r, each) for word, each in moved.items()}
            found = [f"{word} clustered {_distances(stretches(r, each))}" for word, each in moved.items() if each.any()]
            summary["is_significant"] = bool(found)
            finding = (
                f"The clustering changed: the points are {' and '.join(found)}."
                if found
                else "The clustering did not change by more than chance would explain, at any distance."
            )
        text = f"{finding}\n{text}"
        shown = np.union1d(np.linspace(0, len(r) - 1, 9).round().astype(int), [largest])
        columns = {"r": r, "l_from": first["l"], "l_to": second["l"], "difference": difference}
        verdicts = {"verdict_from": first["verdict"], "verdict_to": second["verdict"]}
        table = pa.table({name: values[shown] for name, values in (columns | verdicts).items()})
        return Comparison(
            before, after, f"{text}\n{self.words(before)}\n{self.words(after)}\nLengths in metres:", summary, table
        )


def _distances(spans: list[Any]) -> str:
    longest = sorted(sorted(spans, key=lambda span: span[0] - span[1])[:3])
    parts = [
        f"at {format_length(a)}" if a == b else f"from {format_length(a)} to {format_length(b)}" for a, b in longest
    ]
    return ", ".join(parts) + (" and in shorter stretches" if len(spans) > 3 else "")


def curve_of(session: Session, run: Run) -> dict[str, np.ndarray]:
    rows = stored.results(session, tables.k_curves, run, "r")
    names = ("r", "l", "l_lower", "l_upper", "g")
    numbers = {name: np.array([getattr(row, name) for row in rows], float) for name in names}
    return numbers | {"verdict": np.array([row.verdict for row in rows], object)}


def _check_pair(session: Session, before: Run, after: Run) -> None:
    first, second = (stored.results(session, tables.k_tests, run)[0] for run in (before, after))
    if first.kind != second.kind:
        raise cannot_pair(before, after, "kind of K", first.kind or "plain", second.kind or "plain")
    for setting in ("rmax", "steps", "correction"):
        if getattr(first, setting) != getattr(second, setting):
            raise cannot_pair(
                before, after, f"--{setting}", str(getattr(first, setting)), str(getattr(second, setting))
            )
