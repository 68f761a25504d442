"""When a source is better refused than half understood, and what to say."""

import re

from spatialdb._errors import SpatialdbError, counted
from spatialdb.formats.points.dates.days import ORDERS, is_range, readable_days
from spatialdb.formats.points.dates.titles import is_called_time
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import NoPoints
from spatialdb.formats.points.surveying.survey import Survey
from spatialdb.geo.crs import is_geographic


def explain(name: str, failure: str, options: ReadOptions) -> str:
    if options.date_format and "format specifier" in failure:
        return f"--date-format {options.date_format} is not a valid pattern. Write it like %d/%m/%Y %H:%M."
    return f"{name} cannot be read: {failure.splitlines()[0].removeprefix('Invalid Input Error: ')}"


def check_times(found: Survey, options: ReadOptions) -> None:
    """A few bad dates leave their points undated. When most are bad, the column or its format is wrong."""
    texts, date_format = found.counts["days"], found.dating.date_format
    orders = ORDERS if not date_format else [date_format] if date_format in ORDERS else ()
    readable = readable_days(texts, orders)
    title = found.title(found.dating.time)
    if (
        options.time is None
        and is_called_time(title)
        and (bare := [text for text in readable if re.fullmatch(r"\d{4,5}", text)])
    ):
        raise SpatialdbError(
            f"The column {title} of {found.source.name} has numbers like {bare[0]}, which could be a clock time or a "
            f"date. Give --time {title} if they are years or Excel dates, and else another --time column, or "
            "--time none."
        )
    bad = {text: count for text, count in texts.items() if text not in readable and not is_range(text)}
    if sum(bad.values()) > (found.counts["quick"] + sum(texts.values())) / 2:
        raise SpatialdbError(
            f"Most values of {title} in {found.source.name} are not dates that can be read, "
            f"such as {next(iter(bad))[:60]!r}. Give their --date-format (a pattern like %d/%m/%Y, or unix for "
            "seconds since 1970), another --time column, or --time none."
        )


def check_zones(found: Survey, options: ReadOptions) -> None:
    """Named columns get a warning only, since the eastings may all have been converted to one zone."""
    zones = found.counts["zones"] = sorted(filter(None, found.counts.get("zones") or ()))
    if len(zones) > 1 and not (options.x or options.by_name_only):
        raise SpatialdbError(
            f"{found.source.name} has eastings of the UTM zones {zones[0]} and {zones[1]}, which no one CRS can place. "
            "Load its longitudes and latitudes, without --crs, or split it by zone. If the eastings are all of one "
            "zone after all, name them with --x and --y."
        )


def check_coordinates(found: Survey, options: ReadOptions) -> None:
    counts, roles, name = found.counts, found.roles, found.source.name
    x, y = found.title(roles.x), found.title(roles.y)
    readable = counts["reason0"] + counts["reason3"] + counts["reason5"]
    if len(srids := sorted(int(srid) for srid in counts.get("srids") or () if srid)) > 1:
        raise SpatialdbError(
            f"{name} has points with SRID {srids[0]} and {srids[1]}. A dataset has one CRS: split the file."
        )
    # One row alone is more likely a slip, or a row of totals.
    if is_geographic(found.crs) and counts["swappable"] > max(
        readable / 20, counts["unswappable"], min(1, readable / 2.5)
    ):
        cure = f"load with --x {y} --y {x}" if roles.x is not None else "correct the file"
        raise SpatialdbError(
            f"{name} has latitudes beyond 90°, as in {counts['unreadable']}. Longitude and latitude look "
            f"swapped: {cure}."
        )
    if counts["reason3"] > readable / 2:
        raise SpatialdbError(
            f"The coordinates of {name}, such as {counts['unreadable']}, are out of range for "
            f"{'longitude and latitude' if is_geographic(found.crs) else 'any map'}. Give their real CRS with --crs."
        )
    if counts["reason4"] > counts["rows"] / 2:
        raise SpatialdbError(
            f"Most rows of {name} have more fields than its header. If its numbers have decimal commas, save it with "
            "semicolons or tabs between the fields."
        )
    if counts["reason5"] and not counts["reason0"]:
        raise NoPoints(f"{name} holds only absences. Give --keep-absences to load them.")
    if not counts["reason0"] or counts["reason2"] > readable:
        example = f", such as {counts['unreadable'][:80]!r}" if counts["unreadable"] else ""
        raise (SpatialdbError if example else NoPoints)(
            f"{name} has {'mostly unreadable' if example else 'no'} coordinates{example}. Check --x and --y"
            + (", and whether they are swapped or need --decimal." if example else ".")
        )
    if roles.weight is not None and counts["negative"]:
        raise SpatialdbError(
            f"{found.title(roles.weight)} of {name} has {counted(counts['negative'], 'negative weight')}. Weights "
            "must be zero or more: correct the file, or load without --weight."
        )
    if roles.weight is not None and not counts["weighted"]:
        raise SpatialdbError(f"The --weight column {options.weight} of {name} holds no numbers.")
