"""One object's orbit and its stated errors, against the truth, JPL and Monte Carlo."""

import warnings

import numpy as np
import pandas as pd
import pytest

import arclink
from app.astro.constants import AU_KM, YEAR
from app.astro.elements import to_states
from app.astro.nbody import propagate
from benchmarks.fitting import fits_beside_jpl
from tests.support import pluto
from worker.fitting import uncertainty


def test_the_true_orbits_lie_within_the_stated_uncertainties(simulated):
    truth, squares = pd.DataFrame(simulated.truth).dropna(), []
    for _, own in truth.groupby("object"):
        body, seen = own.iloc[0], simulated.observations[np.isin(simulated.observations["trksub"], own["trksub"])]
        fit = arclink.fit(seen, epoch_mjd_tdb=body["epoch_mjd_tdb"])
        angles = np.radians(body[["i", "node", "peri", "mean"]].to_numpy(float))
        apart = fit.orbit.state - to_states(body["a"], body["e"], *angles)[0]
        squares.append(apart @ np.linalg.solve(fit.orbit.covariance, apart))
        assert fit.tracklets["fits"].all() and fit.orbit.h_mag == pytest.approx(body["H"], abs=0.3)
    assert len(squares) == 12 and 2 < np.mean(squares) < 9  # of six degrees of freedom


def test_three_real_asteroids_against_jpl(shared_data):
    with warnings.catch_warnings(action="ignore"):  # some rows are of spacecraft, without their positions
        fits = list(fits_beside_jpl(shared_data / "jpl"))
    assert len(fits) == 3
    for _, fit, jpl in fits:
        assert fit.tracklets["fits"].all() and np.linalg.norm(fit.orbit.state[:3] - jpl.state[:3]) * AU_KM < 100
        assert np.all(np.abs(np.subtract(fit.orbit.elements, jpl.elements)) < 3.5 * np.array(fit.orbit.sigmas))


def test_pluto_s_places_give_its_orbit_in_de440():
    nights = pluto.EPOCH + np.array([-1170, -800, -770, -430, -60, -30, 300, 660, 1030])
    seen = pluto.seen_from_f51(np.add.outer(nights, [0.35, 0.37, 0.39]).ravel())[["mjd_utc", "ra_deg", "dec_deg"]]
    fit = arclink.fit(seen.assign(trksub="pluto", station="F51"), epoch_mjd_tdb=pluto.EPOCH)
    apart = fit.orbit.state - pluto.state()
    assert len(fit.tracklets) == len(nights) and fit.tracklets["fits"].all()
    assert np.linalg.norm(apart[:3]) < 1e-4 and apart @ np.linalg.solve(fit.orbit.covariance, apart) < 0.1


@pytest.mark.slow
def test_the_allowance_for_other_forces_is_the_scatter_of_kicked_orbits(one_object, monkeypatch):
    """Monte Carlo: orbits whose velocity takes a random walk are observed without error, and fitted."""
    walk, rng = 1e-8, np.random.default_rng(0)
    exact = one_object[["trksub", "station", "mjd_utc"]].copy()
    start = arclink.fit(one_object, epoch_mjd_tdb=exact["mjd_utc"].min() - 100).orbit
    edges = np.linspace(start.epoch_mjd_tdb, exact["mjd_utc"].max() + 1, 13)

    def fit_of_a_walk(size):
        state = start.state
        for first, last in zip(edges, edges[1:], strict=False):
            middle = (first + last) / 2
            before = propagate(state, first, np.array([middle]))[0]
            after = before + np.append([0, 0, 0], rng.normal(0, size * np.sqrt((last - first) / YEAR), 3))
            for orbit, span in ((before, (first, middle)), (after, (middle, last))):
                if (seen := exact["mjd_utc"].between(*span)).any():
                    places = arclink.ephemeris(arclink.Orbit(middle, orbit), exact["mjd_utc"][seen], "F51")
                    exact.loc[seen, "ra_deg"], exact.loc[seen, "dec_deg"] = places["ra_deg"], places["dec_deg"]
            state = propagate(after, middle, np.array([last]))[0]
        return arclink.fit(exact.assign(rmsRA=30, rmsDec=30), epoch_mjd_tdb=start.epoch_mjd_tdb).orbit

    monkeypatch.setattr(uncertainty, "VELOCITY_WALK", 0)
    formal = fit_of_a_walk(0).sigmas.a
    monkeypatch.setattr(uncertainty, "VELOCITY_WALK", walk)
    allowance = np.sqrt(fit_of_a_walk(0).sigmas.a ** 2 - formal**2)
    errors = [fit_of_a_walk(walk).elements.a - start.elements.a for _ in range(30)]
    assert np.std(errors) == pytest.approx(allowance, rel=0.35)
