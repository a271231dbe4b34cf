"""A tracklet's clouds against the orbit that made it."""

import numpy as np
import pytest

from app.astro.constants import LIGHT_SPEED
from app.astro.planets import earth_state
from app.astro.vectors import state_of
from tests.linking.exact import BELT, TNO, Seen, flat, misses
from tests.linking.surveys import EPOCH
from worker.linking.ladder import _bands, _cloud
from worker.linking.sky import _gate

CLOSE = np.hstack(earth_state(np.array([EPOCH])))[0] + [0.01, 0.06, 0.03, -0.004, 0.001, 0.002]


@pytest.mark.parametrize(
    ("state", "band", "days"), [(CLOSE, 1, 2), (BELT, 3, 60), (TNO, 4, 300)], ids=["close", "belt", "TNO"]
)
def test_the_true_band_s_cloud_looks_like_the_tracklet_and_goes_where_the_object_does(state, band, days):
    seen, weights, shares = Seen(state, [0, days]), np.empty(_bands.WEIGHTS_SHAPE), np.empty(_bands.BANDS)
    a, cloud = seen[1], np.empty(_cloud.CLOUD_SIZE)
    _bands.weigh_bands(a, weights, shares)
    assert shares.sum() == pytest.approx(1) and shares[band] > 0.1
    _bands.sample_band(a, weights, band, 1e-3, cloud)
    distances = [np.linalg.norm(_cloud.sample(cloud, k).r - a.sight.q) for k in range(_cloud.SAMPLES)]
    assert min(distances) < seen.rho[1] < max(distances)
    stray = 3.5 * a.sigma_rate * max(distances) / LIGHT_SPEED  # while the light travels
    assert max(misses(flat(_cloud.sample(cloud, k)), a.t, a) for k in range(_cloud.SAMPLES)) < stray

    sky, places = seen.catalogue.index, np.empty(2, np.int64)
    sky = sky._replace(nights=sky.nights.view(np.recarray))
    _cloud.advance(cloud, days, _cloud.longest_step(cloud))
    gate = _gate.gate_of(_cloud.forecast_of(cloud, state_of(sky.earth[1]), days), sky, 1, 12.0)
    assert _gate.sift(gate, sky, 1, places) == 1
