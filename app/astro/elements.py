"""Osculating heliocentric elements in the ecliptic J2000 frame, and orbit classes."""

import math
from typing import NamedTuple

import numpy as np

from app.astro.compiled import Floats
from app.astro.constants import GM_SUN, OBLIQUITY, TAU
from app.astro.kepler import propagate_states

_COS, _SIN = math.cos(OBLIQUITY), math.sin(OBLIQUITY)
ECLIPTIC_TO_ICRF = np.array([[1.0, 0.0, 0.0], [0.0, _COS, -_SIN], [0.0, _SIN, _COS]])


class Elements(NamedTuple):
    """Arrays of one shape. A hyperbola has a < 0 and a signed mean anomaly."""

    a: Floats
    e: Floats
    i: Floats
    node: Floats
    peri: Floats
    mean_anomaly: Floats
    q: Floats


def to_elements(states: Floats) -> Elements:
    """Elements of heliocentric ICRF states (..., 6)."""
    x, y, z = np.moveaxis(np.asarray(states)[..., :3] @ ECLIPTIC_TO_ICRF, -1, 0)
    vx, vy, vz = np.moveaxis(np.asarray(states)[..., 3:] @ ECLIPTIC_TO_ICRF, -1, 0)
    cx, cy, cz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    r, c = np.sqrt(x * x + y * y + z * z), np.sqrt(cx * cx + cy * cy + cz * cz)
    p = c * c / GM_SUN
    e_cos, e_sin = p / r - 1, (x * vx + y * vy + z * vz) * c / (GM_SUN * r)
    e, true_anomaly = np.hypot(e_cos, e_sin), np.arctan2(e_sin, e_cos)
    i, node = np.arctan2(np.hypot(cx, cy), cz), np.arctan2(cx, -cy)
    across_node = (y * np.cos(node) - x * np.sin(node)) * np.cos(i) + z * np.sin(i)
    latitude_argument = np.arctan2(across_node, x * np.cos(node) + y * np.sin(node))
    sine = np.sqrt(np.abs(1 - e * e)) * np.sin(true_anomaly) * r / p  # sin E, or sinh H
    eccentric = np.arctan2(sine, (e + np.cos(true_anomaly)) * r / p)
    mean = np.where(e < 1, (eccentric - e * sine) % TAU, e * sine - np.arcsinh(sine))
    return Elements(p / (1 - e * e), e, i, node % TAU, (latitude_argument - true_anomaly) % TAU, mean, p / (1 + e))


def to_states(a: Floats, e: Floats, i: Floats, node: Floats, peri: Floats, mean_anomaly: Floats) -> Floats:
    """Heliocentric ICRF states (n, 6)."""
    a, e, i, node, peri, mean_anomaly = np.broadcast_arrays(*np.atleast_1d(a, e, i, node, peri, mean_anomaly))
    to_node = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)], axis=-1) @ ECLIPTIC_TO_ICRF.T
    ahead = np.stack([-np.sin(node) * np.cos(i), np.cos(node) * np.cos(i), np.sin(i)], axis=-1) @ ECLIPTIC_TO_ICRF.T
    cos, sin, q = np.cos(peri)[:, None], np.sin(peri)[:, None], (a * (1 - e))[:, None]
    speed = np.sqrt(GM_SUN * (1 + e[:, None]) / q)
    at_perihelion = np.hstack([q * (cos * to_node + sin * ahead), speed * (cos * ahead - sin * to_node)])
    return propagate_states(at_perihelion, mean_anomaly / np.sqrt(GM_SUN / np.abs(a) ** 3))


def element_sigmas(state: Floats, covariance: Floats) -> Elements:
    """One-sigma uncertainties of the elements, from the state's covariance carried linearly."""
    state = np.asarray(state, dtype=np.float64)
    steps = 1e-7 * np.repeat([np.linalg.norm(state[:3]), np.linalg.norm(state[3:])], 3)
    above, below = np.stack(to_elements(state + np.array([np.diag(steps), -np.diag(steps)])), axis=1)
    change = above - below
    jacobian = (change - TAU * np.rint(change / TAU)) / (2 * steps)
    return Elements(*np.sqrt(np.abs(np.einsum("ij,jk,ik->i", jacobian, np.reshape(covariance, (6, 6)), jacobian))))
