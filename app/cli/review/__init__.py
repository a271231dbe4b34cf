"""`arclink review`: what the review pages do, at the command line."""

from app.cli.review import exports
from app.cli.review.candidates import command

__all__ = ["command"]

for subcommand in (exports.export, exports.batches, exports.download, exports.observations, exports.outcome):
    command.command()(subcommand)
