"""Snapshots and linking together, on a simulated survey."""

import json

import numpy as np
import pytest
from sqlalchemy import text

from app.evaluation.linkages import current_linkages
from app.evaluation.simulation import Plan, simulate

pytestmark = pytest.mark.slow


def test_linkages_follow_the_snapshots(arclink, engine, database_url, write):
    survey = simulate(Plan(objects=8, tracklets_per_object=6, years=3, classes=("MBA",), noise=0.3))

    def night(absent):
        snapshot = write(survey.obs80(~np.isin(survey.trksub, list(absent))))
        result = arclink("nightly", snapshot, "--workers", 1, "--database", database_url)
        assert result.code == 0, result.stderr
        with engine.connect() as connection:
            return result.stdout, {frozenset(linkage.trksubs) for linkage in current_linkages(connection)}

    report, first = night(())
    assert len(first) >= 6 and f"{len(first)} new" in report
    shrinking, vanishing = sorted(sorted(members) for members in first if len(members) == 6)[:2]

    report, second = night({shrinking[0], *vanishing[:5]})
    assert second == first - {frozenset(shrinking), frozenset(vanishing)} | {frozenset(shrinking[1:])}
    assert "6 left" in report and "0 new (0 secure), 1 changed, 1 ended" in report

    report, third = night(())
    assert third == first and "6 came back" in report

    report, _ = night(())
    assert "is unchanged" in report and "0 new (0 secure), 0 changed, 0 ended" in report
    backlog = json.loads(arclink("status", "--json", "--database", database_url).stdout)["backlog"]
    assert not any(backlog.values())


@pytest.mark.usefixtures("instant_retries")
def test_failed_jobs_are_reported_and_made_good_by_a_retry(arclink, engine, database_url, write):
    survey = simulate(Plan(objects=4, tracklets_per_object=6, years=3, classes=("MBA",), noise=0.3))
    night = ("nightly", write(survey.obs80()), "--workers", 1, "--database", database_url)

    def run(statement):
        with engine.begin() as connection:
            connection.execute(text(statement))
            return current_linkages(connection)

    run("ALTER TABLE proposals ADD CONSTRAINT out_of_order CHECK (false)")
    result = arclink(*night)
    assert result.code == 6 and "see arclink status" in result.stderr
    assert "out_of_order" in arclink("status", "--database", database_url).stdout
    assert not run("ALTER TABLE proposals DROP CONSTRAINT out_of_order")

    assert arclink("status", "--retry", "--database", database_url).code == 0
    result = arclink(*night)
    assert result.code == 0 and "New: 4." in result.stdout and "4 new" in result.stdout
    assert "failed" not in result.stdout.partition("\n")[2]
