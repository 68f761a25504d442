"""Standard output: results as tables, CSV or JSON."""

import dataclasses
import datetime
import json
import re
import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Literal

from spatialdb import findings, formats, geo
from spatialdb._errors import counted, listed
from spatialdb._records import Comparison, Loaded, Refreshed, Run
from spatialdb.analyses import ANALYSES
from spatialdb.cli.terminal import harmless, tell

if TYPE_CHECKING:
    import pyarrow as pa

    import spatialdb.findings.wording
    import spatialdb.formats.tables
    import spatialdb.geo.crs  # noqa: F401

Format = Literal["table", "csv", "json"]
_MOST_ROWS, _WIDEST_CELL = 1000, 200
_MOST_LISTED, _LAST_LISTED = 20, 12  # runs
_WORDS = re.compile(r"[^\W\d]{2} [^\W\d]")
_MOST_TOLD = 20  # lines


def say(text: str) -> None:
    width = min(shutil.get_terminal_size().columns, 110) if sys.stdout.isatty() else sys.maxsize
    for paragraph in harmless(text).split("\n"):
        keep = paragraph.startswith("  ")  # a row of a table
        print(paragraph if keep else textwrap.fill(paragraph, width, break_long_words=False, break_on_hyphens=False))


def print_json(value: Any) -> None:
    print(json.dumps(formats.tables.plain(value), indent=2))


def print_rows(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Numbers to the right. Nothing is wrapped, so that a row can be copied or searched for."""
    from rich.cells import cell_len

    rows = list(rows)
    cells = [[_cell(value) for value in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*cells, strict=True)]
    numeric = [
        all(not text or (text.lstrip("+-<")[:1].isdigit() and not _WORDS.search(text)) for text in column[1:])
        for column in zip(*cells, strict=True)
    ]
    cells.insert(1, ["─" * width for width in widths])
    for row in cells:
        gaps = [" " * (width - cell_len(text)) for text, width in zip(row, widths, strict=True)]
        print(
            "  ".join(
                gap + text if right else text + gap for text, gap, right in zip(row, gaps, numeric, strict=True)
            ).rstrip()
        )


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.2f}" if 1e5 <= abs(value) < 1e15 else f"{value:.7g}"
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, bool | dict | list) else str(value)
    text = harmless(text).replace("\n", "\\n").replace("\t", "\\t")
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 1] + "…"


def print_table(table: "pa.Table", format: Format = "table") -> None:
    if format == "json":
        print("[", end="")
        for number, row in enumerate(formats.tables.records(table)):
            print(",\n" if number else "", json.dumps(row), sep="", end="")
        print("]")
    elif format == "csv" and table.num_columns:
        sys.stdout.flush()
        formats.tables.write_csv(sys.stdout.buffer, [table])
    elif table.num_columns:
        print_rows(
            table.column_names, (list(row.values()) for row in formats.tables.records(table.slice(0, _MOST_ROWS)))
        )
        if table.num_rows > _MOST_ROWS:
            tell(f"The first {_MOST_ROWS:,} of {table.num_rows:,} rows. --format csv or json prints them all.")


def print_loaded(loaded: Loaded, verb: str) -> None:
    updated = f" and updated {loaded.updated:,}" if loaded.updated else ""
    total = f" It now has {loaded.total:,}." if loaded.total != loaded.added else ""
    crs = geo.crs.label(loaded.crs)
    say(f"{verb} {counted(loaded.added, 'point')}{updated} in {loaded.dataset} (CRS {crs}).{total}")
    if loaded.columns:
        undated = f"; {loaded.undated:,} undated" if loaded.undated and "time" in loaded.columns else ""
        say("Columns: " + ", ".join(f"{role} = {title}" for role, title in loaded.columns.items()) + undated)


def print_new_runs(runs: list[Run], as_json: bool) -> None:
    if as_json:
        print_json([dataclasses.asdict(run) for run in runs])
        return
    if any("split_value" in run.summary for run in runs):
        _print_series(runs)
        return
    if len(runs) > _MOST_LISTED:
        earlier, runs = runs[:-_LAST_LISTED], runs[-_LAST_LISTED:]
        points = sum(run.n_points for run in earlier)
        say(
            f"Stored {counted(len(earlier) + len(runs), 'run')}, of which these are the last. The others, of "
            f"{earlier[0].period} to {earlier[-1].period}, have {counted(points, 'point')}. "
            f"`spatialdb runs {runs[0].dataset}` lists them all.\n"
        )
    headlines = [ANALYSES[run.analysis].report.headline(run) for run in runs]
    figures = list({name: None for headline in headlines for name in headline})
    print_rows(
        ["run", "period", "version", "points", *figures],
        (
            [r.run_id, r.period, r.version, f"{r.n_points:,}", *map(h.get, figures)]
            for r, h in zip(runs, headlines, strict=True)
        ),
    )
    told = [words for run in runs if (words := ANALYSES[run.analysis].report.words(run))]
    fits = len(told) <= 1 or sum(2 + words.count("\n") + len(words) // 110 for words in told) <= _MOST_TOLD
    for words in told if fits else told[-1:]:
        say("\n" + words)
    if not fits:
        say("\n`spatialdb show RUN` describes the others.")


def _print_series(runs: list[Run]) -> None:
    """One row for each, with the figures of its last period."""
    series: dict[str, list[Run]] = {}
    for run in runs:
        series.setdefault(run.name, []).append(run)
    largest = sorted(series, key=lambda name: -sum(run.n_points for run in series[name]))[:_MOST_LISTED]
    shown = [own for name, own in series.items() if name in largest]
    headlines = [ANALYSES[runs[0].analysis].report.headline(own[-1]) for own in shown]
    figures = list({name: None for headline in headlines for name in headline})
    some = f", of which these {len(shown)} have the most points" if len(shown) < len(series) else ""
    last = " The figures are those of each one's last period." if len(runs) > len(series) else ""
    say(f"Stored {counted(len(runs), 'run')} in {len(series):,} series{some}.{last}\n")

    def span(first: Any, last: Any, between: str) -> str:
        return str(first) if first == last else f"{first}{between}{last}"

    print_rows(
        ["name", "runs", "periods", "points", *figures],
        (
            [
                own[0].name,
                span(own[0].run_id, own[-1].run_id, "-"),
                span(own[0].period, own[-1].period, " to "),
                f"{sum(run.n_points for run in own):,}",
                *map(headline.get, figures),
            ]
            for own, headline in zip(shown, headlines, strict=True)
        ),
    )
    say("\n`spatialdb show RUN` describes a run, and `compare --name NAME` takes one series.")


def print_refreshed(done: Refreshed, *, dry_run: bool, as_json: bool) -> None:
    work = done.work.to_pylist()
    if as_json:
        print_json({"work": work, "runs": [dataclasses.asdict(run) for run in done.runs], "failures": done.failures})
        return
    stored = {(run.analysis, run.dataset, run.name, run.period) for run in done.runs}
    series: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for *key, period, reason in (row.values() for row in work):
        if reason != "gone" and (dry_run or (*key, period) in stored):
            series.setdefault(tuple(key), {"stale": [], "new": []})[reason].append(period)
    if not series:
        say("Nothing was stored." if done.failures else "Everything is up to date.")
        return
    count = sum(len(periods) for own in series.values() for periods in own.values())
    say(f"{'Would compute' if dry_run else 'Stored'} {counted(count, 'run')} in {len(series):,} series.\n")
    rows = ([*key, *(periods and listed(periods) for periods in own.values())] for key, own in series.items())
    print_rows(["analysis", "dataset", "name", "stale", "new"], ([cell or None for cell in row] for row in rows))


def print_run(run: Run) -> None:
    report = ANALYSES[run.analysis].report
    state = "current" if run.is_current else "superseded"
    say(
        f"Run {run.run_id}: {run.analysis} of {run.dataset}, period {run.period}, series {run.name}, version "
        f"{run.version} ({state})\n"
    )
    given = ", ".join(
        f"{key}={_cell(value)}"
        for key, value in run.parameters.items()
        if value not in (None, []) and value is not False
    )
    made = (
        f"{run.created_at.replace(tzinfo=datetime.UTC):%Y-%m-%d %H:%M %Z}, in {run.seconds:.2f} s on {run.device}, "
        f"by spatialdb {run.software_version}"
    )
    facts = {
        "points": f"{run.n_points:,}",
        **report.headline(run),
        "crs": geo.crs.label(run.crs),
        "parameters": given,
        "made": made,
    }
    for name, text in facts.items():
        print(f"  {name:<12}{harmless(text)}")
    if words := report.words(run):
        say("\n" + words)
    print("\nIts results:")
    for query in report.queries(run).values():
        print(f"  {query}")


def print_comparison(comparison: Comparison, as_json: bool) -> None:
    rows = list(formats.tables.records(comparison.table))
    if as_json:
        runs = {side: dataclasses.asdict(getattr(comparison, side)) for side in ("before", "after")}
        print_json(runs | {"text": comparison.text, "summary": comparison.summary, "table": rows})
        return
    say(comparison.text + "\n")
    places = ("x", "y", "lon", "lat")
    shown = (
        [findings.wording.number(v) if isinstance(v, float) and k not in places else v for k, v in row.items()]
        for row in rows
    )
    if rows:
        print_rows(comparison.table.column_names, shown)
