import numpy as np
import pytest

from cordfield.pipeline.stages.firing_rule import NEVER_MA, FiringRule
from cordfield.pipeline.stages.linear import LinearFibers


@pytest.mark.parametrize("reverse_share", [0.0, 0.7])
def test_a_program_after_its_reverse_gets_its_own_thresholds(reverse_share):
    random = np.random.default_rng(0)
    excitation = random.normal(size=(4, 5, 30)).astype(np.float32)
    fibers = LinearFibers(FiringRule(np.ones((4, 2)), reverse_share), excitation)
    programs = random.normal(size=(3, 5))
    currents = programs[[0, 0, 0, 0, 1, 2, 2, 2]] * np.array([[1, -1, 1, -1, 1, 1, 1, -1]]).T

    at_nodes = np.einsum("pc,ncf->npf", currents, excitation)
    peak = np.maximum(at_nodes, -reverse_share * at_nodes).max(axis=0)
    expected = np.maximum(peak, 1 / NEVER_MA)
    assert 1 / fibers.thresholds(currents) == pytest.approx(expected, rel=1e-4, abs=1e-6)
