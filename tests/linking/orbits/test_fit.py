"""The n-body fit: its covariance against Monte Carlo, and its outliers."""

import dataclasses

import numpy as np
import pytest

from app.astro.constants import ARCSEC
from app.astro.ephemeris import predict
from app.astro.nbody import propagate
from tests.linking.exact import assert_unit_gaussian
from worker.linking.catalogue import Catalogue
from worker.linking.ladder.scratch import largest_fit
from worker.linking.orbits.fit import at_standard_epoch, converge
from worker.linking.sky.sky_index import vectors


def test_the_covariance_is_the_scatter_of_fits_to_noise(small_survey, small_fits):
    (linker, _), fit, rng = small_survey, small_fits[0], np.random.default_rng(0)
    rows, exact = linker.catalogue.tracklets, linker.catalogue.detections.copy()
    own = np.concatenate([rows["first_detection"][k] + np.arange(rows["n_detections"][k]) for k in fit.ids])
    true = predict(fit.state, fit.epoch, exact["t"][own], vectors(exact[own], "q"))
    errors, squares = [], []
    for normal in rng.standard_normal((300, 2, len(own))):
        exact["ra"][own] = true.ra + normal[0] * exact["sigma_east"][own] / np.cos(true.dec)
        exact["dec"][own] = true.dec + normal[1] * exact["sigma_north"][own]
        again = converge(Catalogue(rows, exact), linker.settings, fit.ids, fit.epoch, fit.state)
        errors.append(np.linalg.solve(again.covariance_root, again.state - fit.state) * max(again.normalised_rms, 1))
        squares.append(again.normalised_rms**2)
    assert_unit_gaussian(errors)
    assert np.mean(squares) == pytest.approx(1, abs=0.05)


def test_the_standard_epoch_does_not_depend_on_where_a_fit_began(small_survey, small_fits):
    (linker, _), fit = small_survey, small_fits[0]
    elsewhere = linker.fit(fit.ids, fit.epoch + 333.3, propagate(fit.state, fit.epoch, [fit.epoch + 333.3])[0])
    one, other = (at_standard_epoch(linker.catalogue, each) for each in (fit, elsewhere))
    assert one.epoch == other.epoch == round(linker.catalogue.tracklets["t"][fit.ids[2]])
    assert np.linalg.norm(np.linalg.solve(one.covariance_root, one.state - other.state)) < 0.2


def shifted(linker, tracklet, which, arcsec):
    catalogue = linker.catalogue
    detections = catalogue.detections.copy()
    detections["dec"][catalogue.tracklets["first_detection"][tracklet] + np.array(which)] += np.array(arcsec) * ARCSEC
    return dataclasses.replace(linker, catalogue=Catalogue(catalogue.tracklets, detections, catalogue.present))


def test_one_bad_detection_is_rejected_but_not_half_a_tracklet(small_survey):
    linker, (ids, *_) = small_survey
    good = largest_fit(linker, ids)
    fit = shifted(linker, min(ids), [1], 4.0).fit(ids, good.epoch, good.state)
    assert np.flatnonzero(good.used & ~fit.used).tolist() == [1]
    wrong_rate = shifted(linker, min(ids), [0, 1, 2, 3], [-6.0, -2.0, 2.0, 6.0])
    assert converge(wrong_rate.catalogue, linker.settings, ids, good.epoch, good.state, max_chi2=1e4) is not None
    assert wrong_rate.fit(ids, good.epoch, good.state) is None
