"""`python -m app.cli` is `arclink`."""

from app.cli.main import main

main()
