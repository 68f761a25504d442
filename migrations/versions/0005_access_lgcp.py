"""Accessibility and Cox models."""

import sqlalchemy as sa

from spatialdb.store.ddl import create_results

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    double, text = sa.Double, sa.Text
    create_results("accessibility", ks_statistic=double, p_value=double, median_points=double, median_region=double)
    create_results("accessibility_curves", distance=double, share_points=double, share_region=double)
    create_results(
        "model_parameters", model=text, parameter=text, mean=double, sd=double, q025=double, q50=double, q975=double
    )
    create_results(
        "model_criteria",
        model=text,
        dic=double,
        waic=double,
        lpml=double,
        log_marginal_likelihood=double,
        specification=text,
    )
    create_results(
        "model_cells", model=text, x=double, y=double, lon=double, lat=double, median=double, sd=double, effort=double
    )
