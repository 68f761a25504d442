"""Puts a report together."""

import datetime
from pathlib import Path

import jinja2

from spatialdb._errors import SpatialdbError, counted
from spatialdb._records import Run
from spatialdb._version import VERSION
from spatialdb.analyses import ANALYSES
from spatialdb.formats.output import check_target, replacing
from spatialdb.pipeline import freshness
from spatialdb.reporting import figures
from spatialdb.reporting.caveats import caveats
from spatialdb.reporting.findings import find
from spatialdb.reporting.series import Subject, current_series, main_series, make_missing
from spatialdb.reporting.survey import survey
from spatialdb.store.database import Store

POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"


def write(store: Store, dataset: str, path: Path, region: str | None, where: str | None) -> None:
    """Run the analyses that the report needs and the database lacks, and write the page."""
    if path.suffix.lower() not in (".html", ".htm"):
        raise SpatialdbError(
            f"A report's name must end in .html, and {path.name} does not. A browser prints it as PDF."
        )
    check_target(path)
    subject = Subject(survey(store, dataset, region, where), region, where)
    make_missing(store, subject)
    text = _page(store, subject)
    with replacing(path) as draft:
        draft.write_text(text, encoding="utf-8", errors="replace")


def of_stored(store: Store, run: Run) -> str:
    """The HTML of a report on the points that the run was selected from. Nothing is computed or stored."""
    region, where = run.parameters["region"], run.parameters["where"]
    return _page(store, Subject(survey(store, run.dataset, region, where), region, where))


def _page(store: Store, subject: Subject) -> str:
    facts = subject.survey
    every = current_series(store, facts.dataset.name)
    main = main_series(subject, every)
    checked = freshness.marked(store, ANALYSES, [run for series in every for run in series])
    stale = {run.run_id for run in checked if run.is_stale}
    with store.report.progress("Writing the report"):
        with store.reading() as session:
            answer = find(session, facts, main)
        maps = figures.main_sections(store, answer, main)
        others = figures.other_sections(store, [s for s in every if s is not main.get(s[0].analysis)], stale)
    extent = counted(facts.points, "point")
    if years := list(facts.years):
        extent += f" in {years[0]}" if len(years) == 1 else f" from {years[0]} to {years[-1]}"
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return templates.get_template("page.html").render(
        subject=subject,
        dataset=facts.dataset.name,
        extent=extent,
        answer=answer,
        is_out_of_date=any(run.run_id in stale for series in main.values() for run in series),
        maps=maps,
        caveats=list(caveats(subject)),
        others=others,
        main=main,
        tables=[figures.table_of(series, stale) for series in main.values()],
        policy=POLICY,
        made=f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d}",
        version=VERSION,
    )
