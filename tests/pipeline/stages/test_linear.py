import numpy as np
import pytest
from scipy.optimize import nnls

from cordfield.pipeline.stages.linear import NEVER_MA, FiringRule, LinearFibers, nonnegative_fit


@pytest.mark.parametrize("rows", [2, 4, 50])
def test_the_nonnegative_fit_is_as_good_as_scipys(rows):
    random = np.random.default_rng(rows)
    for _ in range(50):
        terms, wanted = random.normal(size=(rows, 4)), random.normal(size=rows)
        factors, misfit = nonnegative_fit(terms, wanted)
        assert (factors >= 0).all()
        assert misfit == pytest.approx(np.linalg.norm(terms @ factors - wanted))
        assert misfit == pytest.approx(nnls(terms, wanted)[1], abs=1e-9)


@pytest.mark.parametrize("reverse_share", [0.0, 0.7])
def test_a_program_after_its_reverse_gets_its_own_thresholds(reverse_share):
    random = np.random.default_rng(0)
    excitation = random.normal(size=(4, 5, 30)).astype(np.float32)
    fibers = LinearFibers(FiringRule(np.eye(4), reverse_share), excitation)
    programs = random.normal(size=(3, 5))
    currents = programs[[0, 0, 0, 0, 1, 2, 2, 2]] * np.array([[1, -1, 1, -1, 1, 1, 1, -1]]).T

    at_nodes = np.einsum("pc,ncf->npf", currents, excitation)
    peak = np.maximum(at_nodes, -reverse_share * at_nodes).max(axis=0)
    expected = np.maximum(peak, 1 / NEVER_MA)
    assert 1 / fibers.thresholds(currents) == pytest.approx(expected, rel=1e-4, abs=1e-6)
