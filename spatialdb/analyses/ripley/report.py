"""What runs of `ripley` found."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from spatialdb._records import Run
from spatialdb.analyses.ripley import tables
from spatialdb.analyses.ripley.summary import RipleySummary
from spatialdb.findings import wording
from spatialdb.findings.changes import TotalChange
from spatialdb.findings.finding import Finding, OfPair, OfRun
from spatialdb.findings.report import Changes, Report
from spatialdb.geo.lengths import format_length, round_length
from spatialdb.methods.inference.thresholds import ALPHA
from spatialdb.methods.ripley.inference import stretches
from spatialdb.pipeline.reading.pairing import cannot_pair
from spatialdb.store.database import Session
from spatialdb.store.results import runs as stored

_DEFAULT_SIMULATIONS = 199
_LISTED = 9  # evenly spaced distances in a comparison's table
_MOST_STRETCHES = 3  # in one sentence
Stretches = list[tuple[float, float]]  # the first and last r of each, in metres


class RipleyReport(Report):
    views = ("k_curves", "k_tests")
    change_views = ("k_change",)

    def headline(self, run: Run) -> dict[str, str]:
        summary = RipleySummary.of(run)
        figures = {
            "rmax": format_length(summary.rmax),
            "highest L - r": wording.signed_length(summary.peak_excess),
            "at r": format_length(summary.peak_r),
        }
        if summary.n_other is not None:
            figures["others"] = f"{summary.n_other:,}"
        if summary.exact is not None:
            figures["pairs"] = "all" if summary.exact else "in aggregate"
        if summary.p_value is not None:
            figures["p"] = wording.number(summary.p_value, 2)
        return figures

    def findings(self, run: Run) -> list[Finding]:
        return [Clustering(run, RipleySummary.of(run))]

    def changes(self, session: Session, before: Run, after: Run, level: int | None) -> Changes:
        _check_pair(session, before, after)
        first, second = curve_of(session, before), curve_of(session, after)
        r, difference = first["r"], second["l"] - first["l"]
        at = int(np.abs(difference).argmax())
        largest = LargestChange(before, after, r[at].item(), difference[at].item())
        summary: dict[str, Any] = {"largest_difference": largest.difference, "at_r": largest.r}
        flags, moved = stored.change_rows(session, "k_change", before, after, "r")["is_significant"], {}
        if not flags.null_count:
            sides = {"more": difference > 0, "less": difference < 0}
            moved = {word: stretches(r, flags.to_numpy() & side) for word, side in sides.items()}
            summary |= {f"{word}_clustered": spans for word, spans in moved.items()}
        change = ClusteringChange(before, after, moved)
        summary["is_significant"] = change.is_significant
        shown = np.union1d(np.linspace(0, len(r) - 1, _LISTED).round().astype(int), [at])
        columns = {"r": r, "l_from": first["l"], "l_to": second["l"], "difference": difference}
        columns |= {"verdict_from": first["verdict"], "verdict_to": second["verdict"]}
        table = pa.table({name: values[shown] for name, values in columns.items()})
        findings = [change, largest, *self.findings(before), *self.findings(after)]
        return Changes(findings, summary, table, "Lengths in metres:")


@dataclass(frozen=True)
class _Phrases:
    """The words that differ between one set of points, two sets, and two sets with shuffled labels."""

    subject: str
    neighbours: str = "neighbours"
    near: str = "cluster"
    apart: str = "keep apart"
    null: str = "random ones"


class Clustering(OfRun[RipleySummary]):
    """The distances at which the points have more or fewer neighbours than the null model gives."""

    @property
    def is_significant(self) -> bool | None:
        summary = self.summary
        if summary.p_value is None:
            return None
        return summary.p_value <= ALPHA and bool(summary.clustered or summary.dispersed)

    def words(self) -> str:
        summary, said = self.summary, self._phrases()
        strongest = f"most strongly at {format_length(summary.peak_r)}"
        if summary.clustered is None:
            found = f"more {said.neighbours} than random ones, {strongest}"
            if summary.peak_excess <= 0:
                found = f"fewer {said.neighbours} than random ones at every distance"
            return f"{said.subject} have {found}. This was not tested."
        claims = []
        if summary.clustered:
            claims.append(f"{said.near} {_distances(summary.clustered)}")
            has_peak = any(first <= summary.peak_r <= last for first, last in summary.clustered)
            if has_peak and self.run.parameters["test"] != "labels":  # shuffled labels do not give L = r
                claims[0] += f", {strongest}"
        if summary.dispersed:
            claims.append(f"{said.apart} {_distances(summary.dispersed)}")
        if claims and self.is_significant is not False:
            return f"{said.subject} {'; they '.join(claims)}{self._evidence()}.{self._next_question()}"
        text = f"{said.subject} cannot be told from {said.null} up to {format_length(summary.rmax)}{self._evidence()}."
        if claims:
            text += f" They seem to {claims[0]}, but among so many distances that can be chance."
        return text

    def _phrases(self) -> _Phrases:
        subject, other = wording.the_points(self.run), self.run.parameters.get("other")
        if trend := trend_of(self.run):
            subject += f", allowing for {trend},"
        if other is None:
            return _Phrases(subject)
        others, neighbours = f"the {self.summary.n_other:,} with {other}", f"neighbours with {other}"
        if self.run.parameters["test"] == "labels":
            near, apart = (f"lie {side} those than shuffled labels give" for side in ("nearer to", "further from"))
            return _Phrases(f"{subject.rstrip(',')}, set against {others},", neighbours, near, apart, "shuffled labels")
        near, apart = f"lie near {others}", f"keep away from {others}"
        return _Phrases(subject, neighbours, near, apart, f"ones that ignore {others}")

    def _evidence(self) -> str:
        if self.summary.p_value is None:
            return ", by a band that is too narrow to be a test (--test blocks is one)"
        simulations = self.run.parameters["simulations"] or _DEFAULT_SIMULATIONS
        basis = "by blocks" if self.run.parameters["test"] == "blocks" else f"{simulations:,} simulations"
        return f" (p = {self.summary.p_value:.2g} over all distances, {basis})"

    def _next_question(self) -> str:
        """Real points are never uniform, so clustering at every distance says little."""
        rmax, spans = self.summary.rmax, self.summary.clustered
        if trend_of(self.run) or self.run.parameters["test"] == "labels" or not spans:
            return ""
        if self.run.parameters.get("other") is not None:
            return " Two sets that only follow the same towns do so too; --test labels asks whether they differ."
        at_every_distance = spans[-1][0] <= 0.1 * rmax and spans[-1][1] >= 0.999 * rmax
        if not at_every_distance:
            return ""
        region = "" if self.run.parameters["region"] else "a --region and "
        return (
            f" An uneven density alone gives that. To ask whether they cluster beyond it, add {region}--intensity "
            f"{format_length(round_length(rmax / 4))}, or a raster such as population."
        )


@dataclass(frozen=True)
class ClusteringChange(OfPair):
    moved: dict[str, Stretches]  # where the points are significantly "more" and "less" clustered; empty if untested

    @property
    def is_significant(self) -> bool | None:
        return any(self.moved.values()) if self.moved else None

    def words(self) -> str:
        if self.is_significant is None:
            return "Whether the clustering changed is not known. To test it, run both periods with --test blocks."
        if not self.is_significant:
            return "No change was detected in the clustering, at any distance."
        found = " and ".join(f"{word} clustered {_distances(spans)}" for word, spans in self.moved.items() if spans)
        return f"The clustering changed: the points are {found}."


@dataclass(frozen=True)
class LargestChange(TotalChange):
    r: float  # metres
    difference: float  # of L there

    def words(self) -> str:
        return (
            f"{super().words()} L changed most at {format_length(self.r)}, by "
            f"{wording.signed_length(self.difference)}, towards {'more' if self.difference > 0 else 'less'} clustering."
        )


def _distances(spans: Stretches) -> str:
    """The longest few stretches, in order of distance."""
    longest = sorted(sorted(spans, key=lambda span: span[0] - span[1])[:_MOST_STRETCHES])
    text = ", ".join(
        f"at {format_length(a)}" if a == b else f"from {format_length(a)} to {format_length(b)}" for a, b in longest
    )
    return f"{text} and in shorter stretches" if len(spans) > _MOST_STRETCHES else text


def trend_of(run: Run) -> str | None:
    """What --intensity made the run allow for, in words, if it was given."""
    if isinstance(intensity := run.parameters.get("intensity"), float | int):
        return f"their trend at a bandwidth of {format_length(intensity)}"
    return intensity and f"the intensity of {intensity}"


def curve_of(session: Session, run: Run) -> dict[str, np.ndarray]:
    """The columns of the run's curve, each (steps,), with NaN for null."""
    rows = stored.results(session, tables.k_curves, run, "r")
    names = ("r", "l", "l_lower", "l_upper", "g")
    numbers = {name: np.array([getattr(row, name) for row in rows], float) for name in names}
    return numbers | {"verdict": np.array([row.verdict for row in rows], object)}


def _check_pair(session: Session, before: Run, after: Run) -> None:
    first, second = (stored.results(session, tables.k_tests, run)[0] for run in (before, after))
    if first.kind != second.kind:
        raise cannot_pair(before, after, "kind of K", first.kind or "plain", second.kind or "plain")
    for setting in ("rmax", "steps", "correction"):
        if (earlier := getattr(first, setting)) != (later := getattr(second, setting)):
            raise cannot_pair(before, after, f"--{setting}", str(earlier), str(later))
