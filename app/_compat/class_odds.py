"""Class probabilities as migration 0009 computes them. It imports them by their released path.

A released migration must give the same rows in every later release, so this is a frozen copy that shares no code with
`app.astro.orbit_classes`. Do not change it.
"""

import math

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_GM_SUN = 0.00029591220828411956
_OBLIQUITY = 0.40909280422232897
_ECLIPTIC_POLE = np.array([0.0, -math.sin(_OBLIQUITY), math.cos(_OBLIQUITY)])
_N_DRAWS = 64
_ORBITS_AT_ONCE = 2000


def _classify(states: Floats) -> tuple[NDArray[np.int64], Floats]:
    """Of states (..., 6): a number for the class, and the eccentricity."""
    r, v = states[..., :3], states[..., 3:]
    momentum = np.cross(r, v)
    distance, c = np.linalg.norm(r, axis=-1), np.linalg.norm(momentum, axis=-1)
    p = c * c / _GM_SUN
    e = np.hypot(p / distance - 1, np.sum(r * v, axis=-1) * c / (_GM_SUN * distance))
    a, q, i_deg = p / (1 - e * e), p / (1 + e), np.degrees(np.arccos(np.clip(momentum @ _ECLIPTIC_POLE / c, -1, 1)))
    cuts = [
        e >= 1,
        q < 1.3,  # NEO
        (a >= 1.78) & (a <= 2.0) & (e <= 0.18) & (i_deg >= 16) & (i_deg <= 34),  # Hungaria
        (q < 1.666) & (a < 3.2),  # Mars-crosser
        (a > 1.666) & (a < 3.7) & (q >= 1.666),  # main belt
        (a >= 3.7) & (a <= 4.2) & (e < 0.4),  # Hilda
        (a >= 5.0) & (a <= 5.4) & (e < 0.3),  # Trojan
        (a > 5.4) & (a < 30.1),  # Centaur
        a >= 30.1,  # beyond Neptune
        e < 1,
    ]
    return np.argmax(cuts, axis=0), e


def _draws(states: Floats, covariances: Floats) -> Floats:
    """(orbits, draws, 6), from a fixed sample."""
    half = np.linalg.qr(np.random.default_rng(0).standard_normal((_N_DRAWS // 2, 6))).Q * np.sqrt(_N_DRAWS // 2)
    sigmas = np.sqrt(np.abs(np.einsum("nii->ni", covariances))) + 1e-100
    values, axes = np.linalg.eigh(covariances / sigmas[:, :, None] / sigmas[:, None, :])
    roots = sigmas[:, :, None] * axes * np.sqrt(np.abs(values))[:, None, :]
    return states[:, None] + np.concatenate([half, -half]) @ roots.swapaxes(1, 2)


def class_probabilities(states: Floats, covariances: Floats) -> Floats:
    """For states (n, 6) with covariances (n, 36): the share of their bound orbits that have the same class."""
    covariances, shares = np.reshape(covariances, (-1, 6, 6)), np.zeros(len(states))
    finite = np.flatnonzero(np.isfinite(covariances).all(axis=(1, 2)))
    for some in np.array_split(finite, len(finite) // _ORBITS_AT_ONCE + 1):
        with np.errstate(all="ignore"):
            (own, _), (classes, e) = _classify(states[some]), _classify(_draws(states[some], covariances[some]))
        shares[some] = np.sum((e < 1) & (classes == own[:, None]), axis=1) / np.maximum(np.sum(e < 1, axis=1), 1)
    return shares
