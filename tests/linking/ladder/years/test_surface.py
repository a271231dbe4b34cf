"""The residuals on an orbit's surface, against exact objects and finite differences."""

import math

import numpy as np
import pytest

from app.astro.constants import TAU
from app.astro.vectors import Vec
from tests.linking.exact import BELT, Seen, central_differences
from tests.linking.ladder.years.sources import of_anchor, state_at
from tests.linking.surveys import EPOCH
from worker.linking.ladder.years import surface
from worker.linking.ladder.years.source import Quadratic, Source, on

POINT = np.array([0.8, -0.6, 0.0, 0.0])


def in_double(source):
    """So that finite differences have digits to spare."""

    def widened(value):
        return type(value)(*map(widened, value)) if isinstance(value, Vec | Quadratic) else np.float64(value)

    return Source(tuple(map(widened, source.axes)), *map(widened, source[1:]))


@pytest.fixture(scope="module", params=[-2850, 470, 1900])
def scene(request):
    """A source, and a later or earlier tracklet of its orbit at POINT, with that one's true distance."""
    source = in_double(of_anchor(Seen(BELT, [0, 2]))[0])
    seen = Seen(state_at(source, *POINT[:2]), [0, request.param])
    a, source = seen[2], source._replace(v_mag=seen[1].v_mag)
    return source, surface.Target(*(on(source.axes, u) for u in a.sight), a.sigma_rate, a.t - EPOCH, a.v_mag, 1.0), seen


def residuals_at(source, target, point):
    member = surface.member_at(source, *point)
    miss, phase = surface.residuals(member, target, surface.crossing_of(member.elements, target, surface.FAR_SIDE))
    return *miss, math.remainder(phase + member.elements.n * target.dt, TAU)


def test_the_true_orbit_leaves_no_residual_and_has_one_h(scene):
    source, target, seen = scene
    member = surface.member_at(source, *POINT)
    at = surface.crossing_of(member.elements, target, surface.FAR_SIDE)
    assert np.all(np.abs(residuals_at(source, target, POINT)) < [1e-4, 2e-6, 1e-5, 4e-4])  # the tilt, squared
    assert at.rho == pytest.approx(seen.rho[2], rel=5e-4)
    assert abs(surface.h_difference(source, member, target, at)) < 0.08


def test_the_effects_are_the_derivatives(scene):
    source, target, _ = scene
    member = surface.member_at(source, *POINT)
    at = surface.crossing_of(member.elements, target, surface.FAR_SIDE)
    changes = [
        *surface.changes_in_plane(source, member, *POINT[:2]),
        *(surface.change_of(source, member, 0.0, dv) for dv in (source.along, source.across)),
    ]
    effects = [surface.effect(member.elements, change, target, at) for change in changes]
    expected = central_differences(lambda point: residuals_at(source, target, point), POINT, 1e-2)
    error = np.transpose([[*three, phase] for three, phase in effects]) - expected
    assert np.all(np.abs(error) < 0.02 * np.abs(expected).max(axis=1, keepdims=True))
