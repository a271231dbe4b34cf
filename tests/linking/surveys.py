"""Catalogues for tests of the kernels: exact two-body sights, and simulated surveys."""

import itertools
import tempfile
from pathlib import Path

import numpy as np

from app.astro.constants import ARCSEC, LIGHT_SPEED
from app.astro.kepler import propagate_states
from app.astro.planets import earth_state
from app.evaluation.simulation import Plan, simulate
from app.ingest import read_tracklets
from app.settings.linking import LinkingSettings
from worker.linking.catalogue import Catalogue, to_rows
from worker.linking.growth.linker import Linker
from worker.linking.ladder.rung2_close import triangles_of
from worker.linking.ladder.rungs import anchors_of, close
from worker.linking.sky.attributable import TRACKLET

EPOCH = 57_000.0


def exact_catalogue(state, days):
    """Geocentric attributables of a two-body orbit, with ids 1, 2... `state` may also have a row for each day."""
    t = EPOCH + np.array(days, dtype=float)
    (q, q_dot), rho = earth_state(t), np.zeros(len(t))
    for _ in range(5):
        seen = propagate_states(np.broadcast_to(state, (len(t), 6)), t - rho / LIGHT_SPEED - EPOCH)
        rho = np.linalg.norm(seen[:, :3] - q, axis=1)
    e, u = (seen[:, :3] - q) / rho[:, None], (seen[:, 3:] - q_dot) / rho[:, None]
    rows = np.zeros(len(t), TRACKLET)
    for name, vectors in {"e": e, "eta": u - np.sum(u * e, axis=1)[:, None] * e, "q": q, "q_dot": q_dot}.items():
        rows[f"{name}_x"], rows[f"{name}_y"], rows[f"{name}_z"] = vectors.T
    rows["t"], rows["night"], rows["n_detections"], rows["v_mag"] = t, t, 4, np.nan
    rows["sigma_position"], rows["sigma_rate"] = 0.1 * ARCSEC, 5 * ARCSEC
    return Catalogue().extended([(rows, Catalogue().detections)])


def simulated(method="auto", **plan):
    """A linker over a simulated survey, and the tracklet ids of each object that has several."""
    survey = simulate(Plan(**plan))
    with tempfile.TemporaryDirectory() as folder:
        tracklets, detections = read_tracklets([survey.write(Path(folder))[0]])
    objects = {}
    for tracklet, trksub in zip(tracklets["id"].tolist(), tracklets["trksub"], strict=True):
        objects.setdefault(survey.truth.object_of[trksub].name, []).append(tracklet)
    catalogue = Catalogue().extended([to_rows(tracklets, detections, method != "paper")])
    return Linker(catalogue, LinkingSettings(method=method)), [
        frozenset(ids) for ids in objects.values() if len(ids) > 1
    ]


def gaps(linker, ids):
    return np.diff(np.sort(linker.catalogue.tracklets["t"][list(ids)]))


def has_three_nights(gaps):
    """In one apparition, and two of them an anchor. `gaps` are the days between an object's tracklets."""
    return any(min(a, b) < 60 and max(a, b) < 150 for a, b in itertools.pairwise(gaps))


def has_two_pairs(gaps):
    return np.sum(gaps < 60) == 2 and not any(a < 250 and b < 250 for a, b in itertools.pairwise(gaps))


def has_one_pair(gaps):
    return np.sum(gaps < 250) == 1 and gaps.min() < 100


def assert_most(wanted, got, least, missed=1):
    """At least `least` are wanted, and no more than `missed` of them are lacking."""
    assert len(wanted) >= least and len(wanted - got) <= missed


def all_anchors(linker):
    everything = linker.catalogue.present
    return anchors_of(linker, np.flatnonzero(everything), everything)[0]


def close_all(linker, anchors):
    """Rung 2's routine, on all the 3-cycles of these anchors."""
    everything = linker.catalogue.present
    return close(linker, anchors, triangles_of(anchors["i"].copy(), anchors["j"].copy(), everything), everything)
