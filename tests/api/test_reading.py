"""How reads take turns."""

import asyncio
import threading

from app.api import reading


def read_together(reader, read, count):
    async def run_all():
        return await asyncio.gather(*(reader.run(read) for _ in range(count)), return_exceptions=True)

    return asyncio.run(asyncio.wait_for(run_all(), 60))


def test_slow_reads_give_up_their_turns_once_each(engine, monkeypatch):
    reader, all_running = reading.Reader(engine, 20), threading.Barrier(reading.READERS, timeout=30)
    assert set(read_together(reader, lambda _: all_running.wait(), reading.READERS)) == set(range(reading.READERS))

    monkeypatch.setattr(reading, "TURN_SECONDS", 600)
    one_too_many = threading.Barrier(reading.TURNS + 1, timeout=0.5)
    answers = read_together(reader, lambda _: one_too_many.wait(), reading.TURNS + 1)
    assert {type(answer) for answer in answers} == {threading.BrokenBarrierError}


def test_a_read_that_fails_gives_up_its_turn(engine, monkeypatch):
    monkeypatch.setattr(reading, "TURN_SECONDS", 600)
    answers = read_together(reading.Reader(engine, 20), lambda _: 1 / 0, 3 * reading.TURNS)
    assert {type(answer) for answer in answers} == {ZeroDivisionError}
