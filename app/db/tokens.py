"""Tokens and their roles. Only a secret's hash is stored."""

import hashlib
import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from sqlalchemy import Connection, Row, bindparam, func, select, update
from sqlalchemy.dialects.postgresql import insert

from app.db.tables.access import tokens
from app.errors import ArclinkError

MAX_NAME_LENGTH = 64
REMEMBER_SECONDS = 0.5  # how long a server may go on trusting a token that it has looked up

_IN_USE = tokens.c.revoked_at.is_(None)
_IDENTITIES = select(tokens.c.name, tokens.c.role, tokens.c.id).where(_IN_USE)
_BY_SECRET = _IDENTITIES.where(tokens.c.secret_sha256 == bindparam("digest"))


class Role(StrEnum):
    """Each role may do all that those before it may."""

    READER = "reader"
    CONTRIBUTOR = "contributor"
    ADMIN = "admin"


@dataclass(frozen=True)
class Identity:
    name: str
    role: Role
    token_id: int

    def may(self, role: Role) -> bool:
        roles = list(Role)
        return roles.index(self.role) >= roles.index(role)


def create_token(connection: Connection, name: str, role: Role) -> str:
    """Store a new token and return its secret, which cannot be had again."""
    if not (0 < len(name) <= MAX_NAME_LENGTH and name.isprintable() and name == name.strip()):
        raise ArclinkError(
            f"a token's name is 1 to {MAX_NAME_LENGTH} printable characters, with no space at either end"
        )
    secret = "arclink_" + secrets.token_urlsafe(32)
    new = insert(tokens).values(name=name, role=Role(role).value, secret_sha256=_digest(secret))
    if connection.scalar(new.on_conflict_do_nothing().returning(tokens.c.id)) is None:
        raise ArclinkError(f"a token named {name!r} is in use: revoke it, or choose another name")
    return secret


def revoke_token(connection: Connection, name: str) -> None:
    revoked = connection.execute(update(tokens).where(tokens.c.name == name, _IN_USE).values(revoked_at=func.now()))
    if not revoked.rowcount:
        raise ArclinkError(f"no token named {name!r} is in use; `arclink token list` shows those that are")


def list_tokens(connection: Connection) -> Sequence[Row[*tuple[Any, ...]]]:
    """Every token's name, role, created_at and revoked_at, oldest first."""
    columns = tokens.c["name", "role", "created_at", "revoked_at"]
    return connection.execute(select(*columns).order_by(tokens.c.id)).all()


def authenticate(connection: Connection, secret: str) -> Identity | None:
    """Whose secret this is; None if it is unknown or revoked."""
    return _identity(connection.execute(_BY_SECRET, {"digest": _digest(secret)}).first())


def identify(connection: Connection, token_id: int) -> Identity | None:
    """Whose token this is; None once it is revoked."""
    return _identity(connection.execute(_IDENTITIES.where(tokens.c.id == token_id)).first())


def _identity(row: Row[*tuple[Any, ...]] | None) -> Identity | None:
    return None if row is None else Identity(row.name, Role(row.role), row.id)


def _digest(secret: str) -> bytes:
    # 256 random bits cannot be guessed, so a slow, salted hash would add nothing.
    return hashlib.sha256(secret.encode(errors="replace")).digest()
