"""The evidence integral against Monte Carlo, and against the anchor's own fit."""

import dataclasses
import math

import numpy as np
import pytest
from scipy import stats

from app.astro.vectors import state_of
from tests.linking.surveys import all_anchors, simulated
from worker.linking.ladder.pair_sample import explain_anchors
from worker.linking.ladder.scratch import largest_fit
from worker.linking.odds.evidence import COLUMNS, Equations, Work, _log_integral, fill_shape, log_evidence
from worker.linking.odds.explanations import explain
from worker.linking.odds.terms import KINDS
from worker.linking.prior.populations import SHAPE_ROWS, phase_density

STATE = np.array([2.5, 0.4, 0.3, -0.002, 0.0098, 0.0045])


@pytest.mark.parametrize("speed_error", [1e-6, 3e-4])
def test_the_integral_over_the_prior_agrees_with_monte_carlo(speed_error):
    rng, state = np.random.default_rng(1), STATE
    sigmas = np.array([0.02, 1e-4, 1e-4, speed_error, 1e-6, speed_error])
    triangle, shape = np.zeros((COLUMNS, COLUMNS)), np.empty((SHAPE_ROWS, COLUMNS))
    triangle[:6, :6] = np.diag(1 / sigmas)
    fill_shape(state, shape, np.empty(6))
    ours = _log_integral(shape, triangle, np.empty((COLUMNS + SHAPE_ROWS, COLUMNS)))
    mean = np.mean([phase_density(state_of(draw)) for draw in rng.normal(state, sigmas, (2000, 6))])
    assert ours == pytest.approx(math.log(mean * np.prod(math.sqrt(2 * math.pi) * sigmas)), abs=0.03)


@pytest.fixture(scope="module")
def survey():
    return simulated(objects=100, tracklets_per_object=3, unrelated=2800, years=0.6, seed=3)


@pytest.mark.slow
def test_a_pair_s_evidence_does_not_depend_on_the_linkage_that_it_is_seen_from(survey):
    """The anchor's own fit, which shares no code with the linear integral, is the truth."""
    linker, objects = survey
    catalogue = dataclasses.replace(linker.catalogue)
    catalogue.__dict__["measured_sigmas"] = catalogue.tracklets["sigma_position"] * 2  # the weights of that fit
    catalogue.__dict__["background"] = catalogue.background._replace(rate_density=np.zeros(catalogue.last_id + 1))
    anchors = all_anchors(linker)
    terms = explain_anchors(catalogue.tracklets, catalogue.background, anchors)[0]
    by_anchor = {frozenset(ids): row[2]["value"] for ids, row in zip(anchors[["i", "j"]].tolist(), terms, strict=True)}
    errors = []
    for fit in filter(None, (largest_fit(linker, ids) for ids in objects)):
        own = explain(catalogue, fit)
        theirs = np.array([value for ids, value in by_anchor.items() if ids < fit.members])
        errors += [np.abs(value - theirs).min() for value in own["value"][(own["table"] == KINDS) & (own["code"] == 8)]]
    assert len(errors) > 220 and np.median(errors) < 0.33


@pytest.mark.parametrize(("outlier_sigmas", "tolerance"), [(0.0, 0.1), (8.0, 0.4)])
def test_the_evidence_under_student_s_errors_agrees_with_monte_carlo(outlier_sigmas, tolerance):
    """Within the error of Laplace's approximation."""
    rng, n, dof = np.random.default_rng(2), 6, 12.0
    units = np.array([1e-4] * 3 + [1e-6] * 3)  # of the state; so small that the prior is the same throughout
    slopes, residuals = rng.standard_normal((n, 4, 6)), rng.standard_normal((n, 4))
    residuals[2, 0] += outlier_sigmas
    shape = np.empty((SHAPE_ROWS, COLUMNS))
    fill_shape(STATE, shape, np.empty(6))
    rows = np.concatenate([slopes / units, residuals[:, :, None]], axis=2)
    equations = Equations(rows, np.full(n, 2 * math.log(2 * math.pi)), np.full(n, dof), np.full(n, np.nan), shape)
    work = Work(np.empty((4 * n + 3, COLUMNS)), np.empty((COLUMNS + SHAPE_ROWS, COLUMNS)), np.empty(n), np.empty(6))

    proposal = stats.multivariate_t(shape=0.12 * np.eye(6), df=5, seed=rng)
    draws = proposal.rvs(40_000)
    errors = np.einsum("kri,di->dkr", slopes, draws) + residuals
    log_likelihoods = stats.multivariate_t(shape=np.eye(4), df=dof).logpdf(errors).sum(axis=1)
    integral = np.mean(np.exp(log_likelihoods - proposal.logpdf(draws))) * units.prod() * phase_density(state_of(STATE))
    assert log_evidence(equations, np.ones(n, bool), work) == pytest.approx(math.log(integral), abs=tolerance)
