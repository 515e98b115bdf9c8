"""Jobs, their chunks and checkpoints, and dispatchers' leases."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.create_table(
        "job",
        sa.Column("number", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), primary_key=True),
        *_required(sa.Text, "id"),
        sa.Column("name", sa.Text),
        *_required(sa.Text, "labels", "shape", "status"),
        sa.Column("message", sa.Text),
        *_required(sa.BigInteger, "succeeded", "failed"),
        *_required(sa.Double, "progress"),
        *_required(sa.BigInteger, "revision"),
        sa.Column("owner", sa.Text),
        *_required(sa.BigInteger, "epoch"),
        sa.Column("idempotency_key", sa.Text),
        sa.Column("fingerprint", sa.Text),
        *_required(sa.Double, "created_at"),
        sa.Column("started_at", sa.Double),
        sa.Column("finished_at", sa.Double),
        sa.PrimaryKeyConstraint("number", name="pk_job"),
        sa.UniqueConstraint("id", name="uq_job_id"),
        sa.UniqueConstraint("idempotency_key", name="uq_job_idempotency_key"),
        sqlite_autoincrement=True,
    )
    op.create_index("ix_job_status", "job", ["status", "number"])

    _create_job_table("spec", [], *_required(sa.Text, "sask_version", "document"))
    _create_job_table("label", ["digest"], *_required(sa.Text, "digest"))
    op.create_index("ix_label_digest", "label", ["digest", "job"])
    _create_job_table(
        "chunk",
        ["start"],
        *_required(sa.BigInteger, "start", "stop", "slices"),
        *_required(sa.Boolean, "done"),
        *_required(sa.Double, "progress"),
        *_required(sa.BigInteger, "succeeded", "failed"),
        *_required(sa.Boolean, "final_is_last_output"),
        *_required(sa.LargeBinary, "outcomes"),
        sa.Column("resume", sa.LargeBinary),
    )
    _create_job_table(
        "block",
        ["start", "sequence"],
        *_required(sa.BigInteger, "start", "sequence", "output_start", "output_stop"),
        *_required(sa.LargeBinary, "checkpoints"),
    )
    _create_job_table(
        "history",
        ["start", "sequence"],
        *_required(sa.BigInteger, "start", "sequence"),
        *_required(sa.LargeBinary, "errors"),
    )
    op.create_table(
        "lease",
        *_required(sa.Text, "owner"),
        *_required(sa.Double, "expires_at"),
        sa.PrimaryKeyConstraint("owner", name="pk_lease"),
    )

    if op.get_context().dialect.name == "postgresql":
        # Floating-point results hardly compress, and trying costs more than writing them.
        for table, column in ("chunk", "outcomes"), ("chunk", "resume"), ("block", "checkpoints"):
            op.execute(f"ALTER TABLE {table} ALTER COLUMN {column} SET STORAGE EXTERNAL")


def _required(kind: type[sa.types.TypeEngine], *names: str) -> list[sa.Column]:
    return [sa.Column(name, kind, nullable=False) for name in names]


def _create_job_table(name: str, key: list[str], *columns: sa.Column) -> None:
    op.create_table(
        name,
        sa.Column("job", sa.BigInteger, nullable=False, autoincrement=False),
        *columns,
        sa.PrimaryKeyConstraint("job", *key, name=f"pk_{name}"),
        sa.ForeignKeyConstraint(["job"], ["job.number"], name=f"fk_{name}_job", ondelete="CASCADE"),
    )
