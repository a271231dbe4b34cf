"""Calls every kernel once, on one made-up object, so that numba compiles and caches it."""

import gc
import signal
import sys

import numpy as np

from app.astro.constants import ARCSEC
from app.astro.elements import to_states
from app.astro.ephemeris import predict
from app.astro.kepler import propagate_states
from app.astro.planets import earth_state
from app.settings.linking import LinkingSettings
from worker.linking.catalogue import Catalogue, to_rows
from worker.linking.growth.linker import Linker
from worker.linking.growth.singles import likely_singles
from worker.linking.integrals import deep
from worker.linking.integrals.cycles import build_graph
from worker.linking.integrals.edges import EDGE
from worker.linking.integrals.pairs import tiled
from worker.linking.known.errors import KNOWN_ORBIT
from worker.linking.known.search import find_matches
from worker.linking.ladder import rungs
from worker.linking.ladder.pair_sample import explain_anchors
from worker.linking.ladder.rung2_close import closing_seeds, triangles_of
from worker.linking.ladder.rung3_apparition import apparition_seeds
from worker.linking.ladder.rung4_match import matching_seeds, sign_anchors
from worker.linking.ladder.rung5_follow import following_seeds
from worker.linking.ladder.rung6_lone import lone_seeds
from worker.linking.ladder.years.recount import counting_of
from worker.linking.ladder.years.signing import sign_tracklets
from worker.linking.ladder.years.tiling import index_signatures
from worker.linking.odds.census import take_census
from worker.linking.odds.explanations import explain
from worker.linking.orbits.attribution import Known

_EPOCH = 60_000.0
_NIGHTS = _EPOCH + np.array([0.0, 30.0, 500.0, 1000.0])
_EXPOSURES = np.array([-0.02, 0.0, 0.02])
_STATE = to_states(*np.array([[2.5], [0.1], [0.2], [1.0], [1.0], [0.6]]))[0]


def _columns(times: np.ndarray) -> dict[str, np.ndarray]:
    (position, velocity), one = earth_state(times), np.ones(len(times))
    columns = predict(_STATE, _EPOCH, times, position, velocity)._asdict() | {"mjd_tdb": times, "night": times}
    columns |= {f"observer_{axis}": position[:, k] for k, axis in enumerate("xyz")}
    columns |= {f"observer_v{axis}": velocity[:, k] for k, axis in enumerate("xyz")}
    columns |= dict.fromkeys(("sigma_east", "sigma_north", "sigma_position"), 0.1 * ARCSEC * one)
    columns |= {"sigma_rate": 4 * ARCSEC * one, "v_mag": np.nan * one, "correlation": 0 * one, "chi2": 0 * one}
    return columns | {"n_detections": np.full(len(times), len(_EXPOSURES))}


def _known_orbit() -> np.ndarray:
    return np.array([(_EPOCH, *_STATE, 2.5, np.nan, 0.0, _EPOCH, _EPOCH)], KNOWN_ORBIT)


def _rehearse_rungs(linker: Linker) -> None:
    """No anchors are needed to compile what follows them."""
    catalogue, limits, anchors, none = linker.catalogue, rungs.limits_of(linker), np.empty(0, EDGE), np.zeros(0, int)
    tracklets, background, mask = catalogue.tracklets, catalogue.background, catalogue.present
    index, counting = index_signatures(sign_anchors(tracklets, background, anchors), catalogue), counting_of(catalogue)
    closing_seeds(tracklets, background, anchors, np.zeros((0, 2), int), none, limits)
    apparition_seeds(tracklets, background, catalogue.index, mask, anchors, limits)
    matching_seeds(counting, index, mask, mask, anchors, limits)
    following_seeds(counting, index, index, mask, mask, anchors, limits)
    lone_seeds(counting, index, mask, np.zeros(0, int), limits)


def rehearse(part: str) -> None:
    catalogue = Catalogue().extended(
        [to_rows(_columns(_NIGHTS), _columns(np.add.outer(_NIGHTS, _EXPOSURES).ravel()), True)]
    )
    linker, ids = Linker(catalogue, LinkingSettings()), np.arange(1, len(_NIGHTS) + 1)
    if part == "anchored":
        _rehearse_rungs(linker)
        take_census(catalogue)
        find_matches(catalogue.tracklets, catalogue.index, _known_orbit())
        explain_anchors(catalogue.tracklets, catalogue.background, np.empty(0, EDGE))
        return
    anchors, _ = rungs.anchors_of(linker, ids, catalogue.present)
    triangles_of(anchors["i"].copy(), anchors["j"].copy(), catalogue.present)
    sign_tracklets(catalogue.tracklets, ids)
    propagate_states(_STATE, 1.0)
    if fit := linker.fit(ids.tolist(), _EPOCH, _STATE):
        explain(catalogue, fit)
    likely_singles(catalogue, Known(_EPOCH, _STATE, 1e-8 * np.eye(6), _NIGHTS, np.nan), catalogue.index)
    for method in (Linker(catalogue, LinkingSettings(method="paper")), linker):
        graph = build_graph(deep.edges_of(method, ids, tiled(catalogue.tracklets, ids)), catalogue.last_id)
        cycles = list(deep.cycles_of(method, graph, catalogue.last_id))
    list(deep.preliminary_orbits(linker, (1, 2, 3), graph.solutions))
    list(deep.join_cycles(linker, cycles, bool))


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    gc.disable()  # numba makes millions of objects, and collecting among them takes a fifth of its time
    rehearse(sys.argv[1])
