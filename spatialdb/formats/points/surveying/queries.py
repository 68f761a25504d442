"""The two queries of a survey: one parses each row of a source, and the other sums up the parsed rows."""

from spatialdb.formats.points import expressions as sql
from spatialdb.formats.points.columns.titles import TITLES, usual
from spatialdb.formats.points.dates.timestamps import with_times
from spatialdb.formats.points.head import Head
from spatialdb.formats.points.places.coordinates import coordinates
from spatialdb.formats.points.places.notations import SRID, WKT, extracted
from spatialdb.formats.points.splitting.quoting import holds_rows
from spatialdb.formats.points.surveying.survey import REASONS, Fate, Survey
from spatialdb.geo.crs import is_geographic

_ROUNDING = 0.01  # by how much, for each row, a total may differ from the sum of what is written


def parsed_rows(survey: Survey, head: Head, *, keep_absences: bool) -> str:
    """The source's relation with x, y, weight, fate, usable, and the columns of `with_times`.

    A row of totals is left out only once `survey.counts` has shown that there is one.
    """
    roles, source = survey.roles, survey.source
    x, y, missing = coordinates(roles, head, survey.crs, survey.decimal)
    weight = "null::double" if roles.weight is None else sql.finite(head.as_number(roles.weight, survey.decimal))
    cells = ", ".join(f"c{index}" for index in range(len(source.headers)))
    blank = f"trim(concat({cells})) = ''" if source.textual else "false"
    in_degrees = is_geographic(survey.crs)
    in_range = "x between -180 and 360 and abs(y) <= 90" if in_degrees else "greatest(abs(x), abs(y)) < 1e12"
    absent = "false" if roles.status is None or keep_absences else sql.matches(head.as_text(roles.status), sql.ABSENT)
    placed = f"when not ({in_range}) then {Fate.OUT_OF_RANGE} when {absent} then {Fate.ABSENT} else {Fate.USABLE}"
    totals = _labelled_totals(survey) if survey.counts.get("has_totals") else "false"
    fate = (
        f"case when overflow then {Fate.TOO_MANY_FIELDS} when {totals} then {Fate.TOTALS} "
        f"when isfinite(x) and isfinite(y) then (case {placed} end) "
        f"when {blank} then {Fate.BLANK} when {missing} then {Fate.NO_COORDINATES} else {Fate.UNREADABLE} end"
    )
    rows = f"select *, {x} as x, {y} as y, {weight} as weight from {survey.reading.relation}"
    rows = f"select *, fate = {Fate.USABLE} as usable from (select *, {fate} as fate from ({rows}))"
    return with_times(rows, survey.dating, head, with_offsets=bool(survey.timezone))


def measures(survey: Survey, head: Head) -> dict[str | Fate, str]:
    """SQL aggregates over the parsed rows, by name. Every refusal and warning is decided from their values."""
    roles, dating, source, headers = survey.roles, survey.dating, survey.source, survey.source.headers
    place = ", ".join(f"c{index}" for index in (roles.x, roles.y, roles.point) if index is not None) or "gx, gy"
    misplaced = f"fate in ({Fate.UNREADABLE}, {Fate.OUT_OF_RANGE})"
    found: dict[str | Fate, str] = {fate: f"count_if(fate = {fate})" for fate in REASONS}
    found["rows"] = f"count_if(fate <> {Fate.BLANK})"
    found["bad_place"] = f"min(case when {misplaced} then concat_ws(' and ', {place}) end)"  # an example
    # Rows that would be in range with x and y swapped, and rows that are in range only as they stand.
    found["swappable"] = f"count_if(fate = {Fate.OUT_OF_RANGE} and abs(x) <= 90 and abs(y) <= 360)"
    found["unswappable"] = f"count_if(fate in ({Fate.USABLE}, {Fate.ABSENT}) and abs(x) > 90)"
    found["day_texts"] = "histogram(case when usable then day_text end)"
    if dating.year not in (None, dating.time):
        found["spare_day_texts"] = "histogram(case when usable then spare_day_text end)"
    if roles.point is not None and roles.notation == WKT:
        found["srids"] = f"list(distinct {extracted(f'c{roles.point}::varchar', *SRID)})"
    if roles.weight is not None and head.types[roles.weight] == "varchar":
        found["grouped_weights"] = f"count_if(contains(c{roles.weight}, '{sql.thousands_mark(survey.decimal)}'))"
    if source.delimiter and roles.x is not None and len(headers) > 2:
        # The label alone could be a brand. A row that holds the sum of the others is half the sum of all.
        labelled = f"usable and {_labelled_totals(survey)}"
        excess = " + ".join(f"abs(sum({axis}) - 2 * sum(case when {labelled} then {axis} end))" for axis in "xy")
        found["has_totals"] = f"count(*) > 2 and count_if({labelled}) = 1 and {excess} < {_ROUNDING} * count(*)"
    if source.delimiter and source.has_quotes:
        found["swallowed"] = f"count_if({holds_rows(len(headers), source.delimiter)})"
    if (zone := usual(headers, TITLES["utm_zone"])) is not None and roles.x is not None and not roles.degrees:
        found["zones"] = rf"list(distinct try_cast(regexp_extract(c{zone}::varchar, '\d+') as int))"

    of_usable_rows = {
        "usable": "true",
        "past_180": "x > 180",
        "at_origin": "x = 0 and y = 0",
        "sql_times": "sql_time is not null",
        "weighted": "weight is not null",
        "negative_weights": "weight < 0",
    }
    if dating.clock:
        of_usable_rows["no_clock"] = "clock is null and coalesce(sql_time = sql_time::date, seconds = 0)"
    if roles.status is not None:
        of_usable_rows["kept_absences"] = sql.matches(f"c{roles.status}::varchar", sql.ABSENT)
    if (obscured := usual(headers, TITLES["obscured"])) is not None:
        of_usable_rows["obscured"] = f"lower(trim(c{obscured}::varchar)) = 'true'"
    group = usual(headers, TITLES["observer_group"])
    if group is not None and usual(headers, TITLES["checklist"]) is not None:
        of_usable_rows["shared_checklists"] = f"{sql.present(f'c{group}::varchar')} is not null"
    return found | {name: f"count_if(usable and {test})" for name, test in of_usable_rows.items()}


def _labelled_totals(survey: Survey) -> str:
    """A condition: the row's first field that is no coordinate says Total, or the like."""
    return sql.matches(f"c{min({0, 1, 2} - {survey.roles.x, survey.roles.y})}", sql.TOTALS)
