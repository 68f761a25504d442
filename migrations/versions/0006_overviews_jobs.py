"""Overviews of surfaces, for maps, and on PostgreSQL the queue of jobs."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "density_overviews",
        sa.Column("run_id", sa.BigInteger),
        *(sa.Column(name, sa.Integer) for name in ("level", "shift", "tile_x", "tile_y")),
        *(sa.Column(name, sa.ARRAY(sa.REAL)) for name in ("intensities", "variances")),
        schema="sdb_store",
    )
    if op.get_bind().dialect.name != "postgresql":
        return
    op.execute(
        """
        create index on sdb_store.density_overviews (run_id, level, shift, tile_y, tile_x);
        do $$ begin
            alter table sdb_store.density_overviews
                alter intensities set compression lz4, alter variances set compression lz4;
        exception when feature_not_supported then null;
        end $$;

        create table sdb_store.jobs (
            job_id bigint generated always as identity primary key,
            analysis text not null,
            dataset text not null,
            parameters jsonb not null,
            status text not null default 'queued',
            stage text,
            progress float8 not null default 0,
            error text,
            notes text[] not null default '{}',
            run_ids bigint[],
            attempts integer not null default 0,
            worker text,
            submitted_by text not null,
            submitted_at timestamp not null default timezone('UTC', now()),
            started_at timestamp,
            finished_at timestamp
        );
        create index on sdb_store.jobs (job_id) where status in ('queued', 'running')
        """
    )
