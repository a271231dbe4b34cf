"""Draw docs/method.png: how the tracklets of one simulated asteroid become a linkage.

python -m benchmarks.method_figure [--output docs/method.png]

Every orbit in it comes from the linking code. The truth only says which tracklets to colour.
"""

import argparse
import io
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

from app.astro.constants import GM_SUN, TAU, YEAR
from app.astro.elements import ECLIPTIC_TO_ICRF, to_elements
from app.astro.kepler import propagate_states
from app.astro.nbody import propagate
from app.astro.vectors import Vec
from app.evaluation.simulation import Plan, simulate
from app.ingest import read_tracklets
from app.plots import BLUE, GREEN, GREY, RED
from app.settings.linking import LinkingSettings
from worker.linking.catalogue import Catalogue, to_rows
from worker.linking.growth.linker import Linker
from worker.linking.ladder import rungs
from worker.linking.ladder.bands import BANDS, WEIGHTS_SHAPE, sample_band, weigh_bands
from worker.linking.ladder.cloud import CLOUD_SIZE, DISC, SAMPLES, sample
from worker.linking.ladder.family import family_of, state_at_first
from worker.linking.ladder.scratch import largest_fit
from worker.linking.sky.attributable import attributable
from worker.linking.sky.sky_index import vectors

PLAN = Plan(objects=200, classes=("MBA",), seed=0)
HALF_WIDTH = 4.3  # au
COLOURS = 128  # of the PNG's palette, which keeps the file small


def survey():
    """A linker, and each object's tracklet ids in time order."""
    simulated = simulate(PLAN)
    with tempfile.TemporaryDirectory() as folder:
        tracklets, detections = read_tracklets([simulated.write(Path(folder))[0]])
    objects = {}
    for tracklet, trksub in zip(tracklets["id"].tolist(), tracklets["trksub"], strict=True):
        objects.setdefault(simulated.truth.object_of[trksub].name, []).append(tracklet)
    return Linker(Catalogue().extended([to_rows(tracklets, detections, True)]), LinkingSettings()), objects.values()


def is_good_example(times):
    """It begins with an anchor of a few weeks, and its other tracklets each have a year of their own."""
    gaps = np.diff(times)
    return 15 < gaps[0] < 40 and gaps[1:].min() > 300


def from_above(points):
    """x and y on the ecliptic."""
    return (np.asarray(points)[..., :3] @ ECLIPTIC_TO_ICRF)[..., :2].T


def draw_orbit(axes, state, **style):
    elements = to_elements(state)
    if elements.e < 1:
        days = np.linspace(0, TAU * np.sqrt(elements.a**3 / GM_SUN), 400)
        axes.plot(*from_above(propagate_states(np.tile(state, (len(days), 1)), days)), **style)


def draw_sight(axes, row, colour):
    q, e = vectors(row, "q"), vectors(row, "e")
    axes.plot(*from_above([q, q + 3.0 * e]), color=colour, linewidth=1)
    axes.plot(*from_above(q), "o", color=colour, markersize=2.5)


def new_panel(axes, title, caption):
    axes.add_artist(Circle((0, 0), 1, fill=False, color=GREY, linewidth=0.6, linestyle=":"))
    axes.plot(0, 0, "o", color="#e0a100", markersize=6)
    axes.set(xlim=(-HALF_WIDTH, HALF_WIDTH), ylim=(-HALF_WIDTH, HALF_WIDTH), aspect="equal", xticks=[], yticks=[])
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.set_xlabel(caption, loc="left", fontsize=9.5)
    axes.spines[:].set_color("#d5d8dd")


def orbits_of_one(row):
    """The cloud of the tracklet's likeliest band of distance."""
    a, weights, shares, cloud = attributable(row), np.empty(WEIGHTS_SHAPE), np.empty(BANDS), np.empty(CLOUD_SIZE)
    weigh_bands(a, weights, shares)
    sample_band(a, weights, int(shares.argmax()), rungs.LEAST_WEIGHT, cloud)
    return [np.ravel(sample(cloud, k)) for k in range(SAMPLES)]


def orbits_of_anchor(linker, first, second):
    """Its family, out to about two sigmas."""
    catalogue = linker.catalogue
    anchors, _ = rungs.anchors_of(linker, np.array([second]), catalogue.present)
    [anchor] = anchors[anchors["j"] == first].view(np.recarray)
    family = family_of(catalogue.tracklets.view(np.recarray), catalogue.background, anchor)
    return [np.ravel(state_at_first(family, Vec(z.real, z.imag, 0.0))) for z in 0.6 * DISC]


def draw(linker, ids):
    rows = linker.catalogue.tracklets.view(np.recarray)
    t, triple = rows.t[ids], largest_fit(linker, frozenset(ids[:3]))
    linkage = linker.grow(triple)
    assert linkage.members == set(ids)
    figure = Figure(figsize=(11, 3.5), layout="constrained")
    panels = one, two, three, four = figure.subplots(1, 4)
    new_panel(one, "1. A tracklet", "A direction and a rate, but no\ndistance: many orbits fit.")
    new_panel(two, "2. An anchor", f"A second tracklet, {t[1] - t[0]:.0f} days later,\nleaves a family of orbits.")
    new_panel(three, "3. A seed", f"A third, {(t[2] - t[0]) / YEAR:.1f} years later, picks\none orbit from the family.")
    new_panel(
        four, "4. A linkage", f"That orbit finds the rest: {len(ids)}\ntracklets over {np.ptp(t) / YEAR:.1f} years."
    )

    family = orbits_of_anchor(linker, *ids[:2])
    for axes, states, alpha in ((one, orbits_of_one(rows[ids[0]]), 0.5), (two, family, 0.5), (three, family, 0.15)):
        for state in states:
            draw_orbit(axes, state, color=GREY, linewidth=0.5, alpha=alpha)
    for axes, fit in ((three, triple), (four, linkage)):
        draw_orbit(axes, fit.state, color="black", linewidth=1.2)
        places = from_above(propagate(fit.state, fit.epoch, rows.t[fit.ids]))
        axes.plot(*places, "o", color="black", markersize=4, zorder=3)
    for axes, count in zip(panels, (1, 2, 3, len(ids)), strict=True):
        for place, tracklet in enumerate(ids[:count]):
            draw_sight(axes, rows[tracklet], BLUE if place < 2 else RED if place == 2 else GREEN)
    return figure


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--output", type=Path, default=Path("docs/method.png"))
    output = parser.parse_args().output
    linker, objects = survey()
    ids = next(ids for ids in objects if is_good_example(linker.catalogue.tracklets["t"][ids]))
    image = io.BytesIO()
    draw(linker, ids).savefig(image, format="png", dpi=100)
    Image.open(image).convert("RGB").quantize(COLOURS, Image.Quantize.FASTOCTREE).save(output, optimize=True)
    print(f"Wrote {output}, {output.stat().st_size / 1000:.0f} kB")


if __name__ == "__main__":
    main()
