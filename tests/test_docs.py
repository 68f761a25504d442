"""The manual says what the product does."""

import re
import shlex
import uuid
from pathlib import Path

import pyarrow.compute as pc
import shapely
import typer
from driving import rows, serving
from pyarrow import csv
from released.record import commands, routes

import spatialdb
from spatialdb.analyses import ANALYSES
from spatialdb.cli import _with_database_first
from spatialdb.cli.app import app

ROOT = Path(__file__).parent.parent
CLI = typer.main.get_command(app)


def test_the_sql_page_lists_every_view_with_its_columns(duck):
    listed = re.findall(r"^\| `(\w+)` \| `([\w, ]+)`", (ROOT / "docs/sql.md").read_text(), re.MULTILINE)
    found = {}
    for view, column in rows(duck, "select table_name, column_name from duckdb_columns() where schema_name = 'sdb'"):
        found.setdefault(view, []).append(column)
    shared = {"run_id": 7, "period_from": 6}
    own = {
        view: columns[next((n for key, n in shared.items() if key in columns), 0) :] for view, columns in found.items()
    }
    assert {view: columns.split(", ") for view, columns in listed} == own


def test_the_python_example_runs(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/python.md").read_text(), re.DOTALL)
    exec(example, {})
    assert "in 2024" in capsys.readouterr().out
    assert Path("change.png").exists()


def test_the_example_of_an_intervention_finds_the_simulated_doubling(capsys):
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/periods.md").read_text(), re.DOTALL)
    exec(example, {})
    found = {row["area"]: row for row in eval(capsys.readouterr().out)}
    assert 1 < found["site"]["ratio_lower"] < 2 < found["site"]["ratio_upper"]
    assert found["ring"]["ratio_lower"] < 1 < found["ring"]["ratio_upper"]


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
            assert (page.parent / name).exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / name).read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]


def parse(arguments):
    """Check a command line without running it."""
    command = CLI
    arguments = arguments[2:] if arguments[0] == "--db" else arguments
    while hasattr(command, "commands"):
        command, arguments = command.commands[arguments[0]], arguments[1:]
    return command.make_context("example", arguments)


def test_every_command_has_an_example_that_it_would_accept():
    for name, command in commands().items():
        (example,) = re.findall(r"Example: spatialdb (.*)", command.help)
        assert name in example
        parse(shlex.split(example))


def test_the_guide_has_a_command_that_would_be_accepted_for_every_analysis():
    lines = [shlex.split(line) for line in re.findall(r"^spatialdb (.*)", (ROOT / "docs/guide.md").read_text(), re.M)]
    assert {parse(line) and line[0] for line in lines} >= set(ANALYSES)


def test_the_server_page_lists_every_route():
    assert set(re.findall(r"`(/(?:api/|tiles/|health)[^`]*)`", (ROOT / "docs/server.md").read_text())) == set(routes())


def steps(page):
    """Its SQL, and its lines that start with spatialdb."""
    for language, block in re.findall(r"```(sh|sql)\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        if language == "sql":
            yield ["sql", block]
            continue
        for line in re.findall(r"""^spatialdb ((?:"[^"]*"|[^"\n])*)""", block, re.MULTILINE):
            yield _with_database_first(shlex.split(line, comments=True))


def test_the_manuals_commands_and_sql_run(db, target, capsys, request):
    points = spatialdb.simulate("change", points=2000)
    dates = pc.replace_substring(pc.replace_substring(points["date"].cast("str"), "2023", "2017"), "2024", "2018")
    csv.write_csv(points.set_column(2, "date", dates), "occurrences.csv")
    Path("county.geojson").write_text(shapely.to_geojson(shapely.box(9.8, 59.9, 10.2, 60.1)))
    db.sql("create table reports as select 10.0::float8 as lon, 60.0::float8 as lat, 'theft' as offence")
    pages = [
        "README.md",
        *(
            f"docs/{name}.md"
            for name in (
                "tutorial",
                "analyses",
                "periods",
                "scan",
                "areas",
                "input",
                "sql",
                "server",
                "compute",
                "workflow",
                "effort",
            )
        ),
    ]
    on_postgis, role = target.startswith("postgresql"), f"ecologist_{uuid.uuid4().hex[:8]}"
    if on_postgis:
        pages += ["docs/jobs.md", "docs/bi.md", "docs/deployment.md"]
        request.addfinalizer(lambda: db.sql(f"drop owned by {role}; drop role {role}"))
        every_page = [str(path.relative_to(ROOT)) for path in ROOT.glob("docs/*.md")]
        assert [page for page in every_page if page not in pages and list(steps(page))] == []
    for page in pages:
        for step in steps(page):
            arguments = [part.replace("ecologist", role) for part in step]
            parse(arguments)
            if "--scheduler" in arguments or "cuda" in arguments:  # these have tests of their own
                continue
            if on_postgis and arguments[0] in ("plot", "report"):  # slow, and their own tests run on both
                continue
            if arguments[0] == "serve":
                with serving(target):
                    continue
            # The pages do not know of each other.
            arguments += {"worker": ["--drain"], "layer": ["--replace"]}.get(arguments[0], [])
            CLI.main(["--db", target, *arguments], standalone_mode=False)
    assert "(vse) is preferred" in capsys.readouterr().out
    low, high = rows(db, "select q025, q975 from sdb.model_parameters where model = 'vse' and parameter = 'covariate'")[
        0
    ]
    assert low < 0.82 < high  # as the tutorial says
