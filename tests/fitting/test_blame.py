"""Which of one object's tracklets do not fit, and why."""

import numpy as np
import pytest

import arclink
from tests.support.table_fixtures import in_tracklet


def reasons(table):
    """By place in time."""
    tracklets = arclink.fit(table).tracklets
    return {place: row["reason"] for place, row in enumerate(tracklets) if not row["fits"]}


def test_a_stranger_is_named(one_object, simulated):
    others = simulated.observations[~np.isin(simulated.observations["trksub"], one_object["trksub"])]
    fit = arclink.fit([one_object, others[:4]])
    [stranger] = fit.tracklets[~fit.tracklets["fits"]]
    assert stranger["trksub"] == others["trksub"][0] and "degrees from the orbit" in stranger["reason"]
    assert set(fit.residuals["used"][fit.residuals["tracklet"] == stranger["tracklet"]]) == {False}
    assert fit.orbit.elements == pytest.approx(
        arclink.fit(one_object, epoch_mjd_tdb=fit.orbit.epoch_mjd_tdb).orbit.elements
    )
    assert f"({stranger['trksub']}, F51, " in repr(fit)


def test_a_shifted_tracklet_has_the_shift_as_its_residual(one_object):
    one_object.loc[in_tracklet(one_object, 3), "dec_deg"] += 20 / 3600
    row = arclink.fit(one_object).tracklets[3]
    assert not row["fits"] and '" from the orbit' in row["reason"] and "times" not in row["reason"]
    assert (row["residual_east_arcsec"], row["residual_north_arcsec"]) == pytest.approx((0, 20), abs=1)


@pytest.mark.parametrize(("hours", "words"), [(1, "h late"), (-2, "h early")])
def test_a_wrong_clock_is_recognised(one_object, hours, words):
    one_object.loc[in_tracklet(one_object, 3), "mjd_utc"] += hours / 24
    [(place, reason)] = reasons(one_object).items()
    assert place == 3 and reason.endswith(words) and float(reason.split()[-3]) == pytest.approx(abs(hours), abs=0.05)


def test_a_wrong_motion_is_recognised(one_object):
    own = in_tracklet(one_object, 3)
    one_object.loc[own, "dec_deg"] += 30 / 3600 * 24 * (one_object["mjd_utc"][own] - one_object["mjd_utc"][own].mean())
    [(place, reason)] = reasons(one_object).items()
    assert place == 3 and reason.startswith("its motion differs by")
    assert float(reason.split()[4].rstrip('"')) == pytest.approx(30, abs=1.5)


def test_one_bad_detection_does_not_cost_its_tracklet(one_object):
    one_object.loc[5, "dec_deg"] += 3 / 3600
    fit = arclink.fit(one_object)
    assert fit.tracklets["fits"].all() and not fit.residuals["used"][5]
    assert fit.residuals["residual_north_arcsec"][5] == pytest.approx(3, abs=0.7)


def test_single_detections_join_only_if_they_fit(one_object):
    singles = one_object.drop(index=[9, 10, 11, 17, 18, 19])
    singles.loc[16, "dec_deg"] += 15 / 3600
    assert list(reasons(singles)) == [4]
