"""The circles of `scan` and `alerts`."""

import sqlalchemy as sa

from spatialdb.store.ddl import create_results
from spatialdb.store.geometry import Geometry

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    double, day = sa.Double, sa.Date
    # fmt: off
    create_results(
        "clusters", rank=sa.Integer, direction=sa.Text, x=double, y=double, lon=double, lat=double, radius=double,
        start_date=day, end_date=day, observed=double, expected=double, statistic=double, p_value=double,
        is_significant=sa.Boolean, place=sa.Text, geom=Geometry(spatial_index=False),
    )
    # fmt: on
    create_results("cluster_counts", rank=sa.Integer, start_date=day, end_date=day, observed=double, expected=double)
