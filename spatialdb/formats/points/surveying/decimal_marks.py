"""Whether a comma or a point marks decimals or thousands."""

import re
from typing import Any

import duckdb

from spatialdb._errors import SpatialdbError
from spatialdb.formats.names import database_names
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns.contents import Content, stacked
from spatialdb.formats.points.columns.roles import Roles
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import Source
from spatialdb.formats.points.surveying.survey import Survey

_UNCLEAR = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}"  # 1,250 could be either
_SHOWS = {
    ".": r"[-+−]?(\d*|\d{1,3}(,\d{3})+)\.\d+|[-+−]?\d{1,3}(,\d{3}){2,}",
    ",": r"[-+−]?(\d*|\d{1,3}(\.\d{3})+),\d+|[-+−]?\d{1,3}(\.\d{3}){2,}",
}


def decimal_mark(source: Source, roles: Roles, options: ReadOptions, rows: list[Any]) -> tuple[str, bool]:
    """The mark, and whether anything settles it: the option, the coordinates, or failing those the other columns."""
    if options.decimal not in (None, ".", ","):
        raise SpatialdbError(f"--decimal must be . or , and not {options.decimal!r}.")
    mark = options.decimal or _shown(source, roles, options, rows) or options.earlier.get("decimal")
    return sql.EITHER_MARK if mark == "," and source.true_numbers else mark or ".", mark is not None


def _shown(source: Source, roles: Roles, options: ReadOptions, rows: list[Any]) -> str | None:
    coordinates = [index for index in (roles.x, roles.y) if index is not None]
    marks = _marked(rows, coordinates)
    if clear := _clear(marks):
        return "." if "." in clear else ","
    if marks and marks[0][2] == "," and not (roles.degrees or source.delimiter == ";"):
        if "decimal" in options.earlier:
            return None
        raise _unclear(marks[0][0], source.name)
    if marks and (marks[0][2] == "." or marks[0][1].isdecimal()):
        return marks[0][2]
    clear = _clear(
        _marked(rows[:200], list(range(len(source.headers))))
        or _marked(rows, list(range(min(len(source.headers), 50))))
    )
    if "," in clear and source.delimiter in (";", "\t"):
        return "." if "." in clear else ","
    written = roles.point is not None and any(re.search(r"\d\.\d", str(row[roles.point])) for row in rows)
    return "." if clear == {"."} or (written and source.delimiter == ",") else None


def _marked(rows: list[Any], indices: list[int]) -> list[re.Match[str]]:
    values = {row[index]: None for row in rows for index in indices if isinstance(row[index], str)}
    return [match for value in values if (match := re.fullmatch(r"[-+−]?([\d\s.,]*\d)([.,])(\d+)", value.strip()))]


def _clear(marks: list[re.Match[str]]) -> set[str]:
    """1,234 could be either, and so could 582,518."""
    return {m[2] for m in marks if len(m[3]) != 3 or not re.fullmatch(r"[1-9]\d{0,2}(\W\d{3})*", m[1])}


def _unclear(value: str, where: str) -> SpatialdbError:
    return SpatialdbError(
        f"In {where}, the {'comma' if ',' in value else 'point'} in {value} could mark decimals or thousands. Say "
        "which mark is the decimal one, with --decimal , or --decimal ."
    )


def check_thousands(found: Survey, options: ReadOptions, engine: duckdb.DuckDBPyConnection) -> None:
    """A value like 1,250 is read only where the file settles what it means."""
    weight, source = found.roles.weight, found.source
    doubtful = not found.settled and source.delimiter == ";"  # there, 1.250 is as unclear as 1,250
    indices = [
        index
        for index, content in found.contents.items()
        if (content.kind in ("bigint", "double") and source.textual and (doubtful or not content.plain))
        or (index == weight and found.counts.get("marked_weights"))
    ]
    if not indices or found.decimal == sql.EITHER_MARK:
        return
    other = "," if found.decimal == "." else "."
    unclear = f"regexp_full_match(trim(v), '{_UNCLEAR}')"
    examples = [
        f"{unclear} and contains(v, '{other}')",
        f"{unclear} and contains(v, '{found.decimal}')",
        *(f"not {unclear} and regexp_full_match(trim(v), '{_SHOWS[mark]}')" for mark in (found.decimal, other)),
    ]
    measures = ", ".join(f"min(case when {test} then trim(v) end)" for test in examples)
    query = f"select i, {measures} from {stacked(found.parsed, indices)} where regexp_matches(v, '[.,]') group by i"
    for index, grouped, decimal, agreeing, contrary in sorted(engine.execute(query).fetchall()):
        where = f"the column {found.title(index)} of {source.name}"
        value = grouped or (decimal if doubtful else None)
        if value and contrary and index == weight:
            raise SpatialdbError(
                f"The weights in {where} have {contrary} and {value}, which do not fit the decimal mark "
                f"'{found.decimal}'. Give --decimal, or write all the file's numbers in one way."
            )
        settled = found.settled or agreeing
        stays_text = index != weight and database_names(source.headers, [index])[index] in options.text_columns
        if value and (contrary or (stays_text and not settled)):
            found.contents[index] = Content("varchar")
        elif value and not settled:
            raise _unclear(value, where)
        elif grouped and not options.decimal:
            found.notes.append(f"In {where}, values like {grouped} were read as {grouped.replace(other, '')}.")
