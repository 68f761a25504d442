"""The result tables of `areas`, as the newest migration leaves them."""

import sqlalchemy as sa

from spatialdb.store.schema import result_table
from spatialdb.zones.tables import PLACE

area_counts = result_table(
    "area_counts",
    **PLACE,
    area_km2=sa.Double,
    count=sa.Double,
    variance=sa.Double,  # of the count, given the total and allowing for bursts
    population=sa.Double,
    gi_z=sa.Double,
    q_value=sa.Double,
    status=sa.Text,
    near_count=sa.Double,  # with a part of the cells that touch it; null for polygons and in runs of format 0010
    near_variance=sa.Double,
    wide_count=sa.Double,  # with the next ring too
    wide_variance=sa.Double,
    wide_areas=sa.Double,  # how many cells that is
)
area_totals = result_table(
    "area_totals",
    layout=sa.Text,  # equal for runs whose areas of one name are the same
    total_weight=sa.Double,
    freedom=sa.Double,
    z_threshold=sa.Double,
    fewest_points=sa.Double,  # in two periods together, for a test. Null in runs of format 0010, which ask for more
)
