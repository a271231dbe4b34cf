"""How many reads run at once."""

import asyncio
import threading

from app.api import reading


def read_together(reader, read, count):
    async def run_all():
        return await asyncio.gather(*(reader.run(read) for _ in range(count)), return_exceptions=True)

    return asyncio.run(asyncio.wait_for(run_all(), 60))


def test_reads_run_side_by_side_up_to_the_limit(engine):
    reader, all_running = reading.Reader(engine, 20), threading.Barrier(reading.READERS, timeout=30)
    assert set(read_together(reader, lambda _: all_running.wait(), reading.READERS)) == set(range(reading.READERS))

    one_too_many = threading.Barrier(reading.READERS + 1, timeout=0.5)
    answers = read_together(reader, lambda _: one_too_many.wait(), reading.READERS + 1)
    assert {type(answer) for answer in answers} == {threading.BrokenBarrierError}


def test_a_read_that_fails_frees_its_place(engine):
    answers = read_together(reading.Reader(engine, 20), lambda _: 1 / 0, 3 * reading.READERS)
    assert {type(answer) for answer in answers} == {ZeroDivisionError}
