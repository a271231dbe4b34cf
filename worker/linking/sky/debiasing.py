"""Positions less their star catalogue's bias, by JPL's map (Eggl et al. 2020).

Under `auto` this comes before any search. Only linking sees these positions; the tables keep what was reported.
"""

import numpy as np

from app.astro.compiled import Floats, Ints
from app.astro.star_catalogues import BIASED_CODES, catalogue_biases
from app.formats.mpc_codes import CATALOGUES

BIASED_NAMES = tuple(CATALOGUES[code] for code in BIASED_CODES)  # as in ADES, and in the detections table


def places_of(names: np.ndarray) -> Ints:
    """Of catalogues in BIASED_NAMES; -1 for any other."""
    distinct, which = np.unique(names.astype(str), return_inverse=True)
    return np.array([BIASED_NAMES.index(name) if name in BIASED_NAMES else -1 for name in distinct], np.int64)[which]


def biases_of(ra: Floats, dec: Floats, mjd: Floats, n_detections: Ints, catalogue: Ints) -> tuple[Floats, Floats]:
    """In RA and Dec, [row, 2]: of the tracklets, and of their detections.

    `catalogue` is by detection, as from `places_of`; the other arrays are by tracklet. The map has steps between its
    tiles. All of a tracklet's detections take one tile's bias, or a step would be motion.
    """
    owner = np.repeat(np.arange(len(ra)), n_detections)
    each = catalogue_biases(ra[owner], dec[owner], mjd[owner], catalogue)
    each[:, 0] /= np.cos(dec[owner])  # from an angle on the sky to one of RA
    return np.column_stack([np.bincount(owner, axis, len(ra)) / n_detections for axis in each.T]), each
