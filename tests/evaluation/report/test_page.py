"""The report page, on real runs."""

import base64
import json
import re

import numpy as np
import pytest
from matplotlib.colors import to_hex

from app import plots
from app.db.connect import full_url
from app.evaluation.report.measurements import Members
from app.evaluation.simulation import Plan
from tests.evaluation.linking import link_survey


def titles(page):
    return set(re.findall(r'alt="Plot: (.*?)"', page))


def test_the_page_is_self_contained_and_needs_no_truth(linked_survey, arclink, tmp_path):
    assert arclink("report", "--database", full_url(linked_survey.engine)).code == 0
    page = (tmp_path / "report.html").read_text()
    assert {"Tracklets per linkage", "Residuals", "Time span", "H residuals", "Eccentricity"} <= titles(page)
    assert "Completeness" not in page
    assert all(target.startswith(("#", "data:image/png")) for target in re.findall(r'(?:src|href)="(.*?)"', page))
    assert all(base64.b64decode(image).startswith(b"\x89PNG") for image in re.findall(r'base64,(.*?)"', page))


@pytest.mark.slow
def test_with_a_truth_the_page_agrees_with_score_and_shows_the_paper_s_limits(engine, arclink, tmp_path):
    linked = link_survey(engine, tmp_path, Plan(objects=20, tracklets_per_object=6), "paper")
    linked.truth.write_text(linked.truth.read_text().replace("MBA", "<b>belt</b>"))
    database = ["--database", full_url(engine)]
    assert arclink("link", *database, "--workers", 0, "--output", "members.csv").code == 0
    found = json.loads(arclink("score", "members.csv", linked.truth, "--json").stdout)["found"]
    assert arclink("report", *database, "--truth", linked.truth, "--output", "page.html").code == 0
    page = (tmp_path / "page.html").read_text()
    assert found >= 8
    assert f"({found} of 20 objects" in page
    assert {"Edge completeness", "Edge correctness", "Edge accuracy", "3-cycles against M"} <= titles(page)
    assert "<h3>By kind" in page and "by their own kind</h3>" in page  # though this truth has no times
    assert "&lt;b&gt;belt" in page and "<b>belt" not in page


@pytest.mark.slow
def test_a_run_that_linked_nothing_still_has_a_report(engine, arclink, tmp_path):
    linked = link_survey(engine, tmp_path, Plan(objects=0, unrelated=2), "auto")
    assert arclink("report", "--database", full_url(engine), "--truth", linked.truth).code == 0
    assert "n/a (0 of 0 objects" in (tmp_path / "report.html").read_text()


def test_refusals(database_url, linked_survey, arclink):
    assert "nothing has been linked" in arclink("report", "--database", database_url).stderr
    assert "--output" in arclink("report", "--database", database_url, "--output", "missing/page.html").stderr
    truth = linked_survey.truth
    assert "overwrite" in arclink("report", "--database", database_url, "--truth", truth, "--output", truth).stderr


def test_longest_gaps_do_not_run_from_one_linkage_to_the_next():
    members = Members(np.array([1.0, 1, 1, 4, 4]), np.array([10.0, 12, 19, 500, 503]), *np.zeros((3, 5)))
    assert members.longest_gaps().tolist() == [7, 3]


def test_element_plots_mark_neos_and_leave_out_what_is_unknown_or_unbound():
    a, e = [2.5, 1.5, 44.0, -3.0], [0.1, 0.4, 0.1, 1.2]
    plots.plot_h_a(axes := plots.new_axes(), a, e, [18.0, 22.0, None, 20.0])
    points = {to_hex(dots.get_facecolor()[0]): dots.get_offsets().tolist() for dots in axes.collections}
    assert points == {plots.BLUE: [[2.5, 18.0]], plots.RED: [[1.5, 22.0]]}
    assert axes.yaxis_inverted()
    plots.plot_a_i(axes := plots.new_axes(), a, e, np.radians([10, 20, 30, 40]))
    assert axes.get_xscale() == "log"
    assert axes.collections[0].get_offsets()[:, 1].tolist() == pytest.approx([10, 30])
