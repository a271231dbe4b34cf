"""Gaussians in five unknowns, as named tuples, so that a loop over many of them vectorises.

Everything rests on one step of Kalman's filter, `_conditioned`. The compiler drops what a caller leaves unread.
"""

from typing import Any, NamedTuple

import numpy as np

from app.astro.compiled import helper, inline

_ZERO, _ONE = np.float32(0), np.float32(1)  # a constant of Python's would turn single precision into double


class Five(NamedTuple):
    a: Any
    b: Any
    c: Any
    d: Any
    e: Any


Rows = tuple[Five, Five, Five, Five, Five]


class Belief(NamedTuple):
    mean: Five
    covariance: Rows
    chi2: Any  # of the measurements that led to it
    volume: Any  # the product of their variances, as predicted


@inline
def dot5(u: Five, v: Five) -> Any:
    return u.a * v.a + u.b * v.b + u.c * v.c + u.d * v.d + u.e * v.e


@inline
def plus5(u: Five, scale: Any, v: Five) -> Five:
    return Five(u.a + scale * v.a, u.b + scale * v.b, u.c + scale * v.c, u.d + scale * v.d, u.e + scale * v.e)


@inline
def times(m: Rows, u: Five) -> Five:
    return Five(dot5(m[0], u), dot5(m[1], u), dot5(m[2], u), dot5(m[3], u), dot5(m[4], u))


@inline
def symmetric(a: Five, b: Five, c: Five, d: Five, e: Five) -> Rows:
    """From the upper triangle of these rows, so that the lower one is never computed."""
    return (
        a,
        Five(a.b, b.b, b.c, b.d, b.e),
        Five(a.c, b.c, c.c, c.d, c.e),
        Five(a.d, b.d, c.d, d.d, d.e),
        Five(a.e, b.e, c.e, d.e, e.e),
    )


@inline
def centred(variance: Any) -> Belief:
    """Independent unknowns around zero."""
    o, v = _ZERO, variance
    rows = Five(v, o, o, o, o), Five(o, v, o, o, o), Five(o, o, v, o, o), Five(o, o, o, v, o), Five(o, o, o, o, v)
    return Belief(Five(o, o, o, o, o), rows, _ZERO, _ONE)


@inline
def _conditioned(belief: Belief, g: Five, miss: Any, variance: Any) -> Belief:
    """On a quantity being zero that has the mean `miss`, this variance, and the covariance g with the unknowns."""
    w, (a, b, c, d, e) = -_ONE / variance, belief.covariance
    covariance = symmetric(
        plus5(a, w * g.a, g), plus5(b, w * g.b, g), plus5(c, w * g.c, g), plus5(d, w * g.d, g), plus5(e, w * g.e, g)
    )
    return Belief(plus5(belief.mean, w * miss, g), covariance, belief.chi2 - w * miss**2, belief.volume * variance)


@inline
def measured(belief: Belief, at: Five, residual: Any, gradient: Five, variance: Any) -> Belief:
    """Given that residual + gradient.(unknowns - at) is zero, but for noise of this variance."""
    g, miss = times(belief.covariance, gradient), residual + dot5(gradient, plus5(belief.mean, -_ONE, at))
    return _conditioned(belief, g, miss, dot5(gradient, g) + variance)


@inline
def _difference(one: Belief, other: Belief) -> Belief:
    (a, b, c, d, e), m = one.covariance, other.covariance
    covariance = symmetric(
        plus5(a, _ONE, m[0]), plus5(b, _ONE, m[1]), plus5(c, _ONE, m[2]), plus5(d, _ONE, m[3]), plus5(e, _ONE, m[4])
    )
    return Belief(plus5(one.mean, -_ONE, other.mean), covariance, one.chi2 + other.chi2, _ONE)


@inline
def disagreement(one: Belief, other: Belief) -> tuple[Any, Any]:
    """d'(C_one + C_other)^-1 d plus their own chi-squares, and that matrix's determinant: d is made zero by axes."""
    d = _difference(one, other)
    d = _conditioned(d, d.covariance[0], d.mean.a, d.covariance[0].a)
    d = _conditioned(d, d.covariance[1], d.mean.b, d.covariance[1].b)
    d = _conditioned(d, d.covariance[2], d.mean.c, d.covariance[2].c)
    d = _conditioned(d, d.covariance[3], d.mean.d, d.covariance[3].d)
    d = _conditioned(d, d.covariance[4], d.mean.e, d.covariance[4].e)
    return d.chi2, d.volume


@helper
def product(one: Belief, other: Belief) -> Belief:
    """What both say together, with no chi-square. The other is taken apart into five independent measurements."""
    o = _ZERO
    axes = Five(_ONE, o, o, o, o), Five(o, _ONE, o, o, o), Five(o, o, _ONE, o, o), Five(o, o, o, _ONE, o)
    gradients, rest = (*axes, Five(o, o, o, o, _ONE)), other
    for axis in range(5):
        g, gradient = rest.covariance[axis], gradients[axis]
        one, w, (a, b, c, d, e) = measured(one, other.mean, o, gradient, g[axis]), -_ONE / g[axis], gradients
        gradients = (
            plus5(a, w * g.a, gradient),
            plus5(b, w * g.b, gradient),
            plus5(c, w * g.c, gradient),
            plus5(d, w * g.d, gradient),
            plus5(e, w * g.e, gradient),
        )
        rest = _conditioned(rest, g, o, g[axis])
    return Belief(one.mean, one.covariance, _ZERO, _ONE)
