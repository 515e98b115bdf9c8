"""The tables. Any change here needs a revision in sask_migrations.

Blobs come last in their rows, so that SQLite reads the other columns without walking through them. Only `place`
follows: where it is set, the blob is empty, and its bytes are in an object beside the database.
"""

from sqlalchemy import BigInteger, Double, Index, Integer, LargeBinary, MetaData, Table, Text
from sqlmodel import Field, SQLModel

# SQLite numbers rows by itself only in a column of exactly the type INTEGER, which has 64 bits there.
_SERIAL = BigInteger().with_variant(Integer(), "sqlite")

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)


class _Row(SQLModel):
    metadata = metadata


class JobRow(_Row, table=True):
    """Small, because every slice rewrites it. Times are seconds since 1970."""

    __tablename__ = "job"
    __table_args__ = (
        Index("ix_job_status", "status", "number"),
        Index("ix_job_person", "person", "number"),
        {"sqlite_autoincrement": True},
    )

    number: int = Field(primary_key=True, sa_type=_SERIAL)  # in order of arrival, never used again
    id: str = Field(unique=True, sa_type=Text)
    name: str | None = Field(sa_type=Text)
    labels: str = Field(sa_type=Text)  # JSON
    shape: str = Field(sa_type=Text)  # JSON: the shape of y
    status: str = Field(sa_type=Text)
    message: str | None = Field(sa_type=Text)
    succeeded: int = Field(sa_type=BigInteger)
    failed: int = Field(sa_type=BigInteger)
    progress: float = Field(sa_type=Double)
    revision: int = Field(sa_type=BigInteger)  # grows with every change that a user can see
    owner: str | None = Field(sa_type=Text)  # the dispatcher that runs it
    epoch: int = Field(sa_type=BigInteger)  # grows whenever slices in flight must no longer be stored
    idempotency_key: str | None = Field(unique=True, sa_type=Text)  # its SHA-256
    fingerprint: str | None = Field(sa_type=Text)  # of the request that brought the key
    created_at: float = Field(sa_type=Double)
    started_at: float | None = Field(sa_type=Double)
    finished_at: float | None = Field(sa_type=Double)
    person: str | None = Field(sa_type=Text)  # whose token brought it; None for the service's own, or none
    time_limit: float | None = Field(sa_type=Double)  # on `worked`
    worked: float = Field(sa_type=Double, sa_column_kwargs={"server_default": "0"})  # seconds, in stored slices


class _OfJob(_Row):
    job: int = Field(primary_key=True, foreign_key="job.number", ondelete="CASCADE", sa_type=BigInteger)


class SpecRow(_OfJob, table=True):
    __tablename__ = "spec"

    sask_version: str = Field(sa_type=Text)  # the build that wrote the resume state of the job's chunks
    document: str = Field(sa_type=Text)  # JSON, kept as text because the order of its keys matters


class LabelRow(_OfJob, table=True):
    """Digests, because Postgres cannot index long text."""

    __tablename__ = "label"
    __table_args__ = (Index("ix_label_digest", "digest", "job"),)

    digest: str = Field(primary_key=True, sa_type=Text)  # of a key alone, or of a key with its value


class ChunkRow(_OfJob, table=True):
    """Members from `start` up to `stop`, as of their latest slice. Members in no chunk have not been begun.

    A chunk past the last member holds a sparse grid's probes.
    """

    __tablename__ = "chunk"

    start: int = Field(primary_key=True, sa_type=BigInteger)
    stop: int = Field(sa_type=BigInteger)
    slices: int = Field(sa_type=BigInteger)  # how many are stored
    done: bool
    progress: float = Field(sa_type=Double)
    succeeded: int = Field(sa_type=BigInteger)
    failed: int = Field(sa_type=BigInteger)
    final_is_last_output: bool
    outcomes: bytes = Field(sa_type=LargeBinary)
    resume: bytes | None = Field(sa_type=LargeBinary)
    place: str | None = Field(sa_type=Text)  # of `outcomes`


class _OfSlice(_OfJob):
    start: int = Field(primary_key=True, sa_type=BigInteger)  # of the chunk
    sequence: int = Field(primary_key=True, sa_type=BigInteger)  # of the slice in the chunk, from 0


class BlockRow(_OfSlice, table=True):
    """The checkpoints that one slice reached."""

    __tablename__ = "block"

    output_start: int = Field(sa_type=BigInteger)
    output_stop: int = Field(sa_type=BigInteger)
    checkpoints: bytes = Field(sa_type=LargeBinary)
    place: str | None = Field(sa_type=Text)


class HistoryRow(_OfSlice, table=True):
    """The errors against the reference solves that one slice made, at every output time."""

    __tablename__ = "history"

    errors: bytes = Field(sa_type=LargeBinary)
    place: str | None = Field(sa_type=Text)


class LeaseRow(_Row, table=True):
    """A dispatcher that is alive. Its jobs may be taken over once the lease expires, by the database's clock."""

    __tablename__ = "lease"

    owner: str = Field(primary_key=True, sa_type=Text)
    expires_at: float = Field(sa_type=Double)


class SweepRow(_Row, table=True):
    """A time to look for objects of a job that no row names. It outlives the job."""

    __tablename__ = "sweep"
    __table_args__ = (Index("ix_sweep_due_at", "due_at"), {"sqlite_autoincrement": True})

    number: int = Field(primary_key=True, sa_type=_SERIAL)
    job_id: str = Field(sa_type=Text)
    due_at: float = Field(sa_type=Double)


class TokenRow(_Row, table=True):
    __tablename__ = "token"

    person: str = Field(primary_key=True, sa_type=Text)
    digest: str | None = Field(unique=True, sa_type=Text)  # its SHA-256; None once it is revoked
    created_at: float = Field(sa_type=Double)


jobs: Table = metadata.tables["job"]
specs: Table = metadata.tables["spec"]
labels: Table = metadata.tables["label"]
chunks: Table = metadata.tables["chunk"]
blocks: Table = metadata.tables["block"]
histories: Table = metadata.tables["history"]
leases: Table = metadata.tables["lease"]
sweeps: Table = metadata.tables["sweep"]
tokens: Table = metadata.tables["token"]
