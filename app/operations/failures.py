"""Telling the failures that a user can act on from bugs."""

from app.errors import ArclinkError


def explain(error: Exception) -> str | None:
    """One line for a failure that is not a bug in arclink."""
    if isinstance(error, ArclinkError):
        return str(error)
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}" if error.filename else str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    import psycopg

    from app.db.connect import reason

    cause = getattr(error, "orig", error)
    outside = psycopg.errors.InsufficientPrivilege, psycopg.errors.ReadOnlySqlTransaction
    if isinstance(cause, (psycopg.OperationalError, *outside)):
        return f"database error: {reason(cause)}"
    return None
