"""Which of a database's errors pass by themselves. Waiting for any other would hide it for ever."""

_SQLITE = tuple(
    f"SQLITE_{name}" for name in ("BUSY", "LOCKED", "FULL", "IOERR", "CANTOPEN", "NOMEM", "READONLY", "PROTOCOL")
)
_POSTGRES = (
    "08",  # the connection
    "25006",  # a standby, during a failover
    "25P03",  # our own idle_in_transaction_session_timeout
    "25P04",  # transaction_timeout
    "28",  # the login, which the operator can mend while we run
    "40",  # a deadlock
    "53",  # no disk, memory or connections left
    "55P03",  # our own lock_timeout
    "57",  # a shutdown, or a cancelled statement
    "58",  # input or output
)
LOCKED = "The database is locked by another connection. Work goes on when that ends its transaction."


def explain_outage(error: BaseException | None, is_operational: bool) -> str | None:
    """None for a fault that will not pass. An operational error with no code is a broken connection."""
    code = getattr(error, "sqlite_errorname", None) or getattr(error, "sqlstate", None) or ""
    if not (code.startswith(_SQLITE + _POSTGRES) if code else is_operational):
        return None
    detail = str(error).partition("\n")[0].rstrip(".")
    if code in ("SQLITE_FULL", "53100"):
        return "The database's disk is full. Free some space; work then goes on by itself."
    if code.startswith("SQLITE_IOERR"):
        return f"The database cannot be written ({detail}); its disk may be full. Work goes on once it can."
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")) or code == "55P03":
        return LOCKED
    return f"The database is unavailable ({detail}). Work goes on when it is back."
