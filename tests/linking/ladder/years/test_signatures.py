"""Signatures against true orbits, and their index against brute force."""

import math

import numpy as np
import pytest

from app.astro.constants import GM_SUN, TAU
from app.astro.elements import ECLIPTIC_TO_ICRF
from app.astro.vectors import state_of
from app.settings.linking import LinkingSettings
from tests.linking.exact import BELT, H_MAG, Seen, family_and_trial, records
from tests.linking.surveys import all_anchors, simulated
from worker.linking.growth.linker import Linker
from worker.linking.ladder import family
from worker.linking.ladder.cloud import CLOUD_SIZE
from worker.linking.ladder.rung4_match import sign_anchors
from worker.linking.ladder.years import tiling
from worker.linking.ladder.years.lanes import ETA, SIGMA_RATE
from worker.linking.ladder.years.signatures import SIGNATURE, find_matches, list_matches, sign, time_at
from worker.linking.ladder.years.signing import sign_tracklets
from worker.linking.maths.equinoctial import orbit_of


@pytest.mark.slow
def test_the_signature_index_reads_nearly_all_that_brute_force_matches():
    linker, _ = simulated(objects=0, unrelated=3000)
    signatures = sign_tracklets(linker.catalogue.tracklets, np.arange(1, 3001))
    index, sources = tiling.index_signatures(signatures, linker.catalogue), signatures[::400].copy()
    sources["limit"], places = 15, np.empty(len(signatures) + 64, np.int32)
    n_expected = n_got = 0
    for a, matches in zip(sources.view(np.recarray), find_matches(index, sources), strict=True):
        b = {name: signatures[name].astype(float) for name in signatures.dtype.names}
        covariance = np.array([[a["".join(sorted(u + v))] + b["".join(sorted(u + v))] for u in "xyz"] for v in "xyz"]).T
        d, dt = np.array([a[axis] - b[axis] for axis in "xyz"]).T, b["t"] - a.t
        chi2 = np.sum(d * np.linalg.solve(covariance, d[:, :, None])[:, :, 0], axis=1)
        ahead = (a.longitude + a.n * dt - b["longitude"] + np.pi) % TAU - np.pi
        chi2 += ahead**2 / (a.var_l + 2 * dt * a.cov_ln + dt**2 * a.var_n + b["var_l"])
        chi2 += (a.h_mag - b["h_mag"]) ** 2 / (a.var_h + b["var_h"])
        count = list_matches(index, matches, places)
        got, expected = set(index.ids[places[:count]]), set(signatures["id"][chi2 < 12])
        assert got <= set(signatures["id"][chi2 < 15.1])
        n_expected, n_got = n_expected + len(expected), n_got + len(expected & got)
    assert n_got >= 0.99 * n_expected > 1000


def test_an_anchor_s_signature_holds_its_true_momentum_longitude_and_brightness():
    seen, cloud, row = Seen(BELT, [0, 25]), np.empty(CLOUD_SIZE), records(1, SIGNATURE)[0]
    family.sample_family(family_and_trial(seen)[0], family.whole(), cloud)
    assert sign(cloud, seen[1], 1.0, row)
    miss = np.cross(BELT[:3], BELT[3:]) @ ECLIPTIC_TO_ICRF / math.sqrt(GM_SUN) - [row.x, row.y, row.z]
    covariance = np.array([[row.xx, row.xy, row.xz], [row.xy, row.yy, row.yz], [row.xz, row.yz, row.zz]])
    assert miss @ np.linalg.solve(covariance, miss) < 2 and np.trace(covariance) < 0.1**2
    true = orbit_of(state_of(BELT))
    for name, variance, value in (
        ("n", "var_n", true.n),
        ("longitude", "var_l", true.longitude),
        ("h_mag", "var_h", H_MAG),
    ):
        assert (row[name] - value) ** 2 < row[variance]


def test_an_indexed_anchor_has_a_sharper_rate_that_is_still_the_true_one():
    seen = Seen(BELT, [0, 25])
    anchors = all_anchors(Linker(seen.catalogue, LinkingSettings()))
    index = tiling.index_signatures(sign_anchors(seen.catalogue.tracklets, seen.background, anchors), seen.catalogue)
    eta, sigma_rate = index.sights[0, ETA : ETA + 3], index.sights[0, SIGMA_RATE]
    assert (index.ids[0], index.partners[0], time_at(index, 0)) == (2, 1, seen[2].t)
    assert np.linalg.norm(eta - np.array(seen[2].sight.eta)) < sigma_rate < seen[2].sigma_rate
