"""What lets a place be significant with its surroundings, and trends as a percentage."""

from alembic import op

revision = "0014"
down_revision = "0013"

_COLUMNS = {
    "area_counts": ("near_count", "near_variance", "wide_count", "wide_variance", "wide_areas"),
    "area_totals": ("fewest_points",),
    "risks": ("circle_x", "circle_y", "circle_radius", "circle_side"),
    "trends": ("percent_per_year",),
}


def upgrade() -> None:
    for table, columns in _COLUMNS.items():
        for column in columns:
            op.execute(f"alter table sdb_store.{table} add column {column} float8")
