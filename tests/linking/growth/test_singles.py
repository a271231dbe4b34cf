"""Single detections that are planted on an orbit, off it, and in crowds."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

from app.astro.constants import ARCSEC
from app.astro.ephemeris import predict
from app.astro.planets import earth_state, planet_table
from app.astro.vectors import state_of
from tests.linking.exact import BELT, Seen
from worker.linking.catalogue import to_rows
from worker.linking.growth import singles
from worker.linking.growth.linker import known_of
from worker.linking.orbits import single_search
from worker.linking.sky.attributable import axes


def with_detections(linker, fit, days, north_arcsec):
    """The linker with single detections at these days after the orbit's middle member, this far from its track."""
    t = linker.catalogue.tracklets["t"][fit.ids[2]] + np.array(days, dtype=float)
    (q, q_dot), one = earth_state(t), np.ones(len(t))
    true = predict(fit.state, fit.epoch, t, q)
    columns = {"ra": true.ra, "dec": true.dec + np.array(north_arcsec) * ARCSEC, "mjd_tdb": t, "night": t}
    for k, axis in enumerate("xyz"):
        columns |= {f"observer_{axis}": q[:, k], f"observer_v{axis}": q_dot[:, k]}
    columns |= dict.fromkeys(("sigma_east", "sigma_north", "sigma_position"), 0.2 * ARCSEC * one)
    columns |= dict.fromkeys(("rate_east", "rate_north", "sigma_rate", "v_mag"), np.nan * one)
    columns |= {"correlation": 0 * one, "chi2": 0 * one, "n_detections": np.ones(len(t), int)}
    return dataclasses.replace(linker, catalogue=linker.catalogue.extended([to_rows(columns, columns, False)]))


@pytest.mark.parametrize(
    ("days", "north_arcsec", "joining"),
    [([3, 9, 15], [0, 0.2, 5], [1, 2]), ([3, 3, 9], [0, 0.1, 0], [3]), ([3] * 201, np.arange(201) * 0.55, [])],
    ids=["those on the track", "not two of one exposure", "none in a crowd"],
)
def test_which_join(small_survey, small_fits, days, north_arcsec, joining):
    (linker, _), fit = small_survey, small_fits[0]
    linkage, planted = linker.linkage(fit), with_detections(linker, fit, days, north_arcsec)
    grown = singles.with_singles(planted, linkage)
    assert sorted(k - linker.catalogue.last_id for k in grown.fit.members - fit.members) == joining
    assert grown[1:] == linkage[1:] and singles.without_singles(planted.catalogue, grown.fit.ids) == fit.members


def test_a_crowd_lowers_the_odds_by_its_density(small_survey, small_fits):
    (linker, _), fit = small_survey, small_fits[0]

    def log_odds(north_arcsec):
        catalogue = with_detections(linker, fit, [3] * len(north_arcsec), north_arcsec).catalogue
        [row] = single_search.find_singles(
            planet_table(), catalogue.tracklets, catalogue.singles_index, known_of(catalogue, fit)
        )
        return row["score"]

    assert log_odds([0]) - log_odds([0, 200, -900, 1700, 1900]) == pytest.approx(math.log(4), abs=1e-3)  # in 30'
    assert log_odds([0]) - log_odds([0, 50, -100]) == pytest.approx(math.log(2 * 15**2), abs=1e-3)  # in 2'


def test_a_position_s_likelihood_is_the_normal_density_of_its_miss():
    seen = Seen(BELT, [0])
    a, spread = seen[1], np.random.default_rng(0).standard_normal((6, 6)) * 2e-6
    plane = np.array(axes(a.sight))
    on_sky = spread[:, :3] @ plane.T / seen.rho[1]
    normal = stats.multivariate_normal(cov=(a.sigma_position**2 * np.eye(2) + 1.5 * on_sky.T @ on_sky) / ARCSEC**2)

    def log_likelihood(arcsec):
        r = seen.emitted[1, :3] + seen.rho[1] * ARCSEC * np.array(arcsec) @ plane
        return single_search._log_likelihood(a, state_of([*r, *seen.emitted[1, 3:]]), spread, 0.0)

    assert log_likelihood([0.4, -0.7]) == pytest.approx(normal.logpdf([0.4, -0.7]) - 2 * math.log(ARCSEC), abs=1e-3)
    assert log_likelihood([5, 5]) == -math.inf
    assert single_search._sigma_on_sky(spread, seen.rho[1] * a.sight.e) == pytest.approx(np.linalg.norm(on_sky))
