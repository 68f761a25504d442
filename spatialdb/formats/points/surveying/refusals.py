"""When a source is better refused than half understood, and what to say."""

import re

from spatialdb._errors import SpatialdbError, counted
from spatialdb.formats.points.dates.days import ORDERS, is_range, readable_days
from spatialdb.formats.points.dates.titles import is_called_time
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import NoPoints
from spatialdb.formats.points.surveying.survey import Fate, Survey
from spatialdb.geo.crs import is_geographic


def check_times(survey: Survey, options: ReadOptions) -> None:
    """A few bad dates leave their points undated. When most are bad, the column or its format is wrong."""
    texts, title, name = survey.counts["day_texts"], survey.title(survey.dating.time), survey.source.name
    readable = readable_days(texts, [order for order in ORDERS if (survey.dating.date_format or order) == order])
    bare_numbers = [text for text in texts if text in readable and re.fullmatch(r"\d{4,5}", text)]
    if bare_numbers and options.time is None and is_called_time(title):
        raise SpatialdbError(
            f"The column {title} of {name} has numbers like {bare_numbers[0]}, which could be a clock time or a date. "
            f"Give --time {title} if they are years or Excel dates, and else another --time column, or --time none."
        )
    bad = {text: count for text, count in texts.items() if text not in readable and not is_range(text)}
    if sum(bad.values()) > (survey.counts["sql_times"] + sum(texts.values())) / 2:
        raise SpatialdbError(
            f"Most values of {title} in {name} are not dates that can be read, such as {next(iter(bad))[:60]!r}. "
            "Give their --date-format (a pattern like %d/%m/%Y, or unix for seconds since 1970), another --time "
            "column, or --time none."
        )


def check_rows(survey: Survey, options: ReadOptions) -> None:
    """Refuse a source whose coordinates or weights are mostly wrong, or that needs more than one CRS."""
    counts, roles, name = survey.counts, survey.roles, survey.source.name
    example, in_degrees = counts["bad_place"], is_geographic(survey.crs)
    readable = counts["usable"] + counts[Fate.OUT_OF_RANGE] + counts[Fate.ABSENT]
    if len(srids := sorted(int(srid) for srid in counts.get("srids") or () if srid)) > 1:
        raise SpatialdbError(
            f"{name} has points with SRID {srids[0]} and {srids[1]}. A dataset has one CRS: split the file."
        )
    slips = max(readable / 20, min(1, readable / 2.5))  # one row among three or more is a slip, or a row of totals
    if in_degrees and counts["swappable"] > max(slips, counts["unswappable"]):
        swapped = f"load with --x {survey.title(roles.y)} --y {survey.title(roles.x)}"
        raise SpatialdbError(
            f"{name} has latitudes beyond 90°, as in {example}. Longitude and latitude look swapped: "
            f"{'correct the file' if roles.x is None else swapped}."
        )
    if counts[Fate.OUT_OF_RANGE] > readable / 2:
        raise SpatialdbError(
            f"The coordinates of {name}, such as {example}, are out of range for "
            f"{'longitude and latitude' if in_degrees else 'any map'}. Give their real CRS with --crs."
        )
    if counts[Fate.TOO_MANY_FIELDS] > counts["rows"] / 2:
        raise SpatialdbError(
            f"Most rows of {name} have more fields than its header. If its numbers have decimal commas, save it with "
            "semicolons or tabs between the fields."
        )
    if counts[Fate.ABSENT] and not counts["usable"]:
        raise NoPoints(f"{name} holds only absences. Give --keep-absences to load them.")
    if not counts["usable"] or counts[Fate.UNREADABLE] > readable:
        if not example:
            raise NoPoints(f"{name} has no coordinates. Check --x and --y.")
        raise SpatialdbError(
            f"{name} has mostly unreadable coordinates, such as {example[:80]!r}. Check --x and --y, and whether "
            "they are swapped or need --decimal."
        )
    if counts["negative_weights"]:
        raise SpatialdbError(
            f"{survey.title(roles.weight)} of {name} has {counted(counts['negative_weights'], 'negative weight')}. "
            "Weights must be zero or more: correct the file, or load without --weight."
        )
    if roles.weight is not None and not counts["weighted"]:
        raise SpatialdbError(f"The --weight column {options.weight} of {name} holds no numbers.")
    # Named columns get a warning only, since the eastings may all have been converted to one zone.
    if len(zones := survey.utm_zones()) > 1 and not (options.x or options.by_name_only):
        raise SpatialdbError(
            f"{name} has eastings of the UTM zones {zones[0]} and {zones[1]}, which no one CRS can place. "
            "Load its longitudes and latitudes, without --crs, or split it by zone. If the eastings are all of one "
            "zone after all, name them with --x and --y."
        )
