"""What each run left to the data, and the means to notice that a layer or a table of points has changed."""

import json
from typing import Any

import sqlalchemy as sa
from alembic import op

from spatialdb.store.ddl import fill_in_later

revision = "0011"
down_revision = "0010"

_CV_LEVEL = 9

# A row for each transaction that changed a table of points. Inserts never wait for each other, as updates would.
_EDITS = """
create table sdb_store.edits (points text, transaction_id bigint, primary key (points, transaction_id));

create function sdb_store.note_edit() returns trigger
language plpgsql security definer set search_path = pg_catalog as $$
begin
    insert into sdb_store.edits values (tg_table_name, txid_current()) on conflict do nothing;
    return null;
end $$;

create function sdb_store.watch_edits(points text) returns void language plpgsql as $$
begin
    if not exists (
        select from pg_trigger where tgrelid = format('sdb_points.%I', points)::regclass and tgname = 'note_edit'
    ) then
        execute format(
            'create trigger note_edit after insert or update or delete or truncate on sdb_points.%I '
            'for each statement execute function sdb_store.note_edit()', points);
        execute format('alter table sdb_points.%I enable always trigger note_edit', points);
    end if;
    delete from sdb_store.edits where edits.points = watch_edits.points;
    insert into sdb_store.edits values (points, txid_current());
exception when insufficient_privilege or undefined_table then
    null;  -- such a table's points are then read whenever a run is checked
end $$;

select sdb_store.watch_edits(lower(name)) from sdb_store.datasets where link_sql is null;
"""


def upgrade() -> None:
    connection = op.get_bind()
    on_postgis = connection.dialect.name == "postgresql"
    json_type = "jsonb" if on_postgis else "json"
    op.execute("alter table sdb_store.layers add column edition text default ''")
    op.execute(f"alter table sdb_store.runs add column settings {json_type}")
    op.execute("delete from sdb_store.checks")  # their marks could miss an edit
    if on_postgis:
        connection.exec_driver_sql(_EDITS, execution_options={"no_parameters": True})
    fill_in_later(_fill_in_settings)


def _fill_in_settings() -> None:
    connection = op.get_bind()
    json_type = "jsonb" if connection.dialect.name == "postgresql" else "json"
    sizes: dict[int, list[float]] = {}
    for run_id, size in connection.execute(sa.text("select run_id, cell_size from sdb_store.nsr order by 1, 2")):
        sizes.setdefault(run_id, []).append(size)
    runs = "select run_id, analysis, cast(parameters as text), cast(summary as text) from sdb_store.runs"
    found = {}
    for run_id, analysis, parameters, summary in connection.execute(sa.text(runs)).all():
        if not json.loads(parameters).get("bandwidth_per_period"):
            found[run_id] = json.dumps(_settings(analysis, json.loads(summary) | {"sizes": sizes.get(run_id)}))
    if found:
        given = "select unnest(cast(:ids as bigint[])) as run_id, unnest(cast(:texts as text[])) as json_text"
        update = (
            f"update sdb_store.runs set settings = cast(given.json_text as {json_type}) "
            f"from ({given}) as given where runs.run_id = given.run_id"
        )
        connection.execute(sa.text(update), {"ids": list(found), "texts": list(found.values())})


def _settings(analysis: str, summary: dict[str, Any]) -> dict[str, Any]:
    if analysis == "hotspots":
        levels = {each["level"]: each for each in summary["levels"]}
        tops = [each["bandwidth"] * 2 ** (level - 1) for level, each in levels.items() if level != _CV_LEVEL]
        return {
            "bandwidth": tops[0] if tops else None,
            "cross_validated": levels[_CV_LEVEL]["bandwidth"] if _CV_LEVEL in levels else None,
            "resolutions": {level: each["resolution"] for level, each in levels.items()},
        }
    kept = {
        "kde": ("bandwidth", "alpha", "resolution"),
        "risk": ("bandwidth", "resolution"),
        "areas": ("h3", "squares"),
        "emerging": ("h3", "squares", "interval"),
        "ripley": ("rmax",),
        "scale": ("sizes",),
    }
    return {name: summary.get(name) for name in kept.get(analysis, ())}
