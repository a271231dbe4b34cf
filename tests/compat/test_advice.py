"""The released functions that gave a candidate's notes."""

import pytest

from app.review.display.dossier import read_dossier
from app.settings.review import ReviewSettings
from tests.support.sky import INELIGIBLE


@pytest.mark.parametrize(
    ("a", "q", "h_mag", "n_notes"), [(1.5, 1.1, 16.9, 2), (3.1, 2.8, 15.5, 0), (44.0, 40.0, 5.0, 1)]
)
def test_they_give_the_notes_of_the_page(sky, a, q, h_mag, n_notes):
    from app.review.concerns import advice, orbit_advice

    dossier = sky.do(read_dossier, sky.link(INELIGIBLE, a=a, q=q, h_mag=h_mag).id, ReviewSettings())
    *of_orbit, lone = dossier.advice
    assert orbit_advice(a, q, h_mag) == of_orbit and len(of_orbit) == n_notes
    nights = [member.night for member in dossier.members]
    assert sky.do(advice, dossier.candidate, nights, 237) == [*of_orbit, lone]
    assert sky.do(advice, dossier.candidate, nights, 500) == of_orbit
