"""Putting the report together."""

from datetime import UTC, datetime
from importlib.metadata import version
from typing import NamedTuple

import jinja2
import numpy as np
from sqlalchemy import Connection, select

from app.db.tables.runs import runs
from app.errors import ArclinkError
from app.evaluation import scores
from app.evaluation.linkages import ClaimedLinkage, current_linkages
from app.evaluation.report import figures, measurements, stages, summaries
from app.evaluation.report.figures import Figure
from app.evaluation.tables import score_tables
from app.evaluation.truth import Truth
from app.formats.text_table import Table
from app.jobs.methods import method_named
from app.vocabulary import Grade

_STAGE_NOTE = (
    "Edges and 3-cycles beyond the run's limits are not stored, so the curves show what tighter limits would do. "
    "The paper's figures are for its own method and its 1,021 objects of 6 tracklets."
)
_AUTO_NOTE = (
    " The auto method stores only the edges and 3-cycles it needs, so low shares here need not mean lost objects."
)


class Section(NamedTuple):
    title: str
    tables: list[Table]
    figures: list[Figure]
    note: str = ""


def render_report(connection: Connection, truth: Truth | None = None) -> str:
    """One HTML page that needs no other file and no network."""
    settings = connection.scalar(select(runs.c.settings).order_by(runs.c.id.desc()).limit(1))
    if settings is None:
        raise ArclinkError("nothing has been linked in this database; run `arclink link` first, or give --database")
    orbits = measurements.read_orbits(connection)
    false_ids: list[int] = []
    judged: list[Section] = []
    if truth:
        labels, linkages = stages.label_tracklets(connection, truth), current_linkages(connection)
        for linkage in linkages:
            linkage.trksubs &= labels.truth.object_of.keys()  # withdrawn members stay until the next run
        linkages = [linkage for linkage in linkages if linkage.trksubs]
        false_ids = [int(linkage.name) for linkage in linkages if scores.true_object(linkage, labels.truth) is None]
        judged = _truth_sections(connection, labels, linkages, settings["method"])
    members, is_false = measurements.read_members(connection), np.isin(orbits.id, false_ids)
    overview = [summaries.contents_table(connection), summaries.class_table(connection)]
    sections = [
        Section("Overview", [*overview, summaries.runs_table(connection)], []),
        *judged,
        Section("Linkages", [], list(figures.linkage_figures(orbits, members, is_false))),
        Section("Orbits", [], list(figures.element_figures(orbits))),
        Section("Input", [], list(figures.input_figures(measurements.read_tracklets(connection), members))),
        Section("Settings", [Table("Linking", [(name, str(value)) for name, value in sorted(settings.items())])], []),
    ]
    loader = jinja2.PackageLoader("app.evaluation.report")
    template = jinja2.Environment(loader=loader, autoescape=True, trim_blocks=True).get_template("report.html")
    made = f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC"
    return template.render(sections=sections, method=settings["method"], made=made, version=version("arclink"))


def _truth_sections(
    connection: Connection, labels: stages.Labels, linkages: list[ClaimedLinkage], method: str
) -> list[Section]:
    score = scores.score(linkages, labels.truth)
    secure = (linkage for linkage in linkages if linkage.grade == Grade.SECURE)
    errors = scores.orbit_errors(scores.found_objects(secure, labels.truth))
    edges, cycles = stages.count_edges(connection, labels), stages.read_cycles(connection, labels)
    curves = list(figures.edge_figures(edges, labels)) if edges else []
    if len(cycles.norm):
        curves.append(figures.cycle_figure(cycles, labels, method))
    if errors:
        curves.append(figures.d_figure(errors))
    note = _STAGE_NOTE + (_AUTO_NOTE if method_named(method).has_anchors else "")
    return [
        Section("Score", score_tables(score), []),
        Section("Stages", [summaries.stage_table(labels, edges, cycles, score)], curves, note),
    ]
