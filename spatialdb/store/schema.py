"""The private tables that all analyses share, as the newest migration leaves them. Users query the views."""

from typing import Any, Protocol

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import JSONB

STORE, POINTS = "sdb_store", "sdb_points"
Json = sa.JSON().with_variant(JSONB, "postgresql")
Wkb = sa.LargeBinary  # a geometry in the database, which is written and read as WKB
metadata = sa.MetaData(schema=STORE)
run_ids = sa.Sequence("run_ids", metadata=metadata)


def _table(name: str, /, **columns: Any) -> sa.Table:
    return sa.Table(name, metadata, *(sa.Column(column, kind) for column, kind in columns.items()))


datasets = _table(
    "datasets",
    name=sa.Text,
    link_sql=sa.Text,  # null for loaded points
    crs=sa.Text,
    srid=sa.Integer,
    n_points=sa.BigInteger,
    first_year=sa.Integer,
    last_year=sa.Integer,
    weighted=sa.Boolean,
    id_column=sa.Text,
    named_columns=Json,  # the x, y, time and weight that loads were told to use
    indexed=sa.Boolean,  # whether geom is stored, and so can have a spatial index
    home_lon=sa.Double,  # the centre of the dataset's equal-area projection, fixed at the first load
    home_lat=sa.Double,
    kept_dates=Json,  # see `store.points.dates`
    updated_at=sa.DateTime,
)
loads = _table(
    "loads",
    dataset=sa.Text,
    source=sa.Text,
    digest=sa.Text,
    n_points=sa.BigInteger,
    loaded_at=sa.DateTime,
    left_out=sa.Text,  # JSON: rows by reason, on the first file of a load; null if an earlier release made it
)
checks = _table("checks", dataset=sa.Text, command=sa.Text, mark=sa.Text)  # see `store.results.checks`

layers = _table(
    "layers",
    name=sa.Text,
    kind=sa.Text,
    crs=sa.Text,
    srid=sa.Integer,
    size=sa.BigInteger,
    updated_at=sa.DateTime,
    edition=sa.Text,  # new each time a layer is stored, even within one second
)
layer_features = _table("layer_features", layer=sa.Text, feature_id=sa.BigInteger, properties=Json, geom=Wkb)
layer_rasters = _table("layer_rasters", layer=sa.Text, part=sa.Integer, geotiff=sa.LargeBinary)

runs = _table(
    "runs",
    run_id=sa.BigInteger,
    batch=sa.Text,  # shared by the runs of one command
    analysis=sa.Text,
    dataset=sa.Text,
    name=sa.Text,
    period=sa.Text,
    period_kind=sa.Text,  # see `Period.family`
    period_start=sa.Date,
    period_end=sa.Date,
    cycle_position=sa.Integer,
    is_complete=sa.Boolean,
    year=sa.Integer,
    version=sa.Integer,
    n_points=sa.BigInteger,
    crs=sa.Text,
    srid=sa.Integer,
    unit=sa.Double,  # metres in a unit of the CRS
    parameters=Json,  # what the user asked for
    settings=Json,  # what was left to the data
    summary=Json,
    input_fingerprint=sa.Text,
    device=sa.Text,
    seconds=sa.Double,
    software_version=sa.Text,
    created_at=sa.DateTime,
)


def result_table(name: str, /, **columns: Any) -> sa.Table:
    """For an analysis's `tables.py`."""
    return _table(name, run_id=sa.BigInteger, **columns)


class Extensions(Protocol):
    """What the analyses add to a database. Their registry is one."""

    @property
    def folders(self) -> list[str]:
        """Under sql/, in the order in which they are installed."""

    @property
    def result_tables(self) -> dict[str, sa.Table]: ...
