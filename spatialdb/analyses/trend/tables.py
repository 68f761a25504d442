"""The result tables of `trend`, as the newest migration leaves them."""

import sqlalchemy as sa

from spatialdb.store.schema import result_table

trends = result_table(
    "trends",
    area=sa.Text,
    slope_per_day=sa.Double,
    std_error=sa.Double,
    t=sa.Double,
    p_value=sa.Double,
    n_intervals=sa.Integer,
    is_significant=sa.Boolean,
    percent_per_year=sa.Double,
)
trend_counts = result_table("trend_counts", area=sa.Text, interval_start=sa.Date, count=sa.Double)
