"""What the user should know about a source once it has been surveyed."""

import re
from collections.abc import Iterator

import duckdb

from spatialdb._errors import counted
from spatialdb.formats.points.columns import database_names, possible_times, snake_case
from spatialdb.formats.points.findings import Survey
from spatialdb.geo.crs import is_geographic


def remarks(found: Survey, engine: duckdb.DuckDBPyConnection) -> Iterator[str]:
    counts, roles, source = found.counts, found.roles, found.source
    yield from source.notes
    if is_geographic(found.crs) and counts["wrapped"]:
        yield f"{counted(counts['wrapped'], 'longitude')} between 180 and 360 became -180 to 0."
    if counts["at_origin"] > 1 or (counts["at_origin"] and is_geographic(found.crs)):
        yield (
            f"{source.name} has {counted(counts['at_origin'], 'point')} at exactly 0, 0, which often stands "
            "for an unknown "
            'place. To leave them out of an analysis: --where "x <> 0 or y <> 0"'
        )
    if unread := {text: count for text, count in counts["days"].items() if text not in found.days}:
        yield (
            f"{counted(sum(unread.values()), 'point')} of {source.name} stay undated, as their date cannot be read or "
            f"spans several years, like {next(iter(unread))[:60]!r}."
        )
    if short := next((text for text in found.days if re.fullmatch(r"\d\d?[/.]\d\d?[/.]\d\d", text)), None):
        yield (
            f"Years have two digits: {short} was read as {found.days[short].start}. If that is wrong, give "
            "--date-format."
        )
    if counts.get("swallowed"):
        yield (
            f"In {counted(counts['swallowed'], 'row')} of {source.name}, a quoted value holds lines that look like "
            "rows. If its quotes are stray ones, those rows are missing: correct the file and load with --replace."
        )
    if is_geographic(found.crs) and (column := _hemisphere_column(found)):
        yield (
            f"{column} may say south or west, but the coordinates' own signs were used. South and west must be "
            "negative."
        )
    if roles.time is None and (columns := [source.headers[index] for index in possible_times(source.headers)]):
        yield f"The points are undated. To date them, load with --time and one of: {', '.join(columns)}."
    if roles.weight is not None and (missing := counts["reason0"] - counts["weighted"]):
        yield f"{counted(missing, 'point')} have no weight, and will count only in --unweighted analyses."
    yield from _obscured(found, engine)


def _hemisphere_column(found: Survey) -> str | None:
    pattern = (
        r"(?i).*(lon|lat).*[(\[° _](w|s|west|south)[)\]]?|[ne][/_ ]?[sw]|.*hemisphere.*|(lon|lat)\w*[ "
        r"_](dir|ref|hem)\w*"
    )
    return next((title for title in found.source.headers if re.fullmatch(pattern, title)), None)


def _obscured(found: Survey, engine: duckdb.DuckDBPyConnection) -> Iterator[str]:
    """iNaturalist moves sensitive observations to a random place in a cell of 0.2°."""
    for index, title in enumerate(found.source.headers):
        if snake_case(title) == "coordinates_obscured" and found.kinds.get(index) == "boolean":
            query = f"select count(*) from {found.parsed} where reason = 0 and lower(trim(c{index}::varchar)) = 'true'"
            if count := engine.execute(query).fetchall()[0][0]:
                column = database_names(found.source.headers, [index])[index]
                yield (
                    f"{counted(count, 'point')} have obscured coordinates, up to about 30 km from the true place. "
                    f'To leave them out of an analysis: --where "{column} is not true"'
                )
