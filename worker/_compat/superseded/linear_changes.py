"""Small changes of the elements, which only the search by patches needs."""

from app.astro.compiled import inline
from app.astro.kepler import wrapped
from worker.linking.maths.equinoctial import Orbit, moved
from worker.linking.maths.offsets import Offset, plus4
from worker.linking.orbits.two_body import Sensitivity


@inline
def difference(orbit: Orbit, other: Orbit) -> Orbit:
    d = moved(orbit, -1.0, other)
    return Orbit(d.n, wrapped(d.longitude), d.k, d.h, d.p, d.q)


@inline
def effect(by: Sensitivity, change: Orbit) -> Offset:
    """The change of the prediction that a change of the elements makes."""
    total = plus4(plus4(Offset(0.0, 0.0, 0.0, 0.0), change.n, by.n), change.longitude, by.longitude)
    return plus4(plus4(plus4(plus4(total, change.k, by.k), change.h, by.h), change.p, by.p), change.q, by.q)
