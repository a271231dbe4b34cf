"""The report's figures. Each function yields finished ones, so that only one is open at a time."""

import base64
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from app import plots
from app.astro.compiled import Bools, Floats, Ints
from app.astro.constants import YEAR
from app.evaluation.report.measurements import Members, Orbits, Tracklets
from app.evaluation.report.stages import Cycles, EdgeCounts, Labels
from app.evaluation.scores import ACCURATE_D
from app.jobs.methods import method_named
from app.plots import BLUE, GREEN, GREY, RED

_BINS = 40
_LEAST_PROBABILITY = 1e-12
_PALE = "#c3c9d2"


class Figure(NamedTuple):
    title: str
    caption: str
    png_base64: str


class Series(NamedTuple):
    values: Floats
    colour: str = BLUE
    label: str | None = None


def _finish(axes: Axes, title: str, caption: str) -> Figure:
    return Figure(title, caption, base64.b64encode(plots.to_png(axes)).decode())


def _histogram(series: Sequence[Series], x_label: str, y_label: str, bins: Floats | int = _BINS) -> Axes:
    """The series stacked; NaN is left out."""
    axes = plots.new_axes()
    axes.set(xlabel=x_label, ylabel=y_label)
    shown = [each._replace(values=kept) for each in series if len(kept := each.values[np.isfinite(each.values)])]
    if not shown:
        plots.say_empty(axes, "nothing to show")
        return axes
    values, colours, labels = zip(*shown, strict=True)
    bin_edges = np.histogram_bin_edges(np.concatenate(values), bins).tolist()
    axes.hist(values, bin_edges, stacked=True, rwidth=0.9, color=colours, label=labels)
    axes.yaxis.set_major_locator(MaxNLocator("auto", integer=True))
    if any(labels):
        axes.legend(frameon=False, fontsize="small")
    return axes


def input_figures(tracklets: Tracklets, members: Members) -> Iterator[Figure]:
    def split(values: Floats) -> list[Series]:
        linked = tracklets.is_linked > 0
        return [Series(values[linked], BLUE, "in a secure linkage"), Series(values[~linked], _PALE, "others")]

    axes = _histogram(split(tracklets.year), "year", "tracklets")
    axes.ticklabel_format(axis="x", useOffset=False)
    yield _finish(axes, "Times of observation", "Tracklets that are not withdrawn.")
    axes = _histogram(split(tracklets.v_mag), "V magnitude", "tracklets")
    yield _finish(axes, "Magnitudes", f"{np.isnan(tracklets.v_mag).sum():,} tracklets have no magnitude.")
    yield _residuals_by_magnitude(members)


def linkage_figures(orbits: Orbits, members: Members, is_false: Bools) -> Iterator[Figure]:
    def split(values: Floats) -> list[Series]:
        secure = orbits.is_secure > 0
        return [
            Series(values[secure & ~is_false], BLUE, "secure"),
            Series(values[~secure & ~is_false], _PALE, "tentative"),
            Series(values[is_false], RED, "false, either grade"),
        ]

    whole_numbers = np.arange(2.5, orbits.n_tracklets.max(initial=6) + 1)
    axes = _histogram(split(orbits.n_tracklets), "tracklets", "linkages", whole_numbers)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    yield _finish(axes, "Tracklets per linkage", "Chance linkages gather at the lowest counts.")
    axes = _histogram(split(orbits.rms_arcsec), "rms residual (″)", "linkages")
    yield _finish(axes, "Residuals", "Of the least-squares orbit: the paper's R_LS.")
    axes = _histogram(
        split(np.log10(np.maximum(orbits.false_probability, _LEAST_PROBABILITY))), "log₁₀ probability", "linkages"
    )
    yield _finish(axes, "False-link probability", f"Values under {_LEAST_PROBABILITY:g} are drawn there.")
    axes = _histogram(split(orbits.arc_days / YEAR), "years", "linkages")
    yield _finish(axes, "Time span", "From the first tracklet to the last.")
    axes = _histogram([Series(members.longest_gaps() / YEAR)], "years", "secure linkages")
    yield _finish(axes, "Longest gap", "Between successive tracklets. Peaks follow the belt's 1.3-year synodic period.")
    yield _h_residuals(members)


def _h_residuals(members: Members) -> Figure:
    residuals = members.h_residual[np.isfinite(members.h_residual)]
    reach = np.abs(residuals).max(initial=1.0)
    axes = _histogram([Series(residuals)], "tracklet's H − orbit's H", "tracklets", np.linspace(-reach, reach, 62))
    spread = f" Half are within {np.median(np.abs(residuals)):.2f} mag." if len(residuals) else ""
    return _finish(axes, "H residuals", f"In secure linkages; a wrong member is often far from zero.{spread}")


def _residuals_by_magnitude(members: Members) -> Figure:
    known = np.isfinite(members.v_mag)
    v_mag, rms = members.v_mag[known], members.rms_arcsec[known]
    axes = plots.new_axes()
    axes.set(xlabel="V magnitude", ylabel="rms residual per axis (″)")
    if len(v_mag):
        groups = np.array_split(np.argsort(v_mag), int(np.clip(len(v_mag) // 30, 1, 15)))
        centres = [np.median(v_mag[group]) for group in groups]
        low, median, high = np.transpose([np.percentile(rms[group], [16, 50, 84]) for group in groups])
        axes.fill_between(centres, low, high, color=BLUE, alpha=0.15, linewidth=0)
        axes.plot(centres, median, "o-", color=BLUE, markersize=3)
        axes.set_ylim(bottom=0)
    else:
        plots.say_empty(axes, "nothing to show")
    return _finish(axes, "Residuals by magnitude", "Median and central 68% of the tracklets in secure linkages.")


def element_figures(orbits: Orbits) -> Iterator[Figure]:
    secure = Orbits(*(column[orbits.is_secure > 0] for column in orbits))
    plots.plot_a_e(axes := plots.new_axes(), secure.a, secure.e)
    yield _finish(axes, "Eccentricity", "Secure linkages. Real objects show the Kirkwood gaps; chance ones do not.")
    plots.plot_a_i(axes := plots.new_axes(), secure.a, secure.e, secure.i)
    yield _finish(axes, "Inclination", "Secure linkages, to the ecliptic of J2000.")
    plots.plot_h_a(axes := plots.new_axes(), secure.a, secure.e, secure.h_mag)
    yield _finish(axes, "Absolute magnitude", "Secure linkages that have magnitudes.")


def d_figure(errors: Sequence[float]) -> Figure:
    axes = _histogram([Series(np.log10(np.maximum(errors, 1e-10)))], "log₁₀ D", "found objects")
    axes.axvline(np.log10(ACCURATE_D), color=GREY, linestyle="--", linewidth=1)
    return _finish(
        axes, "Final orbits", f"Their D-criterion against the true orbits. The dashed line is D = {ACCURATE_D}."
    )


def _share(part: Ints | Floats, total: Ints | Floats | int) -> Floats:
    return part / np.where(np.equal(total, 0), np.nan, total)


def _curves(limits: Floats, series: Sequence[Series], x_label: str, scale: str = "log") -> Axes:
    axes = plots.new_axes()
    for values, colour, label in series:
        if np.isfinite(values).any():
            axes.plot(limits, values, color=colour, label=label)
    axes.set(xscale=scale, ylim=(0, 1.03), xlabel=x_label)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if axes.lines:
        axes.legend(frameon=False, fontsize="small")
    return axes


def edge_figures(counts: EdgeCounts, labels: Labels) -> Iterator[Figure]:
    shares = {
        "completeness": (_share(counts.true, labels.true_groups(2)), "true edges over all true pairs."),
        "correctness": (_share(counts.true, counts.accepted), "true edges over all edges."),
        "accuracy": (_share(counts.accurate, counts.judged), f"true edges whose best orbit has D < {ACCURATE_D}."),
    }
    is_polished = len(counts.rms_limits) == 1
    lines = zip(shares.items(), (BLUE, RED, GREEN), strict=True)
    series = [Series(share[:, -1], colour, name) for (name, (share, _)), colour in lines]
    axes = _curves(counts.chi_limits, series, "limit on the polished χ" if is_polished else "limit on χ₄")
    yield _finish(axes, "Edges against χ", " ".join(f"{name.title()}: {text}" for name, (_, text) in shares.items()))
    for name, (share, text) in shares.items():
        if not is_polished and np.isfinite(share).any():
            axes = plots.new_axes()
            mesh = axes.pcolormesh(np.log10(counts.chi_limits), np.log10(counts.rms_limits), share.T, vmin=0)
            axes.figure.colorbar(mesh, ax=axes, format=PercentFormatter(1))
            axes.set(xlabel="log₁₀ of the limit on χ₄", ylabel="log₁₀ of the limit on rms")
            axes.grid(False)
            yield _finish(axes, f"Edge {name}", f"The share of {text}")


def cycle_figure(cycles: Cycles, labels: Labels, method: str) -> Figure:
    """The norm is the paper's M, or under auto minus the log odds of being one object, which takes either sign."""
    lowest, highest = np.percentile(cycles.norm, 0.2), cycles.norm.max()
    if not method_named(method).is_polished:
        norm_name, scale, highest = "M", "log", max(highest, 1e-12)
        limits = np.geomspace(np.clip(lowest, highest * 1e-12, highest / 10), highest, 80)
    else:
        norm_name, scale = "−log odds", "linear"
        limits = np.linspace(min(lowest, highest - 1), highest, 80)

    def within(norms: Floats) -> Ints:
        return np.searchsorted(np.sort(norms), limits, side="right")

    best, true = cycles.best_norms(labels), within(cycles.norm[cycles.is_true])
    series = [
        Series(_share(within(best), len(best)), GREEN, "objects with a true 3-cycle"),
        Series(_share(true, labels.true_groups(3)), BLUE, "completeness"),
        Series(_share(true, within(cycles.norm)), RED, "correctness"),
    ]
    caption = "Completeness: true 3-cycles over all true triples. Correctness: true 3-cycles over all 3-cycles."
    return _finish(_curves(limits, series, f"limit on {norm_name}", scale), f"3-cycles against {norm_name}", caption)
