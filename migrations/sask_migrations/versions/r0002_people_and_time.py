"""Personal tokens, whose job each is, and the workers' time that it may use and has used."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.create_table(
        "token",
        sa.Column("person", sa.Text, nullable=False),
        sa.Column("digest", sa.Text),
        sa.Column("created_at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("person", name="pk_token"),
        sa.UniqueConstraint("digest", name="uq_token_digest"),
    )
    op.add_column("job", sa.Column("person", sa.Text))
    op.add_column("job", sa.Column("time_limit", sa.Double))
    op.add_column("job", sa.Column("worked", sa.Double, nullable=False, server_default="0"))
    op.create_index("ix_job_person", "job", ["person", "number"])
