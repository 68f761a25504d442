"""Datasets, layers, runs and density surfaces."""

from typing import Any

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects.postgresql import JSONB

from spatialdb.store.geometry import Geometry

revision = "0001"
down_revision = None

Json = sa.JSON().with_variant(JSONB, "postgresql")


def create(table: str, key: list[str], /, **columns: Any) -> None:
    keys = [sa.PrimaryKeyConstraint(*key)] if key else []
    parts = [sa.Column(name, kind, autoincrement=False) for name, kind in columns.items()]
    op.create_table(table, *parts, *keys, schema="sdb_store")


def upgrade() -> None:
    for schema in ("sdb", "sdb_history", "sdb_points"):
        op.execute(f"create schema if not exists {schema}")
    op.execute("create sequence sdb_store.run_ids")
    text, integer, bigint, double, time = sa.Text, sa.Integer, sa.BigInteger, sa.Double, sa.DateTime

    # fmt: off
    create(
        "datasets", ["name"], name=text, link_sql=text, crs=text, srid=integer, n_points=bigint, first_year=integer,
        last_year=integer, weighted=sa.Boolean, id_column=text, named_columns=Json, indexed=sa.Boolean,
        home_lon=double, home_lat=double, updated_at=time,
    )
    create("loads", ["dataset", "digest"], dataset=text, source=text, digest=text, n_points=bigint, loaded_at=time)
    create("layers", ["name"], name=text, kind=text, crs=text, srid=integer, size=bigint, updated_at=time)
    create("layer_features", [], layer=text, feature_id=bigint, properties=Json, geom=Geometry(spatial_index=False))
    create("layer_rasters", [], layer=text, part=integer, geotiff=sa.LargeBinary)
    create(
        "runs", ["run_id"], run_id=bigint, batch=text, analysis=text, dataset=text, name=text, period=text,
        period_kind=text, year=integer, version=integer, n_points=bigint, crs=text, srid=integer, unit=double,
        parameters=Json, summary=Json, input_fingerprint=text, device=text, seconds=double, software_version=text,
        created_at=time,
    )
    create(
        "surfaces", ["run_id", "level"], run_id=bigint, level=integer, kernel=text, bandwidth_method=text,
        bandwidth=double, alpha=double, resolution=double, log_likelihood=double, peak=double, total_weight=double,
        smoothing=text,
    )
    create(
        "density_tiles", [], run_id=bigint, level=integer, tile_x=integer, tile_y=integer,
        intensities=sa.ARRAY(sa.REAL), variances=sa.ARRAY(sa.REAL),
    )
    # fmt: on

    # DuckDB finds a run's rows by their place in the file, and an index would only slow its writes.
    if op.get_bind().dialect.name == "postgresql":
        op.execute("create unique index on sdb_store.runs (dataset, analysis, name, period, version)")
        op.execute("create index on sdb_store.layer_features (layer, feature_id)")
        op.execute("create index on sdb_store.density_tiles (run_id, level, tile_y, tile_x)")
        # The default compression is too slow for tiles. Without lz4, none is better.
        op.execute(
            """
            do $$ begin
                alter table sdb_store.density_tiles
                    alter intensities set compression lz4, alter variances set compression lz4;
            exception when feature_not_supported then
                alter table sdb_store.density_tiles
                    alter intensities set storage external, alter variances set storage external;
            end $$
            """
        )
