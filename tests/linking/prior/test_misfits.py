"""The cost of a misfit, against SciPy's distributions."""

import numpy as np
import pytest
from scipy import stats

from worker.linking.prior.misfits import log_misfit


@pytest.mark.parametrize("dof", [2, 4, 8])
def test_a_misfit_falls_as_student_s_t_does(dof):
    t, x = stats.multivariate_t(np.zeros(dof), df=12 + dof), np.linspace(-2, 3, dof)
    assert log_misfit(x @ x, dof) == pytest.approx(t.logpdf(x) - t.logpdf(0 * x))
