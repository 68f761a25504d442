"""What the user should know about a file, or the files of an archive, once they have been surveyed."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from spatialdb._errors import counted
from spatialdb._records import Loaded
from spatialdb._report import Reporter
from spatialdb.formats.names import database_names
from spatialdb.formats.points.columns.roles import as_before
from spatialdb.formats.points.columns.titles import usual
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.surveying.survey import ABSENT, Survey
from spatialdb.geo.crs import is_geographic


def remark(surveys: Sequence[Survey], name: str, options: ReadOptions, report: Reporter) -> None:
    """The surveys are of one layout."""
    first, totals = surveys[0], Counter[str]()
    for found in surveys:
        totals.update({what: count for what, count in found.counts.items() if isinstance(count, int)})
    options = as_before(first.source.headers, options)
    for note in (*first.notes, *_choices(first)):
        report.note(note)
    own = dict.fromkeys(note for found in surveys for note in found.source.notes)
    for warning in (
        *own,
        *_places(first, name, totals),
        *_dates(surveys, name, totals, options),
        *_rows(first, name, totals),
    ):
        report.warn(warning)


def _listed(found: Survey, indices: Sequence[int]) -> str:
    return ", ".join(map(found.title, indices[:8])) + (f" and {len(indices) - 8} more" if len(indices) > 8 else "")


def _choices(found: Survey) -> Iterator[str]:
    dating, roles = found.dating, found.roles
    if dating.time is not None and dating.others:
        yield (
            f"The dates are from {found.title(dating.time)}. For others, load with --replace and --time: "
            f"{_listed(found, dating.others)}."
        )
    if dating.date_format in ("unix", "unix-ms"):
        unit = "seconds" if dating.date_format == "unix" else "milliseconds"
        yield f"{found.title(dating.time)} was read as {unit} since 1970, so the times are in UTC."
    if roles.other_points:
        yield (
            f"The points are from {found.title(roles.point)}. For others, load with --replace and --x: "
            f"{_listed(found, roles.other_points)}."
        )


def _places(found: Survey, name: str, totals: Counter[str]) -> Iterator[str]:
    geographic, headers = is_geographic(found.crs), found.source.headers
    if geographic and totals["wrapped"]:
        yield f"{counted(totals['wrapped'], 'longitude')} between 180 and 360 became -180 to 0."
    if totals["at_origin"] > 1 or (totals["at_origin"] and geographic):
        yield (
            f"{name} has {counted(totals['at_origin'], 'point')} at exactly 0, 0, which often stands for an unknown "
            'place. To leave such points out of an analysis: --where "x <> 0 or y <> 0"'
        )
    if order := found.roles.notation.assumed:
        yield (
            f"{found.title(found.roles.point)} was read as {order}. If it is the other way round, rename it "
            f"{'lat_lon' if order.startswith('lon') else 'lon_lat'} and load with --replace."
        )
    if geographic and (column := _hemisphere_column(headers)):
        yield (
            f"{column} may say south or west, but the coordinates' own signs were used. South and west must be "
            "negative."
        )
    if len(zones := found.counts.get("zones", ())) > 1:
        yield f"{name} names the UTM zones {zones[0]} and {zones[1]}, but all its points were read in one CRS."
    if totals["obscured"] and (index := usual(headers, ["coordinatesobscured"])) is not None:
        yield (
            f"{name} has {counted(totals['obscured'], 'point')} with obscured coordinates, up to about 30 km from the "
            f'true place. To leave such points out of an analysis: --where "{database_names(headers, [index])[index]} '
            'is not true"'
        )


def _hemisphere_column(headers: Sequence[str]) -> str | None:
    pattern = (
        r"(?i).*(lon|lat).*[(\[° _](w|s|west|south)[)\]]?|[ne][/_ ]?[sw]|.*hemisphere.*|(lon|lat)\w*[ "
        r"_](dir|ref|hem)\w*"
    )
    return next((title for title in headers if re.fullmatch(pattern, title)), None)


def _dates(surveys: Sequence[Survey], name: str, totals: Counter[str], options: ReadOptions) -> Iterator[str]:
    first = surveys[0]
    if all(found.dating.time is None for found in surveys):
        late = [index for index, content in first.contents.items() if content.kind in ("date", "timestamp")]
        titles = _listed(first, list(dict.fromkeys([*first.dating.others, *late])))
        yield undated(name, titles, options)
        return
    unread = Counter[str]()
    for found in surveys:
        unread.update({text: count for text, count in found.counts["days"].items() if text not in found.days})
    if unread:
        yield (
            f"{name} has {counted(unread.total(), 'undated point')} whose date cannot be read or spans several years, "
            f"like {next(iter(unread))[:60]!r}."
        )
    if blank := sum(found.undated() for found in surveys) - unread.total():
        yield f"{name} has {counted(blank, 'undated point')} with nothing in {first.title(first.dating.time)}."
    if short := next((text for text in first.days if re.fullmatch(r"\d\d?[/.]\d\d?[/.]\d\d", text)), None):
        yield (
            f"Years have two digits: {short} was read as {first.days[short].start}. If that is wrong, give "
            "--date-format."
        )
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
    """`titles` lists the columns that might date the points."""
    if options.time == "none":
        return f"The points of {name} are undated, as --time none asks."
    if titles and options.by_name_only:
        return f"The points of {name} are undated, as this dataset finds dates only by name. --time could be: {titles}."
    if titles:
        return f"The points of {name} are undated. To date them, give --replace and --time with one of: {titles}."
    return f"The points of {name} are undated: no dates were found. If a column has them, give --replace and --time."


def _rows(found: Survey, name: str, totals: Counter[str]) -> Iterator[str]:
    if totals["swallowed"]:
        yield (
            f"In {counted(totals['swallowed'], 'row')} of {name}, a quoted value holds lines that look like "
            "rows. If its quotes are stray ones, those rows are missing: correct the file and load with --replace."
        )
    if found.roles.weight is not None and (missing := totals["reason0"] - totals["weighted"]):
        yield f"{name} has {counted(missing, 'point')} with no weight, which only --unweighted analyses will count."
    if totals["absences"] and (index := found.roles.status) is not None:
        yield (
            f"{name} has {counted(totals['absences'], 'absence')}, which this dataset keeps. An analysis counts such a "
            f"point as a sighting, unless --where tests {database_names(found.source.headers, [index])[index]}."
        )


def warn_of_left_out(loaded: Loaded, report: Reporter) -> None:
    """Say how many rows were left out, for each reason."""
    for reason, count in loaded.rejected.items():
        cure = " To load such rows too, give --keep-absences and --replace." if reason == ABSENT else ""
        report.warn(f"Left out {counted(count, 'row')}: {reason}.{cure}")
