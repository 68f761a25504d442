"""Copies one sheet of a workbook into a CSV file, so that it is read like any other table."""

import csv
import datetime
from pathlib import Path

from python_calamine import CalamineWorkbook, SheetTypeEnum

from spatialdb._errors import SpatialdbError, choices
from spatialdb.formats.failures import reading
from spatialdb.formats.files import scratch_path
from spatialdb.formats.points.columns.roles import names_coordinates
from spatialdb.formats.points.options import ReadOptions
from spatialdb.formats.points.source import NoPoints
from spatialdb.formats.points.splitting.header import TITLE_LINES


def sheet_as_csv(path: Path, name: str, options: ReadOptions, scratch: Path) -> Path:
    """Copy the sheet that --sheet names, or else the one with coordinates, and return the copy's path."""
    copy = scratch_path(scratch, "sheet.csv")
    with reading(name, "a workbook"), path.open("rb") as original:
        book = CalamineWorkbook.from_filelike(original)
        rows = book.get_sheet_by_name(_choose_sheet(book, name, options)).to_python(skip_empty_area=False)
    with copy.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([_text(cell) for cell in row] for row in rows)
    return copy


def _choose_sheet(book: CalamineWorkbook, name: str, options: ReadOptions) -> str:
    titles = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if options.sheet is not None:
        if options.sheet not in titles:
            raise SpatialdbError(f"{name} has no sheet {options.sheet}. {choices(options.sheet, titles)}")
        return options.sheet
    tops = {title: book.get_sheet_by_name(title).to_python(nrows=TITLE_LINES) for title in titles}
    filled = [title for title in titles if tops[title]]
    with_points = [t for t in filled if any(names_coordinates(list(map(str, row)), options) for row in tops[t])]
    candidates = with_points or filled
    if not candidates:
        raise NoPoints(f"{name} is empty.")
    if len(candidates) > 1:
        raise SpatialdbError(f"{name} has several sheets. Pick one with --sheet. {choices('', candidates)}")
    return candidates[0]


def _text(cell: object) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))  # a workbook has no whole numbers
    if isinstance(cell, datetime.date | datetime.time):
        return cell.isoformat()
    return str(cell).replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
