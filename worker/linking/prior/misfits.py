"""How likely a miss is, given that errors have tails."""

import math

from app.astro.compiled import inline


@inline
def log_misfit(chi2: float, dof: float) -> float:
    """-chi^2 / 2, softened to Student's t because real errors have tails.

    It is the exponent of a t distribution in `dof` dimensions. A larger nu would be harder on outliers, true or false.
    """
    nu = 12.0 + dof
    return -0.5 * (nu + dof) * math.log1p(chi2 / nu)
