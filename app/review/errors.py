"""Why a review request was turned down."""

from app.errors import ArclinkError


class NotFoundError(ArclinkError):
    """No such candidate or batch."""


class ConflictError(ArclinkError):
    """The request does not suit the candidate as it now is."""
