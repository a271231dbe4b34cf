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
from worker.linking.ladder import family, screen, tiling
from worker.linking.ladder.cloud import CLOUD_SIZE
from worker.linking.ladder.rung4_match import sign_anchors
from worker.linking.ladder.rung5_follow import sign_tracklets
from worker.linking.ladder.signatures import SIGNATURE, Matches, find_matches, sighted, sign, time_at
from worker.linking.maths.equinoctial import orbit_of


@pytest.mark.slow
def test_the_signature_index_reads_nearly_all_that_brute_force_matches():
    linker, _ = simulated(objects=0, unrelated=3000)
    signatures = sign_tracklets(linker.catalogue.tracklets, np.arange(1, 3001))
    index, lanes = tiling.index_signatures(signatures), np.empty(screen.LANES, np.float32)
    matches = Matches(np.empty(screen.LANES, np.int64), lanes, np.empty(9000, np.int64), np.empty(9000))
    n_expected = n_got = 0
    for a in signatures.view(np.recarray)[::400]:
        b = {name: signatures[name].astype(float) for name in signatures.dtype.names}
        covariance = np.array([[a["".join(sorted(u + v))] + b["".join(sorted(u + v))] for u in "xyz"] for v in "xyz"]).T
        d, dt = np.array([a[axis] - b[axis] for axis in "xyz"]).T, b["t"] - a.t
        chi2 = np.sum(d * np.linalg.solve(covariance, d[:, :, None])[:, :, 0], axis=1)
        ahead = (a.longitude + a.n * dt - b["longitude"] + np.pi) % TAU - np.pi
        chi2 += ahead**2 / (a.var_l + 2 * dt * a.cov_ln + dt**2 * a.var_n + b["var_l"])
        chi2 += (a.h_mag - b["h_mag"]) ** 2 / (a.var_h + b["var_h"])
        count, is_whole = find_matches(index, a, matches)
        got, expected = set(index.ids[matches.places[:count]]), set(signatures["id"][chi2 < 12])
        assert is_whole and got <= set(signatures["id"][chi2 < 15.1])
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


def test_where_room_ends_the_best_matches_stay():
    rows = Seen(BELT, np.linspace(-30, 30, 400)).catalogue.tracklets
    signatures = sign_tracklets(rows, np.arange(1, 401))
    index = tiling.index_signatures(signatures)

    def matches(room):
        work = Matches(np.empty(64, np.int64), np.empty(64, np.float32), np.empty(room, np.int64), np.empty(room))
        count, is_whole = find_matches(index, signatures.view(np.recarray)[200], work)
        return work.places[:count][np.argsort(work.chi2[:count], kind="stable")].tolist(), is_whole

    (every, is_whole), (some, is_still_whole) = matches(2000), matches(200)
    assert is_whole and not is_still_whole and len(some) > 50 and some == every[: len(some)]


def test_an_indexed_anchor_has_a_sharper_rate_that_is_still_the_true_one():
    seen = Seen(BELT, [0, 25])
    anchors = all_anchors(Linker(seen.catalogue, LinkingSettings()))
    index = tiling.index_signatures(sign_anchors(seen.catalogue.tracklets, seen.background, anchors))
    sharpened = sighted(seen.rows, index, 0)
    assert (index.ids[0], index.partners[0], time_at(index, 0)) == (2, 1, seen[2].t)
    assert np.linalg.norm(sharpened.sight.eta - seen[2].sight.eta) < sharpened.sigma_rate < seen[2].sigma_rate
