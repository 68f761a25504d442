"""Hot spots."""

import sqlalchemy as sa

from spatialdb.store.ddl import create_results
from spatialdb.store.geometry import Geometry

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    double, integer, bigint = sa.Double, sa.Integer, sa.BigInteger
    create_results(
        "hotspots", level=integer, hotspot_id=integer, parent_id=integer, rank=integer, x=double, y=double, lon=double,
        lat=double, area_km2=double, n_points=bigint, peak=double, geom=Geometry(spatial_index=False),
    )  # fmt: skip
    create_results("hotspot_strips", level=integer, hotspot_id=integer, cell_y=bigint, first_x=bigint, last_x=bigint)
