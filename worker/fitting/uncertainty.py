"""An orbit's covariance: what the observations leave free, and what the force model leaves out.

The pull of the asteroids is not modelled. Over decades of good observations it moves an orbit by several times its
formal error. It is allowed for as a random walk in velocity, whose effect on the fit is carried linearly.
"""

import numpy as np

from app.astro.compiled import Floats
from app.astro.constants import YEAR
from app.astro.nbody import propagate_with_partials
from worker.linking.orbits.fit import Fit
from worker.linking.orbits.least_squares import RESIDUAL

# On each axis, in au a day, after a year. With this, the 95% region holds 95% of the belt orbits that
# benchmarks/force_model.py moves with the 16 heaviest asteroids. Close encounters give the rest a long tail.
VELOCITY_WALK = 6e-11
_KICKS = 64  # into which the walk is cut


def state_and_covariance(fit: Fit, epoch: float) -> tuple[Floats, Floats]:
    """At any epoch. Raises `PropagationError` if the orbit cannot be followed to it."""
    [state], [by_fitted] = propagate_with_partials(fit.state, fit.epoch, np.array([epoch]))
    root = by_fitted @ np.hstack([fit.covariance_root, *_errors_from_kicks(fit, epoch)])
    return state, root @ root.T


def _errors_from_kicks(fit: Fit, epoch: float) -> Floats:
    """[kick, 6, axis]: by how much a one-sigma kick takes the fit from the orbit that is true at `epoch`.

    A kick is the same as a change d of the fitted state, but only for the detections on its far side from the epoch.
    If those have the normal matrix N, and the whole fit the covariance C, the fit moves by C N d.
    """
    times = fit.detections["t"]
    edges = np.linspace(min(times[0], epoch), max(times[-1], epoch), _KICKS + 1)
    kicks, sigma = (edges[:-1] + edges[1:]) / 2, VELOCITY_WALK * np.sqrt((edges[1] - edges[0]) / YEAR)
    changes = sigma * np.linalg.inv(propagate_with_partials(fit.state, fit.epoch, kicks)[1])[:, :, 3:]
    # In units in which C is the identity, N is well conditioned even for a short arc.
    triangle = fit.triangle[:RESIDUAL, :RESIDUAL]
    formal_root = np.linalg.inv(triangle)
    rows = _weighted_partials(fit) @ formal_root
    is_beyond = np.where(kicks[:, None] > epoch, times > kicks[:, None], times < kicks[:, None])
    normals = np.tensordot(is_beyond, rows.swapaxes(1, 2) @ rows, axes=1)
    return formal_root @ normals @ triangle @ changes


def _weighted_partials(fit: Fit) -> Floats:
    """[detection, 2, 6]: derivatives by the fitted state, in independent sigmas. Zero for an outlier."""
    detections, partials = fit.detections, fit.linearised.equations[:, :, :RESIDUAL]
    correlation = detections["correlation"][:, None]
    east, north = (
        partials[:, 0] / detections["sigma_east"][:, None],
        partials[:, 1] / detections["sigma_north"][:, None],
    )
    return (
        np.stack([east, (north - correlation * east) / np.sqrt(1 - correlation**2)], axis=1) * fit.used[:, None, None]
    )
