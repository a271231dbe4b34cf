"""An orbit among the planets', seen from the north pole of the ecliptic."""

import numpy as np
from matplotlib.axes import Axes

from app.astro.compiled import Floats
from app.astro.constants import TAU
from app.astro.elements import ECLIPTIC_TO_ICRF, to_elements
from app.astro.kepler import propagate_states
from app.astro.orbit_facts import body_state, points_on
from app.astro.planets import EARTH
from app.plots import BLUE, GREEN, GREY, RED, say_empty

# Their places in the planet table, their distances, and their colours.
_PLANETS = {
    "Earth": (EARTH, 1.0, GREEN),
    "Mars": (5, 1.52, RED),
    "Jupiter": (6, 5.2, "#d9822b"),
    "Saturn": (7, 9.5, "#7c7a1f"),
    "Neptune": (9, 30.1, "#1798a5"),
}
_AROUND = np.linspace(0, TAU, 721)


def draw_orbit(axes: Axes, state: Floats, epoch: float, times: Floats, colours: list[str]) -> None:
    """With a dot where the object was at each time. Where it is south of the ecliptic its orbit is dotted."""
    if not to_elements(state).e < 1:
        say_empty(axes, "the orbit is not bound")
        return
    x, y, z = (points_on(state, _AROUND) @ ECLIPTIC_TO_ICRF).T
    axes.plot(x, y, color=BLUE, linewidth=1, linestyle=":")
    axes.plot(np.where(z >= 0, x, np.nan), y, color=BLUE, linewidth=1.5, label="this orbit")
    farthest = np.hypot(x, y).max()
    for name, (body, distance, colour) in _PLANETS.items():
        if min(farthest / 12, 30) < distance < 2 * farthest or distance == 1 > farthest:
            planet = points_on(body_state(body, epoch), _AROUND) @ ECLIPTIC_TO_ICRF
            axes.plot(planet[:, 0], planet[:, 1], color=colour, linewidth=0.8, alpha=0.8, label=name)
    seen = propagate_states(np.tile(state, (len(times), 1)), times - epoch)[:, :3] @ ECLIPTIC_TO_ICRF
    axes.scatter(seen[:, 0], seen[:, 1], 26, colours, edgecolors="white", linewidths=0.6, zorder=3)
    axes.scatter([0], [0], 30, "#f2b705", edgecolors=GREY, linewidths=0.4, zorder=3)
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="toward the equinox (au)", ylabel="au")
