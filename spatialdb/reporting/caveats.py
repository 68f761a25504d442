"""What could mislead a reader of the findings."""

from collections.abc import Iterator

from spatialdb._errors import counted
from spatialdb.analyses import ANALYSES
from spatialdb.findings.finding import Sentence
from spatialdb.reporting.series import Subject
from spatialdb.reporting.survey import Survey

_MANY_REPEATED, _MANY_IN_BURSTS = 0.05, 0.01  # shares of the points
_UNEVEN = 1.5  # the fullest year's points over the emptiest's


def caveats(subject: Subject) -> Iterator[Sentence]:
    """Those that apply to these points, the most general first."""
    survey = subject.survey
    yield Sentence(
        "Points show where people looked.",
        "More points can mean more observers or more reporting, and not more of the thing itself. No test of these "
        "points alone can tell the two apart.",
    )
    yield from _left_out(subject)
    if survey.strays:
        yield Sentence(
            f"{counted(survey.strays, 'point')} {'lies' if survey.strays == 1 else 'lie'} far from the rest.",
            "Such points are often wrongly geocoded. They count in the totals, but the maps open without them.",
        )
    if survey.repeated >= _MANY_REPEATED:
        busiest = f"The busiest place has {survey.busiest:,}. " if survey.busiest else ""
        yield Sentence(
            f"{survey.repeated:.0%} of the points share their exact place with another.",
            f"{busiest}A peak can be one address, or a place to which vague records were rounded.",
        )
    if survey.in_bursts >= _MANY_IN_BURSTS:
        yield Sentence(
            f"{survey.in_bursts:.0%} of the points repeat another's place and day.",
            "One event reported many times swells the maps. The tests of change allow for such bursts.",
        )
    if survey.fullest_day:
        yield Sentence(
            f"{survey.fullest_day[1]:,} points carry the one date {survey.fullest_day[0]}.",
            "That is often an import of records whose day was not known.",
        )
    yield from _years(survey)
    if survey.dataset.weighted:
        yield Sentence("The points have weights.", "Maps and trends add up the weights. Counts of points do not.")
    for analysis, reason in subject.missing.items():
        yield Sentence(f"One analysis could not be made: {ANALYSES[analysis].options.title.lower()}.", reason)


def _left_out(subject: Subject) -> Iterator[Sentence]:
    survey = subject.survey
    if total := survey.left_out.total():
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in survey.left_out.most_common())
        lead = f"{counted(total, 'row')} of the files {'was' if total == 1 else 'were'} left out when loading."
        yield Sentence(lead, f"{reasons[0].upper()}{reasons[1:]}.")
    if survey.outside:
        yield Sentence(f"This leaves out {counted(survey.outside, 'point')} outside {subject.region}.")
    if survey.years and survey.undated:
        yield Sentence(f"The yearly maps and the trends leave out {counted(survey.undated, 'point')} with no date.")
    if survey.vague:
        yield Sentence(f"For {counted(survey.vague, 'point')}, only the month or the year is known.")


def _years(survey: Survey) -> Iterator[Sentence]:
    busy = survey.busy_years
    if partial := [str(year) for year in busy if survey.is_partial(year)]:
        yield Sentence(
            f"The record covers only part of {' and '.join(partial)}.",
            f"It runs from {survey.first} to {survey.last}, so such a year's total is not like the others'.",
        )
    if full := survey.coverage.full_years:
        (fewest, emptiest), (most, fullest) = (
            end((points, year) for year, points in full.items()) for end in (min, max)
        )
        if most >= _UNEVEN * fewest:
            yield Sentence(
                "The years are uneven.",
                f"{fullest} has {most:,} points, and {emptiest} has {fewest:,}. So places are compared by their share "
                "of each year's points.",
            )
    if thin := len(survey.years) - len(busy):
        yield Sentence(
            f"{counted(thin, 'year')} {'is' if thin == 1 else 'are'} not used to compare two maps.",
            "Such a year has under a fifth of the fullest year's points, or stands alone among those that have.",
        )
