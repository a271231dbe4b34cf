"""Plots of orbital elements. They draw on the Axes they are given and never use pyplot, so threads may share them."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator
from numpy.typing import ArrayLike

BLUE, RED, GREEN, GREY = "#2563a8", "#d1452f", "#2a8a5b", "#6b7280"
NEO_PERIHELION = 1.3
_LINEAR_AXIS_LIMIT = 8.0  # au; with any orbit beyond, the axis of a turns logarithmic
_LOG_TICKS = (0.5, 1, 2, 3, 5, 10, 20, 50, 100, 300, 1000, 10_000)


def new_axes(width_inches: float = 5.2, height_inches: float = 3.5) -> Axes:
    """The only axes of a new figure."""
    axes = Figure(figsize=(width_inches, height_inches), layout="constrained").add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.2)
    axes.set_axisbelow(True)
    return axes


def to_png(axes: Axes, dpi: int = 150) -> bytes:
    """The figure that holds these axes."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=dpi)
    return image.getvalue()


def say_empty(axes: Axes, message: str) -> None:
    axes.text(0.5, 0.5, message, transform=axes.transAxes, ha="center", va="center", color=GREY)


def plot_a_e(axes: Axes, a: ArrayLike, e: ArrayLike) -> None:
    """Eccentricity against semi-major axis. NEOs lie above the curve q = 1.3 au."""
    _scatter_against_a(axes, a, e, e, "eccentricity")
    along = np.geomspace(NEO_PERIHELION, axes.get_xlim()[1], 200)
    axes.plot(along, 1 - NEO_PERIHELION / along, color=GREY, linewidth=1, linestyle="--", label="q = 1.3 au")
    axes.set_ylim(0, 1)
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0, frameon=False, fontsize="small")


def plot_a_i(axes: Axes, a: ArrayLike, e: ArrayLike, i: ArrayLike) -> None:
    """Inclination, given in radians, against semi-major axis."""
    _scatter_against_a(axes, a, e, np.degrees(np.asarray(i, dtype=float)), "inclination (°)")
    axes.set_ylim(0, max(30.0, axes.get_ylim()[1]))


def plot_h_a(axes: Axes, a: ArrayLike, e: ArrayLike, h_mag: ArrayLike) -> None:
    """Absolute magnitude, NaN or None where unknown, against semi-major axis; bright is up."""
    _scatter_against_a(axes, a, e, h_mag, "absolute magnitude H")
    low, high = axes.get_ylim() if axes.collections else (14.0, 22.0)
    axes.set_ylim(high, low)


def _scatter_against_a(axes: Axes, a: ArrayLike, e: ArrayLike, values: ArrayLike, label: str) -> None:
    """Bound orbits as dots that shrink as they crowd, with NEOs in red."""
    x, eccentricity, y = (np.asarray(column, dtype=float) for column in (a, e, values))
    shown = np.isfinite(x) & (x > 0) & np.isfinite(y)
    is_neo = x * (1 - eccentricity) < NEO_PERIHELION
    size = float(np.clip(400 / np.sqrt(shown.sum() + 1), 0.8, 18))
    for group, colour, name in ((shown & ~is_neo, BLUE, None), (shown & is_neo, RED, "NEO")):
        if group.any():
            axes.scatter(x[group], y[group], size, colour, alpha=0.7, linewidths=0, label=name, rasterized=True)
    if not shown.any():
        say_empty(axes, "no orbits")
    farthest = x[shown].max(initial=5.5)
    if farthest > _LINEAR_AXIS_LIMIT:
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(FixedLocator(_LOG_TICKS))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.set(xlim=(0.9 * x[shown].min(initial=1.0), 1.05 * farthest), xlabel="semi-major axis (au)", ylabel=label)
