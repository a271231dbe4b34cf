"""Released types of the commands' arguments that no command has any more."""

from typing import Annotated

import typer

Linkages = Annotated[list[int], typer.Argument(help="Linkage numbers. If one cannot be decided, none is.")]
