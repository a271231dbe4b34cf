"""The prior against exact formulas and its own normalisation."""

import math

import healpix
import numpy as np
import pytest

from app.astro.constants import GM_SUN, TAU
from app.astro.elements import to_states
from app.astro.vectors import State, Vec, state_of
from tests.linking.exact import BELT, BY_CLASS, ELEMENTS, Seen
from worker.linking.prior import populations
from worker.linking.prior.populations import POPULATIONS, phase_density


def test_the_prior_integrates_to_one():
    rng, n = np.random.default_rng(0), 20_000
    a, e, i = np.exp(rng.uniform(0, np.log(8), n)), rng.uniform(0, 0.9, n), rng.uniform(0, 1.2, n)
    density = np.array([phase_density(State(Vec(*s[:3]), Vec(*s[3:]))) for s in to_states(a, e, i, 1, 2, 3).tolist()])
    volume = TAU**3 * 0.5 * (2.959122e-4 * a) ** 1.5 * e * np.sin(i) * np.log(8) * 0.9 * 1.2
    assert sum(p.share for p in POPULATIONS) == pytest.approx(1)
    assert np.mean(density * volume) == pytest.approx(0.98, abs=0.06)  # the rest is outside these bounds


@pytest.mark.parametrize("name", ELEMENTS)
def test_the_vectorised_prior_is_the_mixture_of_its_families(name):
    a, e, i = ELEMENTS[name]
    exact = sum(
        f.share
        / (f.spread_a * f.scale_e**2 * f.scale_i**2)
        * math.exp(
            -0.5
            * ((math.log(a / f.a) / f.spread_a) ** 2 + (e / f.scale_e) ** 2 + (2 * math.sin(i / 2) / f.scale_i) ** 2)
        )
        for f in POPULATIONS
    )
    assert phase_density(state_of(BY_CLASS[name])) == pytest.approx(
        2 * exact / (GM_SUN * a) ** 1.5 / TAU**3.5, rel=0.005
    )


def test_the_shares_of_the_sky_add_up_to_one():
    sight = Seen(BELT, [0])[1].sight
    directions = np.transpose(healpix.pix2vec(8, np.arange(768))).tolist()
    assert 2 * TAU * np.mean([populations.sky_share(sight._replace(e=Vec(*e))) for e in directions]) == pytest.approx(
        1, abs=0.03
    )
