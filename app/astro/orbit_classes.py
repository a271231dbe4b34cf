"""An orbit's class, and how well its uncertainty supports that."""

import math
from typing import Any

import numpy as np

from app.astro.compiled import Floats, Ints
from app.astro.elements import to_elements

ORBIT_CLASSES = ("NEO", "Mars-crosser", "Hungaria", "MBA", "Hilda", "Trojan", "Centaur", "TNO", "other")

_N_DRAWS = 64  # which gives a probability near 0.9 to about 0.03
_ORBITS_AT_ONCE = 2000


def _class_cuts(a: Floats | float, e: Floats | float, i: Floats | float) -> tuple[tuple[str, Any], ...]:
    """Each class with whether its cut holds, for numbers or arrays. The first that holds decides."""
    q, i_deg = a * (1 - e), i * (180 / math.pi)
    return (
        ("other", e >= 1),
        ("NEO", q < 1.3),
        ("Hungaria", (a >= 1.78) & (a <= 2.0) & (e <= 0.18) & (i_deg >= 16) & (i_deg <= 34)),
        ("Mars-crosser", (q < 1.666) & (a < 3.2)),
        ("MBA", (a > 1.666) & (a < 3.7) & (q >= 1.666)),
        ("Hilda", (a >= 3.7) & (a <= 4.2) & (e < 0.4)),
        ("Trojan", (a >= 5.0) & (a <= 5.4) & (e < 0.3)),
        ("Centaur", (a > 5.4) & (a < 30.1)),
        ("TNO", a >= 30.1),
        ("other", e < 1),
    )


def orbit_class(a: float, e: float, i: float) -> str:
    """One of ORBIT_CLASSES, by plain cuts in the osculating elements."""
    return next((name for name, holds in _class_cuts(a, e, i) if holds), "other")


def _unit_draws() -> Floats:
    """(draws, 6), always the same: in opposite pairs, and scaled so that their covariance is exactly the identity."""
    half = np.random.default_rng(0).standard_normal((_N_DRAWS // 2, 6))
    half = np.linalg.qr(half).Q * np.sqrt(len(half))
    return np.concatenate([half, -half])


def _class_numbers(states: Floats) -> tuple[Ints, Floats]:
    """Of states (..., 6): the place of the first cut that holds, and the eccentricity."""
    elements = to_elements(states)
    return np.argmax([holds for _, holds in _class_cuts(elements.a, elements.e, elements.i)], axis=0), elements.e


def _square_roots(covariances: Floats) -> Floats:
    """R with R Rᵀ = C, for C of (n, 6, 6). Short arcs leave C too nearly singular for Cholesky's method."""
    sigmas = np.sqrt(np.abs(np.einsum("nii->ni", covariances))) + 1e-100
    values, axes = np.linalg.eigh(covariances / sigmas[:, :, None] / sigmas[:, None, :])
    return sigmas[:, :, None] * axes * np.sqrt(np.abs(values))[:, None, :]


def class_probabilities(states: Floats, covariances: Floats) -> Floats:
    """For states (n, 6) with covariances (n, 36): the share of the bound orbits within them that have the same class.

    The covariance is taken as Gaussian in position and velocity. What a short arc leaves free, the distance and its
    rate, moves those along straight lines.
    """
    covariances, draws, shares = np.reshape(covariances, (-1, 6, 6)), _unit_draws(), np.zeros(len(states))
    finite = np.flatnonzero(np.isfinite(covariances).all(axis=(1, 2)))
    for some in np.array_split(finite, len(finite) // _ORBITS_AT_ONCE + 1):
        drawn = states[some, None] + draws @ _square_roots(covariances[some]).swapaxes(1, 2)
        with np.errstate(all="ignore"):
            (own, _), (numbers, e) = _class_numbers(states[some]), _class_numbers(drawn)
        is_bound = e < 1
        shares[some] = np.sum(is_bound & (numbers == own[:, None]), axis=1) / np.maximum(is_bound.sum(axis=1), 1)
    return shares
