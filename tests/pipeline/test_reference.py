"""The generalized T9 case against an independent implementation, extrapolated from three meshes."""

from pathlib import Path

import pytest
from cases import left_share

from cordfield.pipeline import run_case

EXAMPLE = Path(__file__).parents[2] / "examples" / "reference.toml"


@pytest.fixture(scope="module")
def results():
    return run_case(EXAMPLE)


@pytest.mark.parametrize(
    ("number", "pt_dc", "area", "depth", "share", "ma_per_volt"),
    [(0, 3.05, 1.31, 400, 0.66, 1.14), (1, 4.02, 1.18, 400, 0.85, 1.43), (2, 3.96, 1.52, 450, 0.66, 0.84)],
)
def test_program(results, number, pt_dc, area, depth, share, ma_per_volt):
    program = results.programs[number]
    assert program.pt_dc == pytest.approx(pt_dc, rel=0.03)
    assert program.area_mm2 == pytest.approx(area, rel=0.08)
    assert program.depth_um == pytest.approx(depth, abs=50)
    assert left_share(program) == pytest.approx(share, abs=0.04)
    assert program.impedance_ohm == pytest.approx(2000 / ma_per_volt, rel=0.03)


def test_pair_impedance_and_roots(results):
    assert results.pair_impedances_ohm[3][4] == pytest.approx(2380, rel=0.03)
    assert 4.8 < results.programs[0].pt_dr < 5.9
    assert results.provenance["fibers"] == {"columns": 2000, "roots": 168}
