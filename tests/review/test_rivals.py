"""What a reviewer is told of the sets that lost to a candidate."""

import math

import pytest
from sqlalchemy import insert

from app.db import runs
from app.db.tables.orbits import rivals
from app.review.candidates.reading import read_candidate, read_rivals
from app.settings.linking import LinkingSettings


@pytest.mark.parametrize(
    ("method", "of_candidate", "expected"),
    [
        ("auto", 0.9, [0.95, 0.99]),
        ("auto", 0.4, [0.7, 0.94]),
        ("paper", 0.9, [0.2, 0.7]),
        ("paper", 0.001, [0.999, 0.999]),
    ],
)
def test_a_rival_is_weighed_against_the_candidate(sky, method, of_candidate, expected):
    asteroid = sky.link(false_probability=of_candidate, rank=8.0)
    sky.do(runs.request_run, LinkingSettings(method=method))
    for evidence_ratio, alone in [(0.1, 0.2), (0.5, 0.7)]:
        ids = asteroid.tracklet_ids[:2] + sky.observe((40,)).tracklet_ids
        row = {"tracklet_ids": ids, "rank": 8 + math.log(evidence_ratio), "false_probability": alone}
        sky.do(lambda c, row=row: c.execute(insert(rivals).values(orbit_id=asteroid.id, rms_arcsec=0.2, **row)))

    shown = sky.do(lambda c: read_rivals(c, read_candidate(c, asteroid.id)))
    assert [rival.false_probability for rival in shown] == pytest.approx(expected)
