"""What the store raises. Each message is fit to show to the user."""


class JobNotFound(LookupError):
    def __init__(self) -> None:
        super().__init__("There is no job with this id; it may have been deleted. GET /v1/jobs lists the jobs.")


class JobConflict(Exception):
    """The job's status does not allow this."""


class KeyReused(Exception):
    def __init__(self) -> None:
        super().__init__("This Idempotency-Key was already used with a different spec. Use a new key for a new job.")


class QueueFull(Exception):
    def __init__(self, limit: int) -> None:
        super().__init__(
            f"The service already has {limit} unfinished jobs, which is its limit max_queued_jobs. "
            "Wait for some to end, cancel some, or raise SASK_MAX_QUEUED_JOBS."
        )


class BadCursor(ValueError):
    def __init__(self) -> None:
        super().__init__("The cursor is not one that this service gave out. Pass the `next` of the previous page.")


class StoreUnavailable(Exception):
    """The database is down, full or locked, or the objects are out of reach. The request may be repeated."""


class ResultsLost(Exception):
    """Arrays that the database names cannot be had as they were written."""


class Fenced(Exception):
    """A slice came too late: its job was cancelled, deleted or taken over, or it is stored already."""
