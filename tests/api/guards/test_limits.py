"""The rate limiter's windows, on a clock that the test moves."""

from types import SimpleNamespace

from app.api.guards import limits


def test_each_key_has_a_minute_from_its_first_request(monkeypatch):
    limiter = limits.new_rate_limiter()

    def waits(key, at):
        monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=lambda: at))
        return [limiter.seconds_to_wait(key, per_minute=2) for _ in range(3)]

    assert waits("early", at=0) == [0, 0, 60]
    assert waits("late", at=45) == [0, 0, 60]
    assert waits("early", at=59) == [1, 1, 1]  # refusals do not prolong it
    assert waits("early", at=60) == [0, 0, 60]
    assert waits("late", at=60) == [45, 45, 45]
    assert waits("late", at=1000) == [0, 0, 60]
