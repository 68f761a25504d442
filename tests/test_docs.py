"""The manual says what the product does."""

import re
from pathlib import Path

from driving import rows

ROOT = Path(__file__).parent.parent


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


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        for name, anchor in re.findall(r"\]\(([\w./-]+)(?:#([\w-]+))?\)", page.read_text()):
            assert (page.parent / name).exists(), (page.name, name)
            if anchor:
                headings = re.findall(r"^#+ (.*)", (page.parent / name).read_text(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
