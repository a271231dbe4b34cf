"""A plain batched NumPy link2: the reference for the kernel's speed and for its roots.

It shares no code with the kernel. A polynomial is a dict from (power of rho1, power of rho2) to an array over pairs,
and a vector polynomial the same with arrays (pairs, 3).
"""

import numpy as np

from worker.linking.sky.sky_index import vectors


def _plus(*polynomials):
    total = {}
    for polynomial in polynomials:
        for power, value in polynomial.items():
            total[power] = total[power] + value if power in total else value
    return total


def _times(p, q, product=np.multiply):
    return _plus(*({(i + k, j + m): product(u, v)} for (i, j), u in p.items() for (k, m), v in q.items()))


def _scaled(factor, p):
    return {power: factor * value for power, value in p.items()}


def _dot(u, v):
    return np.einsum("ni,ni->n", u, v)


def _along(p, u):
    return {power: _dot(value, u) for power, value in p.items()}


def _reduced(p, square):
    while (top := max(i for i, _ in p)) >= 2:
        high = {(i - 2, j): value for (i, j), value in p.items() if i == top}
        p = _plus({power: value for power, value in p.items() if power[0] < top}, _times(high, square))
    return p


def _row(p, i):
    return {(0, j): value for (k, j), value in p.items() if k == i}


def _value(p, rho1, rho2):
    return sum(value[:, None] * rho1**i * rho2**j for (i, j), value in p.items())


def distances(first, second):
    """rho1 and rho2 (pairs, 9) for two arrays of tracklet rows; NaN where a root is not real."""
    (e1, eta1, q1, u1), (e2, eta2, q2, u2) = (
        [vectors(rows, name) for name in ("e", "eta", "q", "q_dot")] for rows in (first, second)
    )
    D1, D2 = np.cross(q1, e1), np.cross(q2, e2)
    W = np.cross(D1, D2)
    J = {
        (0, 0): np.cross(q2, u2) - np.cross(q1, u1),
        (0, 1): np.cross(q2, eta2) + np.cross(e2, u2),
        (0, 2): np.cross(e2, eta2),
        (1, 0): -np.cross(q1, eta1) - np.cross(e1, u1),
        (2, 0): -np.cross(e1, eta1),
    }
    conic = _along(J, W)
    square = _scaled(-1 / conic.pop((2, 0)), conic)
    r1, r2 = {(0, 0): q1, (1, 0): e1}, {(0, 0): q2, (0, 1): e2}
    v1, v2 = (
        _plus(base, {power: value[:, None] * e for power, value in rho_dot.items()})
        for base, e, D in (({(0, 0): u1, (1, 0): eta1}, e1, D2), ({(0, 0): u2, (0, 1): eta2}, e2, D1))
        for rho_dot in [_reduced(_along(J, np.cross(D, W) / _dot(W, W)[:, None]), square)]
    )
    energies = [_scaled(0.5, _reduced(_times(v, v, _dot), square)) for v in (v1, v2)]
    radials = [_reduced(_times(v, r, _dot), square) for v, r in ((v1, r1), (v2, r2))]
    chord = _plus(r1, _scaled(-1, r2))
    reduced = []
    for e, absent in ((e1, (1, 0)), (e2, (0, 1))):
        normal = {power: np.cross(value, e) for power, value in chord.items() if power != absent}
        k1, k2 = (
            _plus(_times(energy, _times(r, normal, _dot)), _scaled(-1, _times(radial, _times(v, normal, _dot))))
            for energy, radial, r, v in zip(energies, radials, (r1, r2), (v1, v2), strict=True)
        )
        reduced.append(_reduced(_plus(k1, _scaled(-1, k2)), square))
    (a0, a1), (b0, b1) = ((_row(p, 0), _row(p, 1)) for p in reduced)
    polynomial = _plus(_times(a1, b0), _scaled(-1, _times(a0, b1)))

    companion = np.zeros((len(first), 9, 9))
    companion[:, 1:, :-1] = np.eye(8)
    companion[:, :, -1] = -np.stack([polynomial[0, j] / polynomial[0, 9] for j in range(9)], axis=1)
    roots = np.linalg.eigvals(companion)
    rho2 = np.where(roots.imag == 0, roots.real, np.nan)
    return -_value(a0, 0.0, rho2) / _value(a1, 0.0, rho2), rho2
