"""link3: the distances at which three attributables share their angular momentum.

The paper's second step starts a 3-cycle's least squares from these orbits too. Gronchi, Bau and Milani 2017, Celestial
Mechanics and Dynamical Astronomy 127, 211. In polynomials, x is rho3 and y is rho2.
"""

import numpy as np

from app.astro.compiled import Floats, Ints, kernel
from app.astro.kepler import inverse_axis
from app.astro.vectors import cross, norm, put_state
from worker.linking.integrals.link2 import conic, momentum, states
from worker.linking.maths.polynomials import Poly, modulo
from worker.linking.maths.roots import NEAREST, RootSpace, real_roots, value_at
from worker.linking.sky.attributable import Tracklets, attributable, emission_time

_NO_MOMENTUM = 1e-5  # au^2/day; the root that always exists has c = 0, and a circle of 1 au has 0.017


@kernel
def link3(tracklets: Tracklets, ids: Ints, space: RootSpace) -> tuple[Floats, Floats]:
    """Epochs [solution] and states [solution, 6], at the second of the three `ids`, of the bound solutions."""
    middle = attributable(tracklets[ids[1]])
    s1, s2, s3 = attributable(tracklets[ids[0]]).sight, middle.sight, attributable(tracklets[ids[2]]).sight
    m1, m2, m3 = momentum(s1), momentum(s2), momentum(s3)
    # rho1^2 = u2 rho1 + v2(rho2) = u3 rho1 + v3(rho3), so rho1 = gap / slope.
    (v2, (u2,)), (v3, (u3,)) = conic(m1, m2).rows, conic(m1, m3).rows
    gap, slope = Poly(((v3[0],), (v3[1],), (v3[2],))) - Poly((v2,)), u2 - u3
    # That rho1 goes into the first conic, which the third conic reduces to a0 + a1 rho3 = 0.
    square = conic(m3, m2)
    a0, a1 = modulo(gap * (gap - u2 * slope) - slope**2 * Poly((v2,)), square).rows
    # rho3 = -a0 / a1 goes into rho3^2 = u rho3 + v(rho2).
    v, (u,) = square.rows
    degree8 = (Poly((a0,)) * (Poly((a0,)) + u * Poly((a1,))) - Poly((v,)) * Poly((a1,)) * Poly((a1,))).rows[0]

    n_roots, count = real_roots((*degree8, 0.0), space), 0
    epochs, solutions = np.empty(n_roots), np.empty((n_roots, 6))
    for rho2 in space.roots[:n_roots]:
        rho3 = -value_at(a0, rho2) / value_at(a1, rho2)
        rho1 = (value_at(v3, rho3) - value_at(v2, rho2)) / slope
        state = states(s1, s2, rho1, rho2)[1]
        if min(rho1, rho3) > NEAREST and inverse_axis(state) > 0 and norm(cross(state.r, state.v)) > _NO_MOMENTUM:
            epochs[count] = emission_time(middle.t, rho2)
            put_state(solutions[count], state)
            count += 1
    return epochs[:count], solutions[:count]
