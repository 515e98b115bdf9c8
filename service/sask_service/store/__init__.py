"""The record of every job, on SQLite or Postgres. Dask holds nothing that cannot be rebuilt from it."""

from sask_service.store.errors import (
    BadCursor,
    JobConflict,
    JobNotFound,
    KeyReused,
    QueueFull,
    ResultsLost,
    StoreUnavailable,
)
from sask_service.store.records import Job
from sask_service.store.results import MemberCheckpoints, StoredResults
from sask_service.store.schema import migrate

__all__ = [
    "BadCursor",
    "Job",
    "JobConflict",
    "JobNotFound",
    "KeyReused",
    "MemberCheckpoints",
    "QueueFull",
    "ResultsLost",
    "StoreUnavailable",
    "StoredResults",
    "migrate",
]
