"""Standard output: results as tables, CSV or JSON."""

import dataclasses
import datetime
import json
import re
import shlex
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
from spatialdb.findings.report import headline_table
from spatialdb.findings.summary import Summary
from spatialdb.methods.time.periods import CYCLES, WINDOWS, Period

if TYPE_CHECKING:
    import pyarrow as pa

    import spatialdb.findings.wording
    import spatialdb.formats.tables
    import spatialdb.geo.crs  # noqa: F401

Format = Literal["table", "csv", "json"]
_MOST_ROWS, _WIDEST_CELL = 1000, 200
_WIDEST_LINE = 110  # characters of prose
_MOST_LISTED, _LAST_LISTED = 20, 12  # of more runs than the first, only the last so many are listed
_MOST_TOLD = 20  # lines of findings after a table of runs
_WORDS = re.compile(r"[^\W\d]{2} [^\W\d]")  # two in a row, as in "4km N of Oslo", which is no number


def say(text: str) -> None:
    """Print prose, wrapped if a person is reading it."""
    width = min(shutil.get_terminal_size().columns, _WIDEST_LINE) if sys.stdout.isatty() else sys.maxsize
    for paragraph in harmless(text).split("\n"):
        keep = paragraph.startswith("  ")  # a row of a table
        print(paragraph if keep else textwrap.fill(paragraph, width, break_long_words=False, break_on_hyphens=False))


def print_json(value: Any) -> None:
    print(json.dumps(formats.tables.plain(value), indent=2))


def print_rows(header: Iterable[str], rows: Iterable[Iterable[Any]]) -> None:
    """Print a table, with numbers to the right. Nothing is wrapped, so that a row can be copied or searched for."""
    texts = [[_cell(value) for value in row] for row in (header, *rows)]
    columns = [_aligned(title, cells) for title, *cells in zip(*texts, strict=True)]
    for line in zip(*columns, strict=True):
        print("  ".join(line).rstrip())


def _aligned(title: str, cells: list[str]) -> list[str]:
    """A column's title, a rule and its cells, all of one width on the screen."""
    from rich.cells import cell_len

    width = max(map(cell_len, [title, *cells]))
    is_numeric = all(text.lstrip("+-<")[:1].isdigit() and not _WORDS.search(text) for text in cells if text)
    pad = str.rjust if is_numeric else str.ljust
    return [pad(text, width + len(text) - cell_len(text)) for text in (title, "─" * width, *cells)]


def _cell(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.2f}" if 1e5 <= abs(value) < 1e15 else f"{value:.7g}"
    text = json.dumps(value, ensure_ascii=False) if isinstance(value, bool | dict | list) else str(value)
    text = harmless(text).replace("\n", "\\n").replace("\t", "\\t")
    return text if len(text) <= _WIDEST_CELL else text[: _WIDEST_CELL - 1] + "…"


def print_table(table: "pa.Table", format: Format = "table") -> None:
    """CSV and JSON have every row, and a table for the eye has only the first ones."""
    if format == "json":
        print("[", end="")
        for number, row in enumerate(formats.tables.records(table)):
            print(",\n" if number else "", json.dumps(row), sep="", end="")
        print("]")
    elif format == "csv" and table.num_columns:
        sys.stdout.flush()
        formats.tables.write_csv(sys.stdout.buffer, [table])
    elif table.num_columns:
        print_rows(table.column_names, (row.values() for row in formats.tables.records(table[:_MOST_ROWS])))
        if table.num_rows > _MOST_ROWS:
            tell(f"The first {_MOST_ROWS:,} of {table.num_rows:,} rows. --format csv or json prints them all.")


def print_loaded(loaded: Loaded, verb: str) -> None:
    """The outcome of `load` or `link`, in a sentence that starts with the `verb`."""
    updated = f" and updated {loaded.updated:,}" if loaded.updated else ""
    total = f" It now has {loaded.total:,}." if loaded.total != loaded.added else ""
    crs = geo.crs.label(loaded.crs)
    say(f"{verb} {counted(loaded.added, 'point')}{updated} in {loaded.dataset} (CRS {crs}).{total}")
    if loaded.columns:
        undated = f"; {loaded.undated:,} undated" if loaded.undated and "time" in loaded.columns else ""
        say("Columns: " + ", ".join(f"{role} = {title}" for role, title in loaded.columns.items()) + undated)


def print_new_runs(runs: list[Run], as_json: bool) -> None:
    """A table of the runs that a command stored, and their findings as far as they fit on a screen."""
    if as_json:
        print_json([dataclasses.asdict(run) for run in runs])
        return
    if any(Summary.of(run).split_value is not None for run in runs):
        _print_series(runs)
        return
    if len(runs) > _MOST_LISTED and Period.of(runs[0]).kind not in CYCLES:
        earlier, runs = runs[:-_LAST_LISTED], runs[-_LAST_LISTED:]
        points = sum(run.n_points for run in earlier)
        say(
            f"Stored {counted(len(earlier) + len(runs), 'run')}, of which these are the last. The others, of "
            f"{earlier[0].period} to {earlier[-1].period}, have {counted(points, 'point')}. "
            f"`spatialdb runs {runs[0].dataset}` lists them all.\n"
        )
    rows = [[run.run_id, _period(run), run.version, f"{run.n_points:,}"] for run in runs]
    _print_with_headlines(["run", "period", "version", "points"], rows, runs)
    told = [words for run in runs if (words := ANALYSES[run.analysis].report.words(run))]
    fits = len(told) <= 1 or sum(2 + words.count("\n") + len(words) // _WIDEST_LINE for words in told) <= _MOST_TOLD
    for words in told if fits else told[-1:]:
        say("\n" + words)
    if not fits:
        say("\n`spatialdb show RUN` describes the others.")
    if len(runs) > 1 and Period.of(runs[0]).kind in WINDOWS:
        command = ["compare", runs[0].analysis, runs[0].dataset, runs[-2].period, runs[-1].period]
        command += [] if runs[0].name == "default" else ["--name", runs[0].name]
        say(f"\nFor what changed: spatialdb {shlex.join(command)}")


def _period(run: Run) -> str:
    """A window's name does not say when it was."""
    return f"{run.period} ({run.period_start} to {run.period_end})" if Period.of(run).kind in WINDOWS else run.period


def _print_series(runs: list[Run]) -> None:
    """One row for each series of a split, with the figures of its last period."""
    series: dict[str, list[Run]] = {}
    for run in runs:
        series.setdefault(run.name, []).append(run)
    largest = sorted(series, key=lambda name: -sum(run.n_points for run in series[name]))[:_MOST_LISTED]
    shown = [own for name, own in series.items() if name in largest]
    some = f", of which these {len(shown)} have the most points" if len(shown) < len(series) else ""
    last = " The figures are those of each one's last period." if len(runs) > len(series) else ""
    say(f"Stored {counted(len(runs), 'run')} in {len(series):,} series{some}.{last}\n")
    rows = []
    for own in shown:
        ids, periods = _span(own[0].run_id, "-", own[-1].run_id), _span(own[0].period, " to ", own[-1].period)
        rows.append([own[0].name, ids, periods, f"{sum(run.n_points for run in own):,}"])
    _print_with_headlines(["name", "runs", "periods", "points"], rows, [own[-1] for own in shown])
    say("\n`spatialdb show RUN` describes a run, and `compare --name NAME` takes one series.")


def _span(first: object, between: str, last: object) -> str:
    return str(first) if first == last else f"{first}{between}{last}"


def _print_with_headlines(header: list[str], rows: Sequence[Sequence[Any]], runs: list[Run]) -> None:
    """Each row goes on with the main figures of its run."""
    titles, figures = headline_table([ANALYSES[run.analysis].report.headline(run) for run in runs])
    print_rows(header + titles, ([*row, *own] for row, own in zip(rows, figures, strict=True)))


def print_refreshed(done: Refreshed, *, dry_run: bool, as_json: bool) -> None:
    """A row for each series, with the periods that were stale and those that are new."""
    work = done.work.to_pylist()
    if as_json:
        runs = [dataclasses.asdict(run) for run in done.runs]
        print_json({"work": work, "runs": runs, "failures": done.failures, "alerts": done.alerts})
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
    rows = ([*key, *(listed(periods) if periods else "" for periods in own.values())] for key, own in series.items())
    print_rows(["analysis", "dataset", "name", "stale", "new"], rows)
    for alert in done.alerts:
        say("\n" + alert)


def print_run(run: Run) -> None:
    """All that `show` says of a run."""
    report = ANALYSES[run.analysis].report
    state = "current" if run.is_current else "superseded"
    say(
        f"Run {run.run_id}: {run.analysis} of {run.dataset}, period {_period(run)}, series {run.name}, version "
        f"{run.version} ({state})\n"
    )
    given = {key: value for key, value in run.parameters.items() if value not in (None, []) and value is not False}
    made = (
        f"{run.created_at.replace(tzinfo=datetime.UTC):%Y-%m-%d %H:%M %Z}, in {run.seconds:.2f} s on {run.device}, "
        f"by spatialdb {run.software_version}"
    )
    facts = {
        "points": f"{run.n_points:,}" + ("" if run.is_complete else ", in only part of the period"),
        **report.headline(run),
        "crs": geo.crs.label(run.crs),
        "parameters": ", ".join(f"{key}={_cell(value)}" for key, value in given.items()),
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
    if rows:
        print_rows(comparison.table.column_names, ([_rounded(*cell) for cell in row.items()] for row in rows))


def _rounded(column: str, value: Any) -> Any:
    """Coordinates keep their digits."""
    is_measure = isinstance(value, float) and column not in ("x", "y", "lon", "lat")
    return findings.wording.number(value) if is_measure else value
