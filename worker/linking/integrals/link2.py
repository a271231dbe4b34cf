"""link2, the paper's first step: the distances at which two attributables share their Keplerian integrals.

Gronchi, Bau and Maro 2015, Celestial Mechanics and Dynamical Astronomy 123, 105; docs/method.md has the equations in
these symbols. In polynomials, x is rho1 and y is rho2.
"""

from typing import NamedTuple

from app.astro.compiled import inline
from app.astro.vectors import State, Vec, cross, dot
from worker.linking.maths.polynomials import Poly, modulo
from worker.linking.maths.roots import Coefficients
from worker.linking.sky.attributable import Sight, state_at


class Momentum(NamedTuple):
    """Angular momentum: c = D rho_dot + E rho^2 + F rho + G."""

    D: Vec
    E: Vec
    F: Vec
    G: Vec


class Eliminant(NamedTuple):
    """rho2 is a root of `polynomial`, and rho1 = -a0(rho2) / a1(rho2)."""

    polynomial: Coefficients
    a0: Coefficients
    a1: Coefficients


@inline
def momentum(s: Sight) -> Momentum:
    """D = q x e, E = e x eta, F = q x eta + e x q_dot and G = q x q_dot."""
    return Momentum(cross(s.q, s.e), cross(s.e, s.eta), cross(s.q, s.eta) + cross(s.e, s.q_dot), cross(s.q, s.q_dot))


@inline
def _j_dot(m1: Momentum, m2: Momentum, u: Vec) -> Poly:
    """J.u, where J = E2 rho2^2 + F2 rho2 + G2 - E1 rho1^2 - F1 rho1 - G1."""
    return Poly(((dot(m2.G - m1.G, u), dot(m2.F, u), dot(m2.E, u)), (-dot(m1.F, u),), (-dot(m1.E, u),)))


@inline
def conic(m1: Momentum, m2: Momentum) -> Poly:
    """J.W = 0 with W = D1 x D2, solved for rho1^2. It is what c1 = c2 leaves once both rho_dots are eliminated."""
    rows = _j_dot(m1, m2, cross(m1.D, m2.D)).rows
    return (-1.0 / rows[2][0]) * Poly((rows[0], rows[1]))


@inline
def is_better_order(s1: Sight, s2: Sight) -> bool:
    """Whether E1.W is the larger of the two possible divisors. Both orders have the same solutions."""
    m1, m2 = momentum(s1), momentum(s2)
    W = cross(m1.D, m2.D)
    return abs(dot(m1.E, W)) >= abs(dot(m2.E, W))


@inline
def _speed2(s: Sight, rho: Poly, rho_dot: Poly) -> Poly:
    """|r_dot|^2."""
    across = rho * (dot(s.eta, s.eta) * rho + 2 * dot(s.q_dot, s.eta)) + dot(s.q_dot, s.q_dot)
    return rho_dot * (rho_dot + 2 * dot(s.q_dot, s.e)) + across


@inline
def _r_dot_r(s: Sight, rho: Poly, rho_dot: Poly) -> Poly:
    """r_dot.r."""
    return rho_dot * (rho + dot(s.q, s.e)) + (dot(s.q_dot, s.e) + dot(s.q, s.eta)) * rho + dot(s.q_dot, s.q)


@inline
def _r_dot_along(s: Sight, rho: Poly, rho_dot: Poly, n0: Vec, n1: Vec, rho_n: Poly) -> Poly:
    """r_dot.N for N = n0 + rho_n n1, where n1 is normal to e."""
    fixed = dot(s.e, n0) * rho_dot + dot(s.eta, n0) * rho + dot(s.q_dot, n0)
    return fixed + rho_n * (dot(s.eta, n1) * rho + dot(s.q_dot, n1))


@inline
def eliminate(s1: Sight, s2: Sight) -> Eliminant:
    """The polynomial of degree 9 in rho2.

    With K = |r_dot|^2 r / 2 - (r_dot.r) r_dot, equal energies and Laplace-Lenz vectors make xi = (K1 - K2) x (r1 - r2)
    vanish. Its components are xi.e = (K1 - K2).N, for N = (r1 - r2) x e and e = e1, e2. Modulo the conic they are a0 +
    a1 rho1 and b0 + b1 rho1, which have a common root where a1 b0 - a0 b1 = 0.
    """
    m1, m2 = momentum(s1), momentum(s2)
    W, square = cross(m1.D, m2.D), conic(m1, m2)
    rho1, rho2 = Poly(((0.0,), (1.0,))), Poly(((0.0, 1.0),))  # x and y themselves
    rho_dot1 = modulo(_j_dot(m1, m2, cross(m2.D, W) / dot(W, W)), square)
    rho_dot2 = modulo(_j_dot(m1, m2, cross(m1.D, W) / dot(W, W)), square)
    energy = 0.5 * modulo(_speed2(s1, rho1, rho_dot1) - _speed2(s2, rho2, rho_dot2), square)
    radial1, radial2 = modulo(_r_dot_r(s1, rho1, rho_dot1), square), _r_dot_r(s2, rho2, rho_dot2)
    n_a, n_b, n1 = cross(s1.q - s2.q, s1.e), cross(s1.q - s2.q, s2.e), cross(s1.e, s2.e)
    xi_e1 = (
        energy * (dot(s2.e, m1.D) * rho2 + dot(s2.q, m1.D))
        - radial1 * _r_dot_along(s1, rho1, rho_dot1, n_a, n1, rho2)
        + radial2 * _r_dot_along(s2, rho2, rho_dot2, n_a, n1, rho2)
    )
    xi_e2 = (
        energy * (-dot(s1.e, m2.D) * rho1 - dot(s1.q, m2.D))
        - radial1 * _r_dot_along(s1, rho1, rho_dot1, n_b, n1, rho1)
        + radial2 * _r_dot_along(s2, rho2, rho_dot2, n_b, n1, rho1)
    )
    (a0, a1), (b0, b1) = modulo(xi_e1, square).rows, modulo(xi_e2, square).rows
    return Eliminant((Poly((a1,)) * Poly((b0,)) - Poly((a0,)) * Poly((b1,))).rows[0], a0, a1)


@inline
def _j(m1: Momentum, m2: Momentum, rho1: float, rho2: float) -> Vec:
    return rho2 * (rho2 * m2.E + m2.F) + m2.G - rho1 * (rho1 * m1.E + m1.F) - m1.G


@inline
def states(s1: Sight, s2: Sight, rho1: float, rho2: float) -> tuple[State, State]:
    """Both states, with the radial velocities that make their angular momenta agree."""
    m1, m2 = momentum(s1), momentum(s2)
    J, W = _j(m1, m2, rho1, rho2), cross(m1.D, m2.D)
    first = state_at(s1, rho1, dot(cross(J, m2.D), W) / dot(W, W))
    second = state_at(s2, rho2, dot(cross(J, m1.D), W) / dot(W, W))
    return first, second


@inline
def _k(state: State) -> Vec:
    return (0.5 * dot(state.v, state.v)) * state.r - dot(state.v, state.r) * state.v


@inline
def equations(s1: Sight, s2: Sight, rho1: float, rho2: float) -> tuple[float, float]:
    """J.W and xi.c, which vanish at a solution."""
    m1, m2 = momentum(s1), momentum(s2)
    first, second = states(s1, s2, rho1, rho2)
    xi = cross(_k(first) - _k(second), first.r - second.r)
    return dot(_j(m1, m2, rho1, rho2), cross(m1.D, m2.D)), dot(xi, cross(first.r, first.v))
