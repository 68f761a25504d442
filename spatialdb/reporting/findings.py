"""Chooses the findings that a report leads with. Nothing is said to have changed unless it `is_significant`."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from spatialdb._errors import SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses import ANALYSES
from spatialdb.findings.changes import PatternChange
from spatialdb.findings.finding import Coverage, Finding, Sentence
from spatialdb.findings.summary import Place
from spatialdb.findings.trends import Outline, ShareTrends
from spatialdb.findings.wording import MOST_NAMED
from spatialdb.geo.crs import LONLAT, PLANE
from spatialdb.pipeline.gazetteer import Gazetteer
from spatialdb.pipeline.reading import results
from spatialdb.pipeline.reading.like_for_like import partial_periods
from spatialdb.pipeline.reading.pairing import check_pair
from spatialdb.reporting.series import Series
from spatialdb.reporting.survey import Survey
from spatialdb.store.database import Session

_REACH = 400  # metres to look for a town, for each km of an outline's width: a large place takes a large town


@dataclass
class Answer:
    """The top of the page."""

    coverage: Coverage
    latest: Run | None = None  # the density that stands for today
    change: PatternChange | None = None  # between two years, if it could be tested
    sentences: list[Sentence] = field(default_factory=list)
    has_changed: bool | None = None  # by any test of the pattern; None if none could be made

    def add(self, *findings: Finding) -> None:
        for finding in findings:
            self.sentences += finding.plainly(self.coverage)
            if isinstance(finding, PatternChange | ShareTrends) and finding.is_significant is not None:
                self.has_changed = self.has_changed or finding.is_significant
                if isinstance(finding, PatternChange):
                    self.change = finding


def find(session: Session, survey: Survey, main: dict[str, Series]) -> Answer:
    """`main` has the series of kde, emerging and trend, by analysis, as far as there are any."""
    answer = Answer(survey.coverage)
    if "kde" in main:
        usable, report = _usable(survey, main["kde"]), ANALYSES["kde"].report
        first, answer.latest = usable[0], usable[-1]
        answer.add(*report.findings(answer.latest))
        if len(usable) > 1:
            try:
                check_pair(session, first, answer.latest)
                answer.add(*partial_periods(session, ANALYSES, first, answer.latest))
                answer.add(*report.changes(session, first, answer.latest, None).findings)
            except SpatialdbError as error:
                lead = f"{first.period} and {answer.latest.period} could not be compared."
                answer.sentences.append(Sentence(lead, str(error)))
    for run in (*main.get("emerging", ()), *main.get("trend", ())):
        for finding in ANALYSES[run.analysis].report.findings(run):
            answer.add(_with_named_outlines(session, finding) if isinstance(finding, ShareTrends) else finding)
    if answer.has_changed is None:
        reason = "The record is too short or too thin to tell." if survey.years else "The points have no dates."
        answer.sentences.append(Sentence("Whether anything changed is not known.", reason))
    return answer


def _usable(survey: Survey, densities: Series) -> Series:
    """The busy years; and of those the full ones if there are two, since a season has a pattern of its own."""
    busy = [run for run in densities if run.year is None or run.year in survey.busy_years] or densities
    full = [run for run in busy if run.year is None or not survey.is_partial(run.year)]
    return full if len(full) > 1 else busy


def _with_named_outlines(session: Session, trends: ShareTrends) -> ShareTrends:
    """Take the outlines with the least p and then the most points, and name them by towns that suit their size."""
    rows = results.result(session, ANALYSES, trends.run, "emerging_outlines", None).to_pylist()
    rows.sort(key=lambda row: (row["p_value"], -row["n_points"]))
    gazetteer, outlines = Gazetteer.of_run(session, trends.run), []
    for direction in ("heating", "cooling"):
        leading = [row for row in rows if row["direction"] == direction][:MOST_NAMED]
        if leading and trends.run.crs != PLANE:
            lon, lat = np.array([(row["lon"], row["lat"]) for row in leading]).T
            reach = _REACH * math.sqrt(min(row["area_km2"] for row in leading))
            names = gazetteer.names(*gazetteer.frame.project(lon, lat, LONLAT), reach)
            for row, name in zip(leading, names, strict=True):
                row["place"] = Place(lon=row["lon"], lat=row["lat"], name=name)
        outlines += [Outline(**row) for row in leading]
    return replace(trends, outlines=outlines)
