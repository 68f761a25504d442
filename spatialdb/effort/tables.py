"""The tables of distances to roads, as the newest migration leaves them."""

import sqlalchemy as sa

from spatialdb.store.schema import result_table

accessibility = result_table(
    "accessibility",
    ks_statistic=sa.Double,
    p_value=sa.Double,
    median_points=sa.Double,
    median_region=sa.Double,
    ks_p_value=sa.Double,
)
accessibility_curves = result_table(
    "accessibility_curves", distance=sa.Double, share_points=sa.Double, share_region=sa.Double
)
