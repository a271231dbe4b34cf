"""`arclink.fit` and `arclink fit`."""

import numpy as np
import pandas as pd
import pytest

import arclink
from app.cli.main import run
from tests.support.table_fixtures import in_tracklet


def test_too_little_is_refused(one_object, simulated):
    with pytest.raises(arclink.ArclinkError, match="on 3 nights, and these are on 2"):
        arclink.fit(one_object[:8])
    unrelated = pd.DataFrame(simulated.truth).drop_duplicates("object", keep=False)["trksub"][:3]
    with pytest.raises(arclink.ArclinkError, match="no bound orbit"):
        arclink.fit(simulated.observations[np.isin(simulated.observations["trksub"], unrelated)])
    with pytest.raises(arclink.ArclinkError, match="^epoch_mjd_tdb: give a Modified Julian Date"):
        arclink.fit(one_object, epoch_mjd_tdb=2460000.5)


def test_the_command_gives_the_same_fit_with_no_database(one_object, tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    one_object.loc[in_tracklet(one_object, 3), ["trksub", "dec_deg"]] = "=bad", 1.0
    one_object.rename(columns={"trksub": "label"}).to_csv("object.csv", index=False)
    assert run(["fit", "object.csv", "--column", "trkSub=label", "--epoch", "60000", "--output", "residuals.csv"]) == 0
    fit, written = arclink.fit(one_object, epoch_mjd_tdb=60_000), pd.read_csv("residuals.csv")
    assert repr(fit) in capfd.readouterr().out and "Tracklet 4 (=bad" in repr(fit)
    assert written["residual_east_arcsec"].to_numpy() == pytest.approx(fit.residuals["residual_east_arcsec"], abs=1e-3)
    assert "'=bad" in set(written["trksub"]) and len(list(tmp_path.iterdir())) == 2
