"""Elements, observers and ephemerides against Skyfield and DE440."""

import numpy as np
import pytest
from skyfield.api import load
from skyfield.elementslib import OsculatingElements
from skyfield.framelib import ecliptic_J2000_frame
from skyfield.units import Distance, Velocity

from app.astro.constants import ARCSEC, AU_KM, DAY_S, GM_SUN, MJD_ZERO_JD, YEAR
from app.astro.elements import to_elements, to_states
from app.astro.ephemeris import predict, sky_axes
from app.astro.kepler import wrapped
from app.astro.observers import observer_state
from app.astro.orbit_facts import facts_of
from app.astro.timescales import utc_to_tdb
from tests.support import pluto

STATES = {
    "belt": (2.1, -1.3, -0.4, 0.005, 0.008, 0.004),
    "near the Earth": (-0.7, 0.5, 0.3, -0.012, -0.015, -0.002),
    "retrograde": (8.0, 3.0, -5.0, 0.001, -0.005, -0.001),
    "hyperbola": (1.1, 0.6, 0.2, 0.024, 0.003, 0.009),
}


def in_skyfield(state):
    time = load.timescale().tdb_jd(MJD_ZERO_JD + pluto.EPOCH)
    r, v = np.reshape(state, (2, 3)) @ ecliptic_J2000_frame.rotation_at(time).T
    return OsculatingElements(Distance(r), Velocity(v), time, GM_SUN * AU_KM**3 / DAY_S**2)


@pytest.mark.parametrize("name", STATES)
def test_elements_both_ways(name):
    state = np.array(STATES[name])
    ours, theirs = to_elements(state), in_skyfield(state)
    a, e, q = theirs.semi_major_axis.au, theirs.eccentricity, theirs.periapsis_distance.au
    angles = theirs.inclination, theirs.longitude_of_ascending_node, theirs.argument_of_periapsis, theirs.mean_anomaly
    angles = np.array([angle.radians for angle in angles])
    np.testing.assert_allclose([ours.a, ours.e, ours.q], [a, e, q], rtol=1e-8)
    assert np.abs(wrapped(np.array([ours.i, ours.node, ours.peri, ours.mean_anomaly]) - angles)).max() < 1e-8
    np.testing.assert_allclose(to_states(a, e, *angles)[0], state, rtol=0, atol=1e-8)


@pytest.mark.parametrize("name", ["belt", "near the Earth", "retrograde"])
def test_the_period_and_the_nearest_perihelion(name):
    ours, theirs = facts_of(np.array(STATES[name]), np.zeros((6, 6)), pluto.EPOCH), in_skyfield(STATES[name])
    period, last = theirs.period_in_days, theirs.periapsis_time.tdb - MJD_ZERO_JD
    nearest = min(last, last + period, key=lambda time: abs(time - pluto.EPOCH))
    assert ours.period_years * 365.25 == pytest.approx(period, rel=1e-8)
    assert ours.perihelion_mjd_tdb == pytest.approx(nearest, abs=1e-4)


def test_f51_is_within_a_kilometre():
    mjd_utc = np.random.default_rng(0).uniform(52_000, 60_500, 200)
    with pluto.planets() as bodies:
        site = (bodies["earth"] + pluto.HALEAKALA - bodies["sun"]).at(pluto.moments(mjd_utc))
    position, velocity = observer_state("F51", mjd_utc)
    assert np.linalg.norm(position - site.xyz.au.T, axis=1).max() * AU_KM < 1
    assert np.linalg.norm(velocity - site.velocity.au_per_d.T, axis=1).max() * AU_KM / DAY_S < 1e-4


def test_pluto_is_followed_for_ten_years_each_way():
    mjd_utc = pluto.EPOCH + np.linspace(-10, 10, 47) * YEAR
    due = pluto.seen_from_f51(mjd_utc)
    ours = predict(pluto.state(), pluto.EPOCH, utc_to_tdb(mjd_utc), *observer_state("F51", mjd_utc))
    miss = sky_axes(ours.ra, ours.dec)[0] - sky_axes(*np.radians(due[["ra_deg", "dec_deg"]].to_numpy().T))[0]
    assert np.linalg.norm(miss, axis=1).max() < pluto.TOLERANCE_ARCSEC * ARCSEC
    np.testing.assert_allclose([ours.distance, ours.sun_distance], due[["distance", "sun_distance"]].T, rtol=1e-6)
    np.testing.assert_allclose(np.degrees(ours.phase), due["phase_deg"], atol=0.001)
