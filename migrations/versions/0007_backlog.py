"""Limits on runs, the steps that they consist of, and the backlog that they leave."""

from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0007_backlog"
down_revision = "0006_sort_indexes"

ALL_PAIRS = ("pairs", "cycles", "join", "attribute")
STAGES = (
    *("extend", "anchors", "close", "apparition", "match", "match-triples"),
    *("follow-45", "follow-15", "follow-5", "follow-0", *ALL_PAIRS),
)
WINDOW = ("since_run", "through_run", "after_id", "last_id")
LARGEST_ID = 2**31 - 1


def upgrade() -> None:
    op.add_column("runs", sa.Column("deadline", sa.DateTime(timezone=True)))
    op.add_column("runs", sa.Column("last_rung", sa.Integer(), nullable=False, server_default="6"))
    op.add_column("runs", sa.Column("takes_backlog", sa.Boolean(), nullable=False, server_default="true"))
    op.add_column("runs", sa.Column("ran_out_of_time", sa.Boolean(), nullable=False, server_default="false"))
    steps = op.create_table(
        "steps",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("run_id", sa.Integer(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=False),
        *(sa.Column(name, sa.Integer(), nullable=False) for name in WINDOW),
        sa.Column("started_at", sa.DateTime(timezone=True), nullable=False, server_default=sa.func.clock_timestamp()),
        sa.Column("closed", sa.LargeBinary()),
        sa.Column("postponed", sa.Integer(), nullable=False, server_default="0"),
        sa.Column("found", sa.Integer(), nullable=False, server_default="0"),
        sa.Column("seconds", sa.Double(), nullable=False, server_default="0"),
        sa.ForeignKeyConstraint(["run_id"], ["runs.id"], name=op.f("steps_run_id_fkey")),
        sa.PrimaryKeyConstraint("id", name=op.f("steps_pkey")),
    )
    backlog = op.create_table(
        "backlog",
        sa.Column("id", sa.BigInteger(), nullable=False),
        sa.Column("stage", sa.Text(), nullable=False),
        *(sa.Column(name, sa.Integer(), nullable=False) for name in (*WINDOW, "first", "last")),
        sa.PrimaryKeyConstraint("id", name=op.f("backlog_pkey")),
    )
    for name in ("step_id", "covered", "cut_short"):
        op.add_column("blocks", sa.Column(name, sa.Integer()))
    op.create_foreign_key(op.f("blocks_step_id_fkey"), "blocks", "steps", ["step_id"], ["id"])
    op.add_column("proposals", sa.Column("packed", sa.LargeBinary()))
    op.execute("ALTER TABLE proposals ALTER record DROP NOT NULL, ALTER packed SET STORAGE EXTERNAL")
    _carry_over(steps, backlog)


def _window(after: Any, run: Any) -> dict[str, int]:
    since = (after.id, after.last_id) if after else (0, 0)
    return {"since_run": since[0], "through_run": run.id, "after_id": since[1], "last_id": run.last_id}


def _carry_over(steps: sa.Table, backlog: sa.Table) -> None:
    """What the all-pairs search has not covered, and the rest of an unfinished run, become the backlog."""
    connection = op.get_bind()
    begun = sa.text("SELECT * FROM runs WHERE finished_at IS NOT NULL OR stage IS NOT NULL ORDER BY id")
    runs = connection.execute(begun).all()
    if not runs:
        return
    run, previous = runs[-1], runs[-2] if len(runs) > 1 else None
    last_deep = next((r for r in reversed(runs) if r.finished_at and r.deep_tracklets is not None), None)
    windows = {stage: _window(last_deep if stage in ALL_PAIRS else previous, run) for stage in STAGES}
    owed = set() if last_deep is run else set(ALL_PAIRS)
    if run.finished_at is None:
        later = set(STAGES[STAGES.index(run.stage) + 1 :])
        owed = later if run.deep_tracklets is not None else later | owed
        step = steps.insert().values(run_id=run.id, stage=run.stage, **windows[run.stage]).returning(steps.c.id)
        connection.execute(
            sa.text("UPDATE blocks SET step_id = :step WHERE run_id = :run AND stage = :stage"),
            {"step": connection.scalar(step), "run": run.id, "stage": run.stage},
        )
    owed &= {"extend", *ALL_PAIRS} if run.settings["method"] == "paper" else set(STAGES) - {"attribute"}
    op.bulk_insert(backlog, [{"stage": s, **windows[s], "first": 0, "last": LARGEST_ID} for s in STAGES if s in owed])
