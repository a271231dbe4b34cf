"""What a command says while it waits."""

from app.db.runs import Progress
from app.terminal.progress import StageClock


def test_a_long_stage_says_now_and_then_how_much_is_left():
    clock = StageClock(Progress(1, "anchors", 100, 1000), now=0)
    assert clock.due_line(Progress(1, "anchors", 110, 1000), 2, None) is None
    assert clock.due_line(Progress(1, "anchors", 200, 1000), 60, 30) == (
        "Finding anchors: 200 of 1,000 blocks, about 8 min left in this stage, 30 s left until the time limit"
    )
    assert clock.due_line(Progress(1, "anchors", 210, 1000), 61, 29) is None
