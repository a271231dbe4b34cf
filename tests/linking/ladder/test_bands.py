"""A tracklet's clouds against the orbit that made it."""

import numpy as np
import pytest

from app.astro.constants import LIGHT_SPEED
from app.astro.planets import earth_state
from app.astro.vectors import state_of
from tests.linking.exact import BELT, TNO, Seen, flat, misses
from tests.linking.surveys import EPOCH
from worker.linking.ladder import bands
from worker.linking.ladder.cloud import CLOUD_SIZE, SAMPLES, advance, forecast_of, longest_step, sample
from worker.linking.sky.gate import gate_of, sift

CLOSE = np.hstack(earth_state(np.array([EPOCH])))[0] + [0.01, 0.06, 0.03, -0.004, 0.001, 0.002]


@pytest.mark.parametrize(
    ("state", "band", "days"), [(CLOSE, 1, 2), (BELT, 3, 60), (TNO, 4, 300)], ids=["close", "belt", "TNO"]
)
def test_the_true_band_s_cloud_looks_like_the_tracklet_and_goes_where_the_object_does(state, band, days):
    seen, weights, shares = Seen(state, [0, days]), np.empty(bands.WEIGHTS_SHAPE), np.empty(bands.BANDS)
    a, cloud = seen[1], np.empty(CLOUD_SIZE)
    bands.weigh_bands(a, weights, shares)
    assert shares.sum() == pytest.approx(1) and shares[band] > 0.1
    bands.sample_band(a, weights, band, 1e-3, cloud)
    distances = [np.linalg.norm(sample(cloud, k).r - a.sight.q) for k in range(SAMPLES)]
    assert min(distances) < seen.rho[1] < max(distances)
    stray = 3.5 * a.sigma_rate * max(distances) / LIGHT_SPEED  # while the light travels
    assert max(misses(flat(sample(cloud, k)), a.t, a) for k in range(SAMPLES)) < stray

    sky, places = seen.catalogue.index, np.empty(2, np.int64)
    sky = sky._replace(nights=sky.nights.view(np.recarray))
    advance(cloud, days, longest_step(cloud))
    gate = gate_of(forecast_of(cloud, state_of(sky.earth[1]), days), sky, 1, 12.0)
    assert sift(gate, sky, 1, places) == 1
