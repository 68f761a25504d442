"""What a dataset remembers of its loads, so that later files are read like the first."""

import re
from dataclasses import replace

from spatialdb.formats.names import OWN_COLUMNS
from spatialdb.formats.points.dates.days import ORDERS
from spatialdb.formats.points.dates.titles import by_name_alone
from spatialdb.formats.points.expressions import ABSENT
from spatialdb.formats.points.options import ReadOptions
from spatialdb.store import schema
from spatialdb.store.database import Session, quoted
from spatialdb.store.points import datasets
from spatialdb.store.points.datasets import Dataset

_BY_CONTENT = "by_content"  # absent from datasets of the first release, which recorded only what they were told


def with_earlier_options(session: Session, dataset: Dataset, options: ReadOptions) -> ReadOptions:
    """Complete the options of a load with what earlier loads into this dataset were told, or found."""
    if dataset.link_sql:
        return options
    earlier, kinds = dict(dataset.named_columns), datasets.column_kinds(session, dataset.table_name)
    if by_name_only := _BY_CONTENT not in earlier:  # what it was told then shows only in its table
        others = [title.removeprefix("src_") for title in list(kinds)[len(OWN_COLUMNS) :]]
        if dataset.first_year is None and "time" not in earlier and by_name_alone(others) is not None:
            earlier["time"] = "none"  # or that column would have dated it
        if kinds.get("occurrence_status") == "varchar" and _has_absences(session, dataset):
            earlier["keep_absences"] = "true"
    return replace(
        options,
        id=options.id or dataset.id_column,
        weight=options.weight or earlier.get("weight"),
        timezone=options.timezone or earlier.get("timezone"),
        keep_absences=options.keep_absences or "keep_absences" in earlier,
        earlier=earlier,
        by_name_only=by_name_only,
        text_columns=frozenset(title for title, kind in kinds.items() if kind == "varchar"),
    )


def _has_absences(session: Session, dataset: Dataset) -> bool:
    query = f"select distinct occurrence_status from {quoted(schema.POINTS, dataset.table_name)} limit 1000"
    return any(re.fullmatch(ABSENT, status or "") for status in session.sql(query).scalars())


def to_remember(options: ReadOptions, used: dict[str, str]) -> dict[str, str]:
    """What the dataset is to keep for later loads. `used` names the column that this load took for each role."""
    told = {name: getattr(options, name) for name in ("x", "y", "time", "weight", "decimal", "timezone")}
    told["date_format"] = options.date_format if options.date_format in ORDERS else None
    told["keep_absences"] = "true" if options.keep_absences else None
    found = {} if options.by_name_only else {_BY_CONTENT: "true", "found_time": used.get("time")}
    return {name: value for each in (found, options.earlier, told) for name, value in each.items() if value}
