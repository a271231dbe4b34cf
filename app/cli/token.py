"""`arclink token`: create, list and revoke the tokens that open the API and the review pages."""

import time
from typing import Annotated

import typer

from app.cli.shared import options
from app.db import tokens
from app.db.connect import open_database
from app.formats.text_table import table_lines
from app.settings import load_settings

command = typer.Typer(help="Create, list and revoke the tokens that open the API and the review pages.")

Name = Annotated[str, typer.Argument(help="Whose token it is. Proposals and review decisions are recorded under it.")]


@command.command()
def create(
    name: Name,
    role: Annotated[
        tokens.Role,
        typer.Option(help="A reader queries; a contributor also uploads and proposes; an admin also reviews."),
    ] = tokens.Role.READER,
    database: options.Database = None,
    config: options.Config = None,
) -> None:
    """Print a new token. Only its hash is stored, so it cannot be shown again."""
    with open_database(load_settings(config, database=database).database) as engine, engine.begin() as connection:
        secret = tokens.create_token(connection, name, role)
    typer.echo(f"Made a token for {name}, with the {role} role. Keep it now: it cannot be shown again.", err=True)
    typer.echo(secret)


@command.command("list")
def list_(database: options.Database = None, config: options.Config = None) -> None:
    """Show every token's name, role and dates."""
    with open_database(load_settings(config, database=database).database) as engine, engine.begin() as connection:
        rows = tokens.list_tokens(connection)
    if not rows:
        typer.echo("No tokens yet. Make one with: arclink token create NAME --role admin")
        return
    cells = [
        (name, role, *(f"{moment:%Y-%m-%d %H:%M %Z}" if moment else "" for moment in moments))
        for name, role, *moments in rows
    ]
    typer.echo("\n".join(table_lines([("name", "role", "created", "revoked"), *cells])))


@command.command()
def revoke(name: Name, database: options.Database = None, config: options.Config = None) -> None:
    """End a token at once, with its browser logins. What was done under its name stays on record."""
    with open_database(load_settings(config, database=database).database) as engine, engine.begin() as connection:
        tokens.revoke_token(connection, name)
    time.sleep(tokens.REMEMBER_SECONDS)  # by then no server remembers it
    typer.echo(f"Revoked the token of {name}.")
