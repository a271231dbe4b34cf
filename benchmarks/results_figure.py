"""Draws docs/results.png from the tables of docs/benchmarks.md, so that the two cannot differ.

python -m benchmarks.results_figure
"""

import re
from pathlib import Path

from matplotlib.figure import Figure

from app.plots import BLUE, GREY

DOCS = Path(__file__).resolve().parents[1] / "docs"


def table_under(heading):
    """The first table below a heading, as {first cell: {column: cell}}."""
    section = re.split(rf"^#+ {re.escape(heading)}\n", (DOCS / "benchmarks.md").read_text(), flags=re.MULTILINE)[1]
    lines = re.search(r"(^\|.*\n)+", section, re.MULTILINE)[0].splitlines()
    header, _, *rows = ([cell.strip() for cell in line.strip("|").split("|")] for line in lines)
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


def draw_bars(axes, title, cells):
    """`cells` has each linker's value as the table writes it."""
    values = [float(re.match(r"[\d.]+", cell)[0]) for cell in cells.values()]
    colours = [BLUE if name.startswith("arclink") else GREY for name in cells]
    axes.bar_label(axes.barh(list(cells), values, 0.6, color=colours), list(cells.values()), padding=3)
    axes.set(xlim=(0, 1.3 * max(values)), xticks=[])
    axes.set_title(title, loc="left", fontsize="medium")
    axes.invert_yaxis()
    axes.tick_params(left=False)
    axes.spines[["top", "right", "bottom"]].set_visible(False)


def main():
    stages, peers = table_under("The paper's method"), table_under("Beside heliolinx")
    auto = next(row for name, row in table_under("Linking").items() if name.startswith("`sim-paper`"))
    figure = Figure(figsize=(9, 4), layout="constrained")
    above, below = figure.subfigures(2)
    above.suptitle(
        "Across twelve years: a simulation of the paper's test, beside the paper's own result", x=0, ha="left"
    )
    below.suptitle("Two weeks of ZTF", x=0, ha="left")
    titles = {"Completeness": "Objects found", "Whole": "Of those, with every tracklet", "Linking": "Processor time"}
    for axes, column in zip(above.subplots(1, 2), titles, strict=False):
        cells = {"arclink": auto[column], "arclink --method paper": stages[column]["Here"]}
        draw_bars(axes, titles[column], cells | {"the paper": stages[column]["The paper"]})
    for axes, column in zip(below.subplots(1, 3), titles, strict=True):
        draw_bars(axes, titles[column], {name: row[column] for name, row in peers.items()})
    for axes in (*above.axes[1:], *below.axes[1:]):
        axes.tick_params(labelleft=False)
    figure.savefig(DOCS / "results.png", dpi=100)


if __name__ == "__main__":
    main()
