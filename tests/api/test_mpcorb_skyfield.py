"""Exported MPCORB lines, as skyfield reads and propagates them."""

import io

import numpy as np
import pytest
from skyfield.api import load
from skyfield.constants import GM_SUN_Pitjeva_2005_km3_s2
from skyfield.data.mpc import load_mpcorb_dataframe, mpcorb_orbit

from app.astro.nbody import propagate
from tests.api import world
from tests.api.world import get

TIMESCALE = load.timescale(builtin=True)


def exported(client, **query):
    response = client.get("/orbits", params={"format": "mpcorb", **query})
    return load_mpcorb_dataframe(io.BytesIO(response.content)), response.headers


@pytest.mark.parametrize("query", [{}, {"epoch_mjd_tt": 61000}], ids=["own epoch", "chosen epoch"])
def test_positions_agree_near_the_epoch(client, query):
    table, headers = exported(client, **query)
    assert (len(table), headers["Arclink-Omitted"]) == (world.N_ORBITS - 3, "1")  # the hyperbola
    for row in table.itertuples():
        orbit = get(client, f"/orbits/{row.designation.split()[1]}")
        times = query.get("epoch_mjd_tt", orbit["epoch_mjd_tdb"]) + np.array([-3.0, 0.0, 3.0])
        ours = propagate(np.array(orbit["state"]), orbit["epoch_mjd_tdb"], times)[:, :3]
        theirs = mpcorb_orbit(row, TIMESCALE, GM_SUN_Pitjeva_2005_km3_s2).at(TIMESCALE.tdb_jd(times + 2_400_000.5))
        # The format rounds three angles and the mean anomaly to 1e-5 degrees, or 9e-8 rad at worst, each.
        assert np.linalg.norm(theirs.position.au.T - ours, axis=1).max() < 5e-7 * np.linalg.norm(ours[1])


def test_line_describes_the_arc(client):
    table, _ = exported(client, id=[1, 2])
    assert table.designation_packed.tolist() == ["A000001", "A000002"]
    assert table.observation_period.tolist() == ["2017-2020", "21 days"]
    assert (table.oppositions.tolist(), table.observations.tolist()) == ([4, 1], [8, 8])
    assert table.last_observation_date.tolist() == [20201217, 20170925]
    assert table.magnitude_H[0] == pytest.approx(get(client, "/orbits/1")["h_mag"], abs=0.005)
