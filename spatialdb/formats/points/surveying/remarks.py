"""What the user should know about a file, or the files of an archive, once they have been surveyed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from spatialdb._errors import counted
from spatialdb._records import Loaded
from spatialdb._report import Reporter
from spatialdb.formats.points.columns.roles import with_earlier_columns
from spatialdb.formats.points.columns.titles import TITLES, usual
from spatialdb.formats.points.dates.dating import SINCE_1970
from spatialdb.formats.points.dates.zones import UTC_NAMES
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.places.notations import PATTERNS
from spatialdb.formats.points.surveying.survey import REASONS, Fate, Survey
from spatialdb.geo.crs import is_geographic


def remark(surveys: Sequence[Survey], name: str, options: ReadOptions, report: Reporter) -> None:
    """Send the notes and warnings about `name`, whose surveys are all of one layout."""
    first, totals = surveys[0], Counter[object]()
    for survey in surveys:
        totals.update({what: count for what, count in survey.counts.items() if isinstance(count, int)})
    for note in (*first.notes, *_choices(first), *_zone(first, options)):
        report.note(note)
    of_opening = dict.fromkeys(warning for survey in surveys for warning in survey.source.warnings)
    of_dates = _dates(surveys, name, totals, with_earlier_columns(first.source.headers, options))
    for warning in (*of_opening, *_places(first, name, totals), *of_dates, *_rows(first, name, totals)):
        report.warn(warning)


def _listed(survey: Survey, indices: Sequence[int], most: int = 8) -> str:
    more = f" and {len(indices) - most} more" if len(indices) > most else ""
    return ", ".join(map(survey.title, indices[:most])) + more


def _choices(survey: Survey) -> Iterator[str]:
    dating, roles, again = survey.dating, survey.roles, "For others, load with --replace and"
    if dating.time is not None and dating.others:
        yield f"The dates are from {survey.title(dating.time)}. {again} --time: {_listed(survey, dating.others)}."
    if roles.other_points:
        yield f"The points are from {survey.title(roles.point)}. {again} --x: {_listed(survey, roles.other_points)}."


def _zone(survey: Survey, options: ReadOptions) -> Iterator[str]:
    title, zones = survey.title(survey.dating.time), {survey.own_zone} if survey.own_zone else survey.written_zones
    unit = SINCE_1970.get(survey.dating.date_format or "")
    if options.timezone:
        if survey.dating.time is not None and not zones and "timezone" not in options.earlier:
            yield f"The times in {title} name no zone, so they are taken to be those of {options.timezone} already."
    elif zones and zones <= set(UTC_NAMES):
        yield in_utc(f"{title} was read as {unit} since 1970, so the times" if unit else f"The times in {title}")


def in_utc(times: str) -> str:
    """The note for times that were kept in UTC. `times` is its subject."""
    return f"{times} are in UTC. For local hours and days, give --replace and a --timezone like America/Chicago."


def _places(survey: Survey, name: str, totals: Counter[object]) -> Iterator[str]:
    in_degrees, headers = is_geographic(survey.crs), survey.source.headers
    if in_degrees and totals["past_180"]:
        yield f"{counted(totals['past_180'], 'longitude')} between 180 and 360 became -180 to 0."
    if totals["at_origin"] > 1 or (totals["at_origin"] and in_degrees):
        yield (
            f"{name} has {counted(totals['at_origin'], 'point')} at exactly 0, 0, which often stands for an unknown "
            'place. To leave such points out of an analysis: --where "x <> 0 or y <> 0"'
        )
    if order := survey.roles.notation.assumed:
        yield (
            f"{survey.title(survey.roles.point)} was read as {order}. If it is the other way round, rename it "
            f"{'lat_lon' if order.startswith('lon') else 'lon_lat'} and load with --replace."
        )
    if in_degrees and (sides := [title for title in headers if re.fullmatch(PATTERNS["hemisphere"], title)]):
        yield (
            f"{sides[0]} may say south or west, but the coordinates' own signs were used. South and west must be "
            "negative."
        )
    if len(zones := survey.utm_zones()) > 1:
        yield f"{name} names the UTM zones {zones[0]} and {zones[1]}, but all its points were read in one CRS."
    if totals["obscured"] and (index := usual(headers, TITLES["obscured"])) is not None:
        yield (
            f"{name} has {counted(totals['obscured'], 'point')} with obscured coordinates, up to about 30 km from the "
            f'true place. To leave such points out of an analysis: --where "{survey.database_name(index)} is not true"'
        )


def _dates(surveys: Sequence[Survey], name: str, totals: Counter[object], options: ReadOptions) -> Iterator[str]:
    first = surveys[0]
    if all(survey.dating.time is None for survey in surveys):
        typed = [index for index, content in first.contents.items() if content.kind in ("date", "timestamp")]
        yield undated(name, _listed(first, list(dict.fromkeys([*first.dating.others, *typed]))), options)
        return
    unread = Counter[str]()
    for survey in surveys:
        unread.update({text: count for text, count in survey.counts["day_texts"].items() if text not in survey.days})
    if unread:
        yield (
            f"{name} has {counted(unread.total(), 'undated point')} whose date cannot be read or spans several years, "
            f"like {next(iter(unread))[:60]!r}."
        )
    if blank := sum(survey.undated() for survey in surveys) - unread.total():
        yield f"{name} has {counted(blank, 'undated point')} with nothing in {first.title(first.dating.time)}."
    if short := next((text for text in first.days if re.fullmatch(r"\d\d?[/.]\d\d?[/.]\d\d", text)), None):
        day = first.days[short].start
        yield f"Years have two digits: {short} was read as {day}. If that is wrong, give --date-format."
    if (clock := first.dating.unread_clock) is not None:
        yield (
            f"{first.title(clock)} of {name} was not read as a local clock time, so the points have no hour. If it "
            "is one, write it like 21:30."
        )
    if totals["no_clock"] and first.dating.clock:
        yield (
            f"{name} has {counted(totals['no_clock'], 'point')} with no clock time that can be read in "
            f"{first.title(first.dating.clock.column)}. Such a point is put at midnight."
        )


def undated(name: str, titles: str, options: ReadOptions) -> str:
    """The warning for a source with no time column. `titles` lists the columns that might date its points."""
    if options.time == "none":
        return f"The points of {name} are undated, as --time none asks."
    if titles and options.by_name_only:
        return f"The points of {name} are undated, as this dataset finds dates only by name. --time could be: {titles}."
    if titles:
        return f"The points of {name} are undated. To date them, give --replace and --time with one of: {titles}."
    return f"The points of {name} are undated: no dates were found. If a column has them, give --replace and --time."


def _rows(survey: Survey, name: str, totals: Counter[object]) -> Iterator[str]:
    if totals["swallowed"]:
        yield (
            f"In {counted(totals['swallowed'], 'row')} of {name}, a quoted value holds lines that look like "
            "rows. If its quotes are stray ones, those rows are missing: correct the file and load with --replace."
        )
    if survey.roles.weight is not None and (missing := totals["usable"] - totals["weighted"]):
        yield f"{name} has {counted(missing, 'point')} with no weight, which only --unweighted analyses will count."
    if totals["kept_absences"] and (index := survey.roles.status) is not None:
        yield (
            f"{name} has {counted(totals['kept_absences'], 'absence')}, which this dataset keeps. An analysis counts "
            f"such a point as a sighting, unless --where tests {survey.database_name(index)}."
        )


def warn_of_left_out(loaded: Loaded, report: Reporter) -> None:
    """Say how many rows were left out, for each reason."""
    for reason, count in loaded.rejected.items():
        cure = " To load such rows too, give --keep-absences and --replace." if reason == REASONS[Fate.ABSENT] else ""
        report.warn(f"Left out {counted(count, 'row')}: {reason}.{cure}")
