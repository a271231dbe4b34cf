"""Reported magnitudes to the V band."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

# V minus the band, for an asteroid's usual colour. The MPC's tables disagree by up to 0.1 in g, r, i, z and y, and on
# the signs of w and u; these are the values of its digest2 program, but for u, which is Rubin's (asteroids are red),
# and a blank band, which is taken as unfiltered, near R.
_SLOAN = {"u": -1.771, "g": -0.28, "r": 0.23, "i": 0.39, "z": 0.37, "y": 0.36, "w": -0.16}
V_MINUS_BAND = {
    **_SLOAN,
    **{survey + band: offset for survey in "PS" for band, offset in _SLOAN.items()},
    **{"U": -1.3, "B": -0.8, "V": 0.0, "v": 0.0, "R": 0.4, "C": 0.4, "W": 0.4, "I": 0.8, "G": 0.24},
    **{"J": 1.2, "H": 1.4, "K": 1.7, "L": 0.2, "Y": 0.7, "c": -0.05, "o": 0.33, "": 0.4},
    **{"Uj": -1.3, "Bj": -0.8, "Vj": 0.0, "Rc": 0.4, "Ic": 0.8, "Ac": -0.05, "Ao": 0.33},
    **{"Lu": -1.771, "Lg": -0.349, "Lr": 0.214, "Li": 0.373, "Lz": 0.350, "Ly": 0.355},
    # VR lies midway between V and R. Gaia's BP and RP follow its second release's relations, at V - I = 0.8.
    **{"VR": 0.2, "Gb": -0.22, "Gr": 0.71},
}
_UNKNOWN_BAND = 0.0


def v_magnitude(mag: ArrayLike, band: ArrayLike) -> NDArray[np.float64]:
    """V magnitudes; NaN stays NaN, and a band that is not in the table is taken as V."""
    bands, which = np.unique(np.asarray(band).astype(str), return_inverse=True)
    offsets = np.array([V_MINUS_BAND.get(name, _UNKNOWN_BAND) for name in bands.tolist()])
    return np.asarray(mag, dtype=np.float64) + offsets[which].reshape(np.shape(band))
