"""A simulated survey as tables in memory."""

import pandas as pd
import pytest

import arclink


@pytest.fixture(scope="session")
def simulated():
    return arclink.simulate(12, tracklets_per_object=7, unrelated=20)


@pytest.fixture
def one_object(simulated):
    """Its detections, in time order."""
    own = simulated.truth["trksub"][simulated.truth["object"] == "S000000"]
    detections = pd.DataFrame(simulated.observations)
    return detections[detections["trksub"].isin(own)].reset_index(drop=True)


def in_tracklet(table, place):
    return table["trksub"] == table["trksub"].unique()[place]
