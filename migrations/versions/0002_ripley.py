"""Ripley's K."""

import sqlalchemy as sa

from spatialdb.store.ddl import create_results

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    double, text, integer = sa.Double, sa.Text, sa.Integer
    create_results("k_curves", r=double, k=double, l=double, l_lower=double, l_upper=double, verdict=text)
    create_results(
        "k_tests", rmax=double, steps=integer, correction=text, test=text, simulations=integer, p_value=double
    )
