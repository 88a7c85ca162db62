"""Each example runs as a user would run it, and prints what the physics says that it must."""

import re
import runpy
import sys
from pathlib import Path

import pytest

from cordfield.data.phantom import write_phantom

pytestmark = pytest.mark.usefixtures("economy")

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    def run(name, *arguments):
        """The numbers in each line of its output."""
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", [name, *map(str, arguments)])
        runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        lines = capsys.readouterr().out.splitlines()
        return [[float(number) for number in re.findall(r"-?\d+\.?\d*", line)] for line in lines]

    return run


def test_compare_programs(run, tmp_path):
    masks = write_phantom(tmp_path)
    guarded, transverse, right = run(
        "compare_programs.py", masks["cord"], masks["csf"], masks["levels"]
    )
    assert transverse[-1] > guarded[-1] > 50 > right[-1]


def test_field_and_figures(run, tmp_path):
    [lowest], [cathode] = run("field_and_figures.py")
    assert lowest == pytest.approx(cathode, abs=3)
    assert {path.name for path in tmp_path.iterdir()} == {
        "section.vtp",
        "firing.vtu",
        "recruitment.png",
    }


def test_own_fibers(run):
    *by_depth, (_, peak_mv) = run("own_fibers.py")
    thresholds = [threshold for _, threshold in by_depth]
    assert thresholds == sorted(set(thresholds))
    assert peak_mv > 0


def test_csf_sweep(run, tmp_path):
    (_, thin), (_, middle), (_, thick) = run("csf_sweep.py")
    assert thin < middle < thick
    assert (tmp_path / "curves.png").is_file()


@pytest.mark.validation
def test_calibrate_and_plan(run):
    (gap, _, low, high), best, *_ = run("calibrate_and_plan.py")
    assert low <= gap < high
    *_, least_ma, most_ma, left_percent = best
    assert 1 < least_ma < most_ma < 10
    assert left_percent > 50


@pytest.mark.validation
def test_thresholds_in_neuron(run):
    pytest.importorskip("neuron")
    thresholds = run("thresholds_in_neuron.py")[-3:]
    assert thresholds[0][0] < thresholds[1][0] < thresholds[2][0]
    for ours_ma, neurons_ma in thresholds:
        # docs/axons.md has the 0.3 % of our own steps; NEURON's of 1 us add some more.
        assert ours_ma == pytest.approx(neurons_ma, rel=0.005)


def test_every_example_is_tested():
    assert {f"test_{path.stem}" for path in EXAMPLES.glob("*.py")} <= set(globals())
