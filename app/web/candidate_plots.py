"""A candidate's plots. Tracklets appear by their number in the page's table, coloured by apparition."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike
from scipy.sparse.csgraph import connected_components

from app.astro.compiled import Floats
from app.astro.constants import ARCSEC
from app.astro.ephemeris import predict
from app.astro.nbody import PropagationError
from app.astro.planets import FIRST_MJD, LAST_MJD, earth_state
from app.db.clauses import Record
from app.plots import BLUE, GREEN, GREY, RED, new_axes, say_empty, to_png
from app.review.candidates.record import Candidate
from app.review.criteria.linkage import apparition_names, night_date
from app.review.wording import count_of
from app.web.orbit_diagram import draw_orbit

Name = Literal["sky", "timeline", "residuals", "magnitudes", "orbit"]

_COLOURS = (BLUE, "#d9822b", GREEN, "#8e5bb5", "#1798a5", "#a8577e", "#7c7a1f", "#7a5340")
_TRACK_MARGIN_DAYS = 25
_H_SCATTER = 0.5  # what rotation and noise commonly give


@dataclass(frozen=True)
class Subject:
    candidate: Candidate
    members: Sequence[Record]
    detections: dict[int, list[Record]]
    apparitions: list[list[int]]

    def apparition(self, member: Record) -> int:
        return next(n for n, nights in enumerate(self.apparitions) if member.night in nights)

    @property
    def colours(self) -> list[str]:
        return [_colour(self.apparition(member)) for member in self.members]


def draw(name: Name, subject: Subject) -> bytes:
    axes = new_axes(3.8, 3.4) if name == "orbit" else new_axes(5.2, 3.0)
    _PLOTS[name](axes, subject)
    return to_png(axes, dpi=200)


def _colour(apparition: int) -> str:
    return _COLOURS[apparition % len(_COLOURS)]


def _sky(axes: Axes, subject: Subject) -> None:
    """East to the left, with the predicted track through each apparition."""
    ra_deg, dec_deg = np.degrees([(member.ra, member.dec) for member in subject.members]).T
    cut = _emptiest_meridian(ra_deg)
    for n, (nights, name) in enumerate(zip(subject.apparitions, apparition_names(subject.apparitions), strict=True)):
        track_ra, track_dec = _track(subject.candidate, nights)
        x = (track_ra - cut) % 360 + cut
        x[1:][np.abs(np.diff(x)) > 180] = np.nan
        axes.plot(x, track_dec, color=_colour(n), linewidth=1.2, alpha=0.7, label=name)
    _mark_tracklets(axes, subject, (ra_deg - cut) % 360 + cut, dec_deg)
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 2, 3, 6, 10]))  # these divide 360
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value % 360:g}"))
    axes.set(xlabel="right ascension (°)", ylabel="declination (°)")
    axes.invert_xaxis()
    _legend(axes)


def _emptiest_meridian(ra_deg: Floats) -> float:
    ordered = np.sort(ra_deg)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    return float(ordered[gaps.argmax()] + gaps.max() / 2)


def _track(orbit: Candidate, nights: list[int]) -> tuple[Floats, Floats]:
    """Geocentric, in degrees; empty if the orbit cannot be followed."""
    times = np.linspace(nights[0] - _TRACK_MARGIN_DAYS, nights[-1] + _TRACK_MARGIN_DAYS, 300)
    times = times.clip(FIRST_MJD + 2, LAST_MJD - 2)
    try:
        place = predict(np.array(orbit.state_vector), orbit.epoch_mjd_tdb, times, earth_state(times)[0])
    except PropagationError:
        return np.empty(0), np.empty(0)
    return np.degrees(place.ra), np.degrees(place.dec)


def _timeline(axes: Axes, subject: Subject) -> None:
    rows = [subject.apparition(member) for member in subject.members]
    days = [member.night - subject.apparitions[row][0] for member, row in zip(subject.members, rows, strict=True)]
    for row, nights in enumerate(subject.apparitions):
        axes.plot([0, nights[-1] - nights[0]], [row, row], color=_colour(row), linewidth=5, alpha=0.25)
    axes.set(xlim=(-0.06 * max(*days, 10), 1.06 * max(*days, 10)), ylim=(len(subject.apparitions) - 0.5, -0.7))
    _mark_tracklets(axes, subject, days, rows)
    joint = "\n" if len(subject.apparitions) < 7 else ", "
    labels = [f"{night_date(nights[0])}{joint}{count_of(len(nights), 'night')}" for nights in subject.apparitions]
    axes.set_yticks(range(len(labels)), labels, fontsize="small")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set_xlabel("days from the apparition's first night")


def _mark_tracklets(axes: Axes, subject: Subject, x: ArrayLike, y: ArrayLike) -> None:
    """Dots with their numbers; neighbours too close to label apart share a label."""
    axes.scatter(x, y, 34, subject.colours, edgecolors="white", linewidths=0.6, zorder=3)
    axes.margins(0.06, 0.14)
    points = np.column_stack([x, y])
    scaled = points / [np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())]
    close = (np.abs(scaled[:, None] - scaled) < [0.045, 0.07]).all(axis=2)
    n_clusters, clusters = connected_components(close)
    halo = [withStroke(linewidth=2.5, foreground="white")]
    for own in (np.flatnonzero(clusters == cluster) for cluster in range(n_clusters)):
        runs = np.split(own + 1, np.flatnonzero(np.diff(own) > 1) + 1)
        label = ", ".join(f"{run[0]}–{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
        place = (points[own, 0].mean(), points[own, 1].max())
        axes.annotate(label, place, (0, 6), textcoords="offset points", ha="center", size="small", path_effects=halo)


def _residuals(axes: Axes, subject: Subject) -> None:
    """Each detection's, over a band of its tracklet's uncertainty."""
    _number_tracklets(axes, subject, "observed − computed (″)")
    if subject.members[0].used is None:
        say_empty(axes, "the orbit has ended")
        return
    for number, (member, colour) in enumerate(zip(subject.members, subject.colours, strict=True), 1):
        sigma = np.median([(row.sigma_east, row.sigma_north) for row in subject.detections[member.id]]) / ARCSEC
        axes.fill_between([number - 0.42, number + 0.42], -sigma, sigma, color=colour, alpha=0.12, linewidth=0)
        x = number + np.linspace(-0.4, 0.4, len(member.used) + 2)[1:-1]
        edges = [colour if used else RED for used in member.used]
        axes.scatter(x, member.residual_east_arcsec, 18, edges, marker="o", linewidths=0)
        axes.scatter(x, member.residual_north_arcsec, 18, marker="^", facecolors="none", edgecolors=edges)
    reach = 1.1 * max(map(abs, axes.get_ylim()))
    axes.set_ylim(-reach, reach)
    axes.axhline(0, color=GREY, linewidth=0.8)
    keys = [
        Line2D([], [], color=GREY, marker="o", markersize=4, linestyle="", label="east"),
        Line2D([], [], color=GREY, marker="^", markersize=5, fillstyle="none", linestyle="", label="north"),
        Line2D([], [], color=GREY, linewidth=8, alpha=0.2, solid_capstyle="butt", label="± 1σ"),
    ]
    if not all(all(member.used) for member in subject.members):
        keys.append(Line2D([], [], color=RED, marker="o", markersize=4, linestyle="", label="left out of the fit"))
    _legend(axes, handles=keys)


def _magnitudes(axes: Axes, subject: Subject) -> None:
    _number_tracklets(axes, subject, "absolute magnitude H")
    h_mag = np.array([member.h_mag for member in subject.members], dtype=float)
    mean = subject.candidate.h_mag
    if mean is None or np.isnan(h_mag).all():
        say_empty(axes, "the orbit has ended" if subject.members[0].used is None else "no magnitudes were reported")
        axes.set_yticks([])
        return
    axes.axhline(mean, color=GREY, linewidth=1, label=f"H = {mean:.1f}")
    axes.axhspan(mean - _H_SCATTER, mean + _H_SCATTER, color=GREY, alpha=0.1, linewidth=0, label=f"± {_H_SCATTER}")
    axes.scatter(np.arange(len(h_mag)) + 1, h_mag, 40, subject.colours, zorder=3)
    reach = max(1.0, 1.2 * np.nanmax(np.abs(h_mag - mean)))
    axes.set_ylim(mean + reach, mean - reach)
    _legend(axes)


def _orbit(axes: Axes, subject: Subject) -> None:
    orbit, times = subject.candidate, np.array([member.mjd_tdb for member in subject.members])
    draw_orbit(axes, np.array(orbit.state_vector), orbit.epoch_mjd_tdb, times, subject.colours)
    if axes.lines:
        _legend(axes, ncols=3)


def _number_tracklets(axes: Axes, subject: Subject, ylabel: str) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(16, integer=True))
    axes.grid(False, axis="x")
    axes.set(xlim=(0.4, len(subject.members) + 0.6), xlabel="tracklet", ylabel=ylabel)


def _legend(axes: Axes, **options: Any) -> None:
    style = {"frameon": False, "fontsize": "small", "handlelength": 1.2, "columnspacing": 1.2, "borderaxespad": 0}
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), **({"ncols": 6} | style | options))


_PLOTS: dict[Name, Callable[[Axes, Subject], None]] = {
    "sky": _sky,
    "timeline": _timeline,
    "residuals": _residuals,
    "magnitudes": _magnitudes,
    "orbit": _orbit,
}
