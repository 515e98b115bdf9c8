"""The places of arrays that lie beside the database, and the jobs whose objects are due to be swept."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for table in ("chunk", "block", "history"):
        op.add_column(table, sa.Column("place", sa.Text))
    op.create_table(
        "sweep",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        sa.Column("job_id", sa.Text, nullable=False),
        sa.Column("due_at", sa.Double, nullable=False),
        sa.PrimaryKeyConstraint("number", name="pk_sweep"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_sweep_due_at", "sweep", ["due_at"])
