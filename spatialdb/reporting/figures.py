"""The figures and tables of a report, each with its words and its SQL."""

import base64
import io
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from PIL import Image

from spatialdb._errors import DatabaseAway, DatabaseBusy, SpatialdbError
from spatialdb._records import Comparison, Run
from spatialdb.analyses import ANALYSES
from spatialdb.drawing.canvas import save
from spatialdb.findings import wording
from spatialdb.formats.engine import literal
from spatialdb.pipeline.interfaces import Asked
from spatialdb.reporting.findings import Findings
from spatialdb.reporting.series import Series
from spatialdb.store.database import Session, Store

_MOST_DRAWN = 16  # of the other series; each figure takes a second or two
_WIDEST = 1800  # pixels
_CAPTIONS = {
    "kde": "The darker, the more points per km².",
    "change": "Left or above, the plain difference, much of which is chance. Beside it, the only places where the "
    "share of the points clearly rose or fell.",
    "emerging": "Outlined places steadily gained or lost their share of the points, beyond what chance would explain.",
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


def main_sections(store: Store, findings: Findings, main: dict[str, Series]) -> list[Section]:
    sections = []
    if run := findings.latest:
        title = "Where the points are" if run.period == "all" else f"Where the points were in {run.period}"
        sections.append(Section(title, _queries(run), _CAPTIONS["kde"], _picture_of(store, run)))
    if findings.comparison:
        sections.append(_change(store, findings.comparison))
    for analysis, title in (("emerging", "Steady gains and losses"), ("trend", "How many, over time")):
        for run in main.get(analysis, ()):
            sections.append(Section(title, _queries(run), _CAPTIONS[analysis], _picture_of(store, run)))
    return [section for section in sections if section.picture]


def _change(store: Store, comparison: Comparison) -> Section:
    before, after = comparison.before, comparison.after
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
    """The largest of each analysis are drawn first."""
    by_size = sorted(others, key=lambda series: -sum(run.n_points for run in series))
    ranks = [sum(each[0].analysis == own[0].analysis for each in by_size[:at]) for at, own in enumerate(by_size)]
    drawn = [series for _, series in sorted(zip(ranks, by_size, strict=True), key=lambda pair: pair[0])][:_MOST_DRAWN]
    sections = []
    for series in others:
        section, run = table_of(series, stale), series[-1]
        section.picture = _picture_of(store, run) if any(series is each for each in drawn) else None
        section.words = (ANALYSES[run.analysis].report.words(run) or "").split("\n")
        given = [f"{key} {run.parameters[key]}" for key in ("region", "where", "cases") if run.parameters.get(key)]
        section.caption = f"With {'; '.join(given)}." if given else ""
        sections.append(section)
    return sections


def table_of(series: Series, stale: set[int]) -> Section:
    """A row for each run."""
    last, analysis = series[-1], ANALYSES[series[-1].analysis]
    headlines = [analysis.report.headline(run) for run in series]
    names = list({name: None for headline in headlines for name in headline})
    rows = [
        [wording.period(run, series) + " (out of date)" * (run.run_id in stale), f"{run.n_points:,}"]
        + [headline.get(name, "") for name in names]
        for run, headline in zip(series, headlines, strict=True)
    ]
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
