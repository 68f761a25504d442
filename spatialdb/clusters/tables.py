"""The result tables of `scan` and `alerts`, as the newest migration leaves them."""

import sqlalchemy as sa

from spatialdb.store.schema import Wkb, result_table

clusters = result_table(
    "clusters",
    rank=sa.Integer,
    direction=sa.Text,
    x=sa.Double,
    y=sa.Double,
    lon=sa.Double,
    lat=sa.Double,
    radius=sa.Double,
    start_date=sa.Date,
    end_date=sa.Date,
    observed=sa.Double,
    expected=sa.Double,
    statistic=sa.Double,
    p_value=sa.Double,
    is_significant=sa.Boolean,
    place=sa.Text,
    geom=Wkb,
)
# Each circle's counts over time, for figures.
cluster_counts = result_table(
    "cluster_counts", rank=sa.Integer, start_date=sa.Date, end_date=sa.Date, observed=sa.Double, expected=sa.Double
)
