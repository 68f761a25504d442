"""The result table of `risk`, as the newest migration leaves it. Its cells are in the tiles of `kde`."""

import sqlalchemy as sa

from spatialdb.store.schema import result_table

# The levels of a run's tiles, which lie alike. The variances of the cases, if any, are for changes alone.
CASES, BACKGROUND = 0, 1

risks = result_table(
    "risks",
    kernel=sa.Text,
    bandwidth_method=sa.Text,
    bandwidth=sa.Double,
    resolution=sa.Double,
    smoothing=sa.Text,
    case_scale=sa.Double,  # this and the next three are `methods.risk.scores.Scales`
    background_scale=sa.Double,
    case_share=sa.Double,
    thinnest=sa.Double,
    z_threshold=sa.Double,
    p_value=sa.Double,
    simulations=sa.Integer,
    circle_x=sa.Double,  # this and the next three are `methods.risk.circle.Circle`, if one was needed and found
    circle_y=sa.Double,
    circle_radius=sa.Double,
    circle_side=sa.Double,
)
