"""Building the index of signatures.

Neighbours share a tile, and each tile gets a signature that spans its members'.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from app.astro.compiled import Ints, kernel
from worker.linking.catalogue import Catalogue
from worker.linking.ladder.years.lanes import DENSITY, LANES, SIGMA_RATE, Singles
from worker.linking.ladder.years.signatures import COMPARED, SignatureIndex, Signatures, id_at
from worker.linking.prior.background import Background, tracklets_per_night
from worker.linking.sky.attributable import Tracklets

# What makes signatures neighbours: differences of this size in the momentum's x, y and z, in the logs of its sigmas
# across and along the pole, and in H. They are about the typical sigmas.
_NEIGHBOURLY = np.array([0.03, 0.03, 0.06, 0.6, 0.8, 0.8])
_WIDENING = 1.5  # of a tile's variances, for members wider than the rest; more loses fewer, and reads more tiles
_FARTHEST = 2.0  # sigmas of a tile within which all its members lie


def _tiled(column: Singles) -> Singles:
    """[tile, lane]. The last tile is filled up with copies of its last value."""
    return np.append(column, np.repeat(column[-1:], -len(column) % LANES)).reshape(-1, LANES)


def _neighbours_first(signatures: Signatures) -> Ints:
    """An order in which neighbours are close together."""
    features = [signatures[name] for name in "xyz"]
    features += [np.log(signatures["xx"] + signatures["yy"] + 1e-9) / 2, np.log(signatures["zz"] + 1e-9) / 2]
    points = np.nan_to_num(np.column_stack([*features, signatures["h_mag"]]) / _NEIGHBOURLY, posinf=0.0, neginf=0.0)
    return np.asarray(KDTree(points, leafsize=LANES // 4, compact_nodes=False).indices, dtype=np.int64)


def _summaries(tiles: Singles) -> Singles:
    """From `tiles` [tile, COMPARED by LANES], one signature for each, themselves in tiles of that layout.

    Its covariance is the members' mean one plus that of their means, stretched until all lie within _FARTHEST.
    """
    members = {name: tiles[:, k * LANES : (k + 1) * LANES] for k, name in enumerate(COMPARED)}
    summary = {name: values.mean(axis=1) for name, values in members.items()}
    offsets = np.stack([members[axis] - summary[axis][:, None] for axis in "xyz"], axis=1)  # [tile, axis, lane]
    names = (("xx", "xy", "xz"), ("xy", "yy", "yz"), ("xz", "yz", "zz"))
    own = np.array([[summary[name] for name in row] for row in names], np.float64).T  # [tile, 3, 3]
    covariance = _WIDENING * (own + offsets @ offsets.swapaxes(1, 2) / LANES) + 1e-8 * np.eye(3)
    farthest2 = np.sum(offsets * (np.linalg.inv(covariance).astype(np.float32) @ offsets), axis=1).max(axis=1)
    covariance *= np.maximum(farthest2 / _FARTHEST**2, 1.0)[:, None, None]
    for u, v in zip(*np.triu_indices(3), strict=True):
        summary[names[u][v]] = covariance[:, u, v].astype(np.float32)
    brighter2 = np.max((members["h_mag"] - summary["h_mag"][:, None]) ** 2, axis=1)
    summary["var_h"] = _WIDENING * summary["var_h"] + brighter2 / _FARTHEST**2
    summary["var_l"] = np.full(len(tiles), 1e6, np.float32)  # its members are of all dates
    return np.hstack([_tiled(summary[name]) for name in COMPARED])


@kernel
def _fill_per_night(tracklets: Tracklets, background: Background, index: SignatureIndex) -> None:
    for place in range(len(index.ids)):
        tracklet = id_at(index.ids, place)
        if index.partners[place] == 0:  # its sight has the density, which is dear
            background.log_density[tracklet] = math.log(index.sights[place, DENSITY])
        index.per_night[place] = tracklets_per_night(tracklets, background, tracklet)


def index_signatures(signatures: Signatures, catalogue: Catalogue) -> SignatureIndex:
    """Single tracklets get their measured errors here, as those and their crowding depend on the other tracklets."""
    order = _neighbours_first(signatures)
    tiles = np.empty((-(-len(order) // LANES), len(COMPARED) * LANES), np.float32)
    for field, name in enumerate(COMPARED):
        tiles[:, field * LANES : (field + 1) * LANES] = _tiled(signatures[name][order])
    sights, ids, partners, gaps = (signatures[name][order] for name in ("sight", "id", "partner", "gap"))
    sights[:, SIGMA_RATE] *= np.where(partners == 0, catalogue.sharpness[ids], 1.0)
    index = SignatureIndex(_summaries(tiles), tiles, sights, np.empty(len(ids), np.float32), ids, partners, gaps)
    background = catalogue.background
    own_copies = {name: getattr(background, name).copy() for name in ("log_density", "per_night")}
    _fill_per_night(catalogue.tracklets, background._replace(**own_copies), index)
    return index
