"""The figures and tables of a report, each with its words and its SQL."""

import base64
import io
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from PIL import Image

from spatialdb._errors import DatabaseAway, DatabaseBusy, SpatialdbError
from spatialdb._records import Run
from spatialdb.analyses import ANALYSES
from spatialdb.drawing.canvas import save
from spatialdb.findings import wording
from spatialdb.findings.report import headline_table
from spatialdb.formats.engine import literal
from spatialdb.pipeline.interfaces import Asked
from spatialdb.reporting.findings import Answer
from spatialdb.reporting.series import Series
from spatialdb.store.database import Session, Store

_MOST_DRAWN = 16  # of the other series; each figure takes a second or two
_WIDEST = 1800  # pixels
_CAPTIONS = {
    "kde": "The darker, the more points per km².",
    "change": "Left or above, the plain difference, much of which is chance. Beside it, the only places where the "
    "share of the points clearly rose or fell.",
    "emerging": "Outlined places gained or lost their share of the points, beyond what chance would explain.",
    "trend": "All the points, wherever they are.",
}


@dataclass(frozen=True)
class Picture:
    address: str  # a data: URL
    width: int
    height: int


@dataclass
class Section:
    title: str
    queries: list[str]
    caption: str = ""
    picture: Picture | None = None
    words: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)


def main_sections(store: Store, answer: Answer, main: dict[str, Series]) -> list[Section]:
    """The figures that the answer rests on. One that cannot be drawn is left out."""
    sections = []
    if run := answer.latest:
        title = "Where the points are" if run.period == "all" else f"Where the points were in {run.period}"
        sections.append(Section(title, _queries(run), _CAPTIONS["kde"], _picture_of(store, run)))
    if answer.change:
        sections.append(_change(store, answer.change.before, answer.change.after))
    for analysis, title in (("emerging", "Steady gains and losses"), ("trend", "How many, over time")):
        for run in main.get(analysis, ()):
            sections.append(Section(title, _queries(run), _CAPTIONS[analysis], _picture_of(store, run)))
    return [section for section in sections if section.picture]


def _change(store: Store, before: Run, after: Run) -> Section:
    keys = {"analysis": after.analysis, "dataset": after.dataset, "name": after.name}
    keys |= {"period_from": before.period, "period_to": after.period}
    where = " and ".join(f"{key} = {literal(value)}" for key, value in keys.items())
    figures = ANALYSES[after.analysis].figures
    return Section(
        f"What changed from {before.period} to {after.period}",
        [f"select * from sdb.density_change where {where}"],
        _CAPTIONS["change"],
        _picture(store, lambda session: figures.draw_change(session, before, after, Asked())),
    )


def other_sections(store: Store, others: list[Series], stale: set[int]) -> list[Section]:
    """A section for each series that the answer does not rest on. `stale` has the ids of runs that are out of date."""
    sections, drawn = [], _worth_drawing(others)
    for series in others:
        section, run = table_of(series, stale), series[-1]
        section.picture = _picture_of(store, run) if run.run_id in drawn else None
        section.words = (ANALYSES[run.analysis].report.words(run) or "").split("\n")
        given = [f"{key} {run.parameters[key]}" for key in ("region", "where", "cases") if run.parameters.get(key)]
        section.caption = f"With {'; '.join(given)}." if given else ""
        sections.append(section)
    return sections


def _worth_drawing(others: list[Series]) -> list[int]:
    """The ids of the last runs of the largest series of each analysis, then of the second largest, and so on."""
    seen, ranks = Counter[str](), {}
    for *_, last in sorted(others, key=lambda series: -sum(run.n_points for run in series)):
        ranks[last.run_id] = seen[last.analysis]
        seen[last.analysis] += 1
    return sorted(ranks, key=ranks.__getitem__)[:_MOST_DRAWN]


def table_of(series: Series, stale: set[int]) -> Section:
    """A section with the headline of each run as a row."""
    last, analysis = series[-1], ANALYSES[series[-1].analysis]
    names, figures = headline_table([analysis.report.headline(run) for run in series])
    labels = [wording.period(run, series) + (" (out of date)" if run.run_id in stale else "") for run in series]
    rows = [[label, f"{run.n_points:,}", *own] for label, run, own in zip(labels, series, figures, strict=True)]
    title = analysis.options.title + ("" if last.name == "default" else f": {last.name}")
    return Section(title, _queries(last), columns=["period", "points", *names], rows=rows)


def _queries(run: Run) -> list[str]:
    return list(ANALYSES[run.analysis].report.queries(run).values())


def _picture_of(store: Store, run: Run) -> Picture | None:
    return _picture(store, lambda session: ANALYSES[run.analysis].figures.draw(session, [run], Asked()))


def _picture(store: Store, draw: Callable[[Session], Any]) -> Picture | None:
    try:
        with store.reading() as session:
            figure = draw(session)
    except (DatabaseAway, DatabaseBusy):
        raise
    except SpatialdbError as error:
        store.report.note(f"A figure is left out. {error}")
        return None
    plain, small = io.BytesIO(), io.BytesIO()
    save(figure, plain)
    image = Image.open(plain).convert("RGB")
    image.thumbnail((_WIDEST, 8 * _WIDEST))
    image.save(small, "webp", quality=88, method=2)  # a fifth of the PNG, so that the page can be mailed
    return Picture(f"data:image/webp;base64,{base64.b64encode(small.getvalue()).decode()}", *image.size)
