"""The watcher that shows a use case's progress on standard error."""

import contextlib
from collections.abc import Callable

import typer

from app.db.runs import Progress
from app.operations.budget import Budget
from app.operations.watching import DeepSearchCost, Watcher


class Terminal(Watcher):
    """It imports rich only when it draws, which spares the commands that only make remarks."""

    def remark(self, text: str) -> None:
        typer.echo(text, err=True)

    def expect_deep_search(self, cost: DeepSearchCost) -> None:
        from rich.filesize import decimal

        duration = f"{cost.minutes:.1f} minutes" if cost.minutes < 120 else f"{cost.minutes / 60:,.0f} hours"
        self.remark(
            f"The deep search has up to {cost.pairs:,.0f} pairs to try: about {duration} on {cost.n_workers} workers "
            f"and {decimal(cost.disk_bytes)} of disk, plus its 3-cycles. It can be stopped and resumed."
        )

    def reading(self) -> contextlib.AbstractContextManager[Callable[[str], None]]:
        from app.terminal.progress import progress_line

        return progress_line()

    def linking(self, budget: Budget) -> contextlib.AbstractContextManager[Callable[[Progress], None]]:
        from app.terminal.progress import showing_progress

        return showing_progress(budget)


TERMINAL = Terminal()
