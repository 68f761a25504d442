"""A dashboard in the archive format that Apache Superset imports. Its YAML files are written as JSON, which is YAML."""

import json
import tomllib
import uuid
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyarrow as pa

from spatialdb.formats.output import replacing

HIDDEN_PASSWORD = "X" * 10  # makes Superset ask for it on import
_FIXED = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Query:
    sql: str
    schema: pa.Schema


def with_rings(sql: str, columns: list[str]) -> str:
    """Wrap a query for a map, which takes no geometries: a row for each polygon, with its outer ring as JSON."""
    kept = ", ".join(f'areas."{name}"' for name in columns if name != "geom")
    ring = "cast(cast(st_asgeojson(st_exteriorring(part.geom), 6) as json) -> 'coordinates' as text)"
    return f"select {kept}, {ring} as ring\nfrom (\n{sql}) as areas\ncross join st_dump(areas.geom) as part"


def write_dashboard(path: Path, uri: str, queries: dict[str, Query], charts: list[dict[str, Any]]) -> None:
    """Write the archive for the database at `uri`. Each of the `charts` is an entry of a `charts.toml`.

    Ids follow from the address, so that a second import replaces the first.
    """

    def key(name: str) -> str:
        return str(uuid.uuid5(uuid.NAMESPACE_URL, f"{uri} {name}"))

    database = {"database_name": f"spatialdb {uri.rpartition('/')[2]}", "sqlalchemy_uri": uri, "extra": {}}
    files: dict[str, dict[str, Any]] = {
        "metadata": {"type": "Dashboard"},
        "databases/spatialdb": database | {"expose_in_sqllab": True, "uuid": key("database")},
    }
    for name, query in queries.items():
        ids = {"uuid": key(name), "database_uuid": key("database")}
        files[f"datasets/spatialdb/{name}"] = _dataset(name, query) | ids
    for number, chart in enumerate(charts):
        ids = {"uuid": key(chart["title"]), "dataset_uuid": key(chart["query"])}
        files[f"charts/{number}"] = _chart(chart, queries[chart["query"]]) | ids
    filters = []
    for column, title in _FIXED["filtered_columns"].items():
        source = next(chart["query"] for chart in charts if column in queries[chart["query"]].schema.names)
        filters.append(_filter(column, title, key(source)))
    files["dashboards/spatialdb"] = {
        "dashboard_title": "spatialdb: year over year",
        "published": True,
        "uuid": key("dashboard"),
        "position": _layout([(chart["title"], key(chart["title"])) for chart in charts]),
        "metadata": {"native_filter_configuration": filters},
    }
    with replacing(path) as draft, zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(f"spatialdb/{name}.yaml", json.dumps(content | {"version": "1.0.0"}, indent=2))


def _dataset(name: str, query: Query) -> dict[str, Any]:
    def kind(field: pa.Field) -> str:
        return {"string": "TEXT", "bool": "BOOLEAN", "double": "FLOAT"}.get(str(field.type), "BIGINT")

    columns = [{"column_name": f.name, "type": kind(f), "groupby": True, "filterable": True} for f in query.schema]
    return {"table_name": f"spatialdb_{name}", "schema": "sdb", "sql": query.sql, "columns": columns, "metrics": []}


def _chart(chart: dict[str, Any], query: Query) -> dict[str, Any]:
    # Each y is like sum(points), and is labelled with what is inside the brackets.
    metrics = [{"expressionType": "SQL", "sqlExpression": y, "label": y[4:-1]} for y in chart.get("y", ())]
    params = dict(_FIXED["charts"][chart["kind"]])
    if chart["kind"] == "table":
        keys = [name for name in query.schema.names if not name.startswith("year")][:4]
        fractions = [field.name for field in query.schema if pa.types.is_floating(field.type)]
        params["all_columns"] = query.schema.names
        params["order_by_cols"] = [json.dumps(["year", False])] + [json.dumps([name, True]) for name in keys]
        params["column_config"] = dict.fromkeys(fractions, _FIXED["fraction"])
    elif chart["kind"] == "map":
        params["metric"] = metrics[0]
    else:
        params |= _FIXED["axes"] | {"x_axis": chart["x"], "metrics": metrics, "groupby": chart["by"]}
    return {"slice_name": chart["title"], "viz_type": params["viz_type"], "params": params}


def _layout(charts: list[tuple[str, str]]) -> dict[str, Any]:
    """Place the charts, each a title and an id, two to a row of Superset's grid of 12 columns."""
    rows = {f"ROW-{first}": range(first, min(first + 2, len(charts))) for first in range(0, len(charts), 2)}
    nodes: dict[str, Any] = {
        "ROOT_ID": {"type": "ROOT", "children": ["GRID_ID"]},
        "GRID_ID": {"type": "GRID", "children": list(rows), "parents": ["ROOT_ID"]},
    }
    for row, members in rows.items():
        above, look = ["ROOT_ID", "GRID_ID"], {"background": "BACKGROUND_TRANSPARENT"}
        nodes[row] = {"type": "ROW", "children": [f"CHART-{n}" for n in members], "parents": above, "meta": look}
        for n in members:
            meta = {"chartId": n + 1, "sliceName": charts[n][0], "uuid": charts[n][1]}
            size = {"width": 12 // len(members), "height": 45}
            nodes[f"CHART-{n}"] = {"type": "CHART", "children": [], "parents": [*above, row], "meta": meta | size}
    return {"DASHBOARD_VERSION_KEY": "v2"} | {name: node | {"id": name} for name, node in nodes.items()}


def _filter(column: str, title: str, dataset: str) -> dict[str, Any]:
    target = {"column": {"name": column}, "datasetUuid": dataset}
    return _FIXED["filter"] | {"id": f"NATIVE_FILTER-{column}", "name": title, "targets": [target]}
