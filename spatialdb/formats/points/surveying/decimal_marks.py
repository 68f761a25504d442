"""Whether a comma or a point marks decimals or thousands."""

import re
from collections.abc import Collection
from typing import Any

import duckdb

from spatialdb._errors import SpatialdbError
from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns.contents import NUMBERS, Content, stacked
from spatialdb.formats.points.columns.roles import Roles
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import Source
from spatialdb.formats.points.surveying.survey import Survey

_MARKED = re.compile(r"[-+−]?(?P<whole>[\d\s.,]*\d)(?P<mark>[.,])(?P<rest>\d+)")  # a number, split at its last mark
_UNCLEAR = r"[-+−]?[1-9]\d{0,2}[.,]\d{3}"  # 1,250 could be either
_SHOWS_DECIMAL = {  # unless they are unclear, such numbers show that this is the decimal mark
    ".": r"[-+−]?(\d*|\d{1,3}(,\d{3})+)\.\d+|[-+−]?\d{1,3}(,\d{3}){2,}",
    ",": r"[-+−]?(\d*|\d{1,3}(\.\d{3})+),\d+|[-+−]?\d{1,3}(\.\d{3}){2,}",
}


def choose(source: Source, roles: Roles, options: ReadOptions, rows: list[Any]) -> tuple[str, bool]:
    """The decimal mark, and whether anything settles it: the option, the first `rows`, or an earlier load."""
    if options.decimal not in (None, ".", ","):
        raise SpatialdbError(f"--decimal must be . or , and not {options.decimal!r}.")
    mark = options.decimal or _shown(source, roles, options, rows) or options.earlier.get("decimal")
    if mark == "," and source.true_numbers:
        return sql.EITHER_MARK, True
    return mark or ".", mark is not None


def _shown(source: Source, roles: Roles, options: ReadOptions, rows: list[Any]) -> str | None:
    """The mark that the coordinates show, or failing those, the other columns."""
    numbers = _marked_numbers(rows, [index for index in (roles.x, roles.y) if index is not None])
    if clear := _clear_marks(numbers):
        return "." if "." in clear else ","
    if numbers and numbers[0]["mark"] == "," and not (roles.degrees or source.delimiter == ";"):
        if "decimal" in options.earlier:
            return None
        raise _unclear(numbers[0].group(), source.name)
    if numbers and (numbers[0]["mark"] == "." or numbers[0]["whole"].isdecimal()):
        return numbers[0]["mark"]
    columns = range(len(source.headers))  # to bound the work: all columns of a few rows, else a few of all rows
    clear = _clear_marks(_marked_numbers(rows[:200], columns) or _marked_numbers(rows, columns[:50]))
    if "," in clear and source.delimiter in (";", "\t"):
        return "." if "." in clear else ","
    in_points = roles.point is not None and any(re.search(r"\d\.\d", str(row[roles.point])) for row in rows)
    return "." if clear == {"."} or (in_points and source.delimiter == ",") else None


def _marked_numbers(rows: list[Any], indices: Collection[int]) -> list[re.Match[str]]:
    values = dict.fromkeys(row[index] for row in rows for index in indices if isinstance(row[index], str))
    return [match for value in values if (match := _MARKED.fullmatch(value.strip()))]


def _clear_marks(numbers: list[re.Match[str]]) -> set[str]:
    """The marks that cannot stand for thousands. That of 1,234 could, and so could that of 582,518."""
    grouped = r"[1-9]\d{0,2}(\W\d{3})*"
    return {each["mark"] for each in numbers if len(each["rest"]) != 3 or not re.fullmatch(grouped, each["whole"])}


def _unclear(value: str, where: str) -> SpatialdbError:
    return SpatialdbError(
        f"In {where}, the {'comma' if ',' in value else 'point'} in {value} could mark decimals or thousands. Say "
        "which mark is the decimal one, with --decimal , or --decimal ."
    )


def check_thousands(survey: Survey, options: ReadOptions, engine: duckdb.DuckDBPyConnection) -> None:
    """Read a value like 1,250 only where the file settles what it means. Else refuse it, or keep its column as text."""
    weight, source, decimal = survey.roles.weight, survey.source, survey.decimal
    doubtful = not survey.decimal_is_settled and source.delimiter == ";"  # there, 1.250 is as unclear as 1,250
    indices = [
        index
        for index, content in survey.contents.items()
        if (content.kind in NUMBERS and source.textual and (doubtful or not content.plain))
        or (index == weight and survey.counts.get("grouped_weights"))
    ]
    if not indices or decimal == sql.EITHER_MARK:
        return
    thousands, unclear = sql.thousands_mark(decimal), sql.matches("trim(v)", _UNCLEAR)
    tests = [f"{unclear} and contains(v, '{mark}')" for mark in (thousands, decimal)]
    tests += [f"not {unclear} and {sql.matches('trim(v)', _SHOWS_DECIMAL[mark])}" for mark in (decimal, thousands)]
    examples = ", ".join(f"min(case when {test} then trim(v) end)" for test in tests)
    query = f"select i, {examples} from {stacked(survey.parsed, indices)} where regexp_matches(v, '[.,]') group by i"
    for index, as_thousands, as_decimals, agreeing, contrary in sorted(engine.execute(query).fetchall()):
        value = as_thousands or (as_decimals if doubtful else None)
        if not value:
            continue
        where = f"the column {survey.title(index)} of {source.name}"
        if contrary and index == weight:
            raise SpatialdbError(
                f"The weights in {where} have {contrary} and {value}, which do not fit the decimal mark "
                f"'{decimal}'. Give --decimal, or write all the file's numbers in one way."
            )
        settled = survey.decimal_is_settled or agreeing
        was_text = index != weight and survey.database_name(index) in options.text_columns
        if contrary or (was_text and not settled):
            survey.contents[index] = Content("varchar")
        elif not settled:
            raise _unclear(value, where)
        elif as_thousands and not options.decimal:
            survey.notes.append(f"In {where}, values like {value} were read as {value.replace(thousands, '')}.")
