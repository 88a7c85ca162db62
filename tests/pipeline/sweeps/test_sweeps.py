"""Sweeps, cohorts and calibration."""

import csv
import re

import numpy as np
import pytest
from cases import as_toml, small_case

from cordfield.pipeline import batch_cases, draw_figures, run_case, sweep_case
from cordfield.pipeline.commands import main
from cordfield.pipeline.sweeps.sensitivity import (
    MetricSeries,
    SweepTable,
    indices_of,
    interval_of,
    variants_of,
)

SMALL = small_case()


def ishigami(a, b, c):
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def linear(a, b, c):
    return 3 * a - b


def tables_for(formula, **settings):
    sweep = SweepTable(vary=dict.fromkeys("abc", (-np.pi, np.pi)), **settings)
    variants = variants_of(sweep)
    outputs = np.array([formula(**variant) for variant in variants])
    series = MetricSeries("f", "pt_dc", "V", outputs)
    return list(indices_of(sweep, variants, series)), interval_of(sweep, series)


def test_sobol_indices_of_the_ishigami_function():
    indices, _ = tables_for(ishigami, method="sobol", samples=1024)
    for column, exact in (("first", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        assert [getattr(row, column) for row in indices] == pytest.approx(exact, abs=0.03)
        for row, value in zip(indices, exact, strict=True):
            assert abs(getattr(row, column) - value) < getattr(row, f"{column}_ci95") < 0.15


def test_morris_and_intervals_of_a_linear_function():
    indices, _ = tables_for(linear, method="morris")
    assert [row.mu_star for row in indices] == pytest.approx([6 * np.pi, 2 * np.pi, 0])
    _, interval = tables_for(linear, method="intervals", samples=4000)
    # The sum of two uniform variables is a trapezoid, whose tail beyond x is (4 pi - x)^2 / (24
    # pi^2).
    assert interval.high == pytest.approx(np.pi * (4 - np.sqrt(0.6)), rel=0.03)
    assert tables_for(linear, method="intervals") == tables_for(linear, method="intervals")


def command(folder, name, *arguments):
    (folder / "case.toml").write_text(as_toml(SMALL))
    return main([name, str(folder / "case.toml"), *arguments, "-o", str(folder), "--workers", "1"])


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_a_sweep_goes_on_past_a_failure_reuses_its_field_and_resumes(tmp_path, capsys):
    flags = ["--vary", "leads.lateral_mm=30,0", "--vary", "programs.pulse_width_us=100:300:3"]
    assert command(tmp_path, "sweep", *flags) == 1
    table = rows(tmp_path / "sweep.csv")
    assert list(table[0])[:3] == ["leads.lateral_mm", "programs.pulse_width_us", "name"]
    assert "beside the canal" in table[0]["error"]
    thresholds = [float(row["pt_dc"]) for row in table[1:]]
    assert thresholds[1] > thresholds[2] > thresholds[3] == thresholds[0]
    assert len(list(tmp_path.glob(".cache/field-*"))) == 1
    [effect] = (row for row in rows(tmp_path / "effects.csv") if row["metric"] == "pt_dc")
    assert float(effect["percent_at_low"]) == pytest.approx(
        100 * (thresholds[1] / thresholds[0] - 1), abs=0.01
    )

    capsys.readouterr()
    assert command(tmp_path, "sweep", *flags) == 1
    assert "4 of 5 were finished earlier" in capsys.readouterr().err
    assert rows(tmp_path / "sweep.csv") == table


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ("anatomy.dorsal_csf=4,5", "did you mean dorsal_csf_mm"),
        ("leads[3].lateral_mm=1", "does not exist"),
        ("leads.model=1,2", "does not take a number"),
        ("leads.lateral_mm=a,b", "not a number"),
        ("leads.lateral_mm=1:x", "low:high:count"),
    ],
)
def test_a_bad_key_is_refused_at_once(tmp_path, capsys, vary, words):
    assert command(tmp_path, "sweep", "--vary", vary) == 2
    assert words in capsys.readouterr().err


def test_a_cohort_from_a_file_and_a_table(tmp_path):
    text = "Case;Name;programs[0].pulse_width_us\ncase.toml;=1+1;100,5\nlost.toml;Other;\n"
    (tmp_path / "cohort.csv").write_text(text, encoding="utf-16")
    assert command(tmp_path, "batch", str(tmp_path / "cohort.csv")) == 1
    plain, short, lost = rows(tmp_path / "batch.csv")
    assert (short["case"], short["pulse_width_us"]) == ("'=1+1", "100.5")
    assert float(short["pt"]) > float(plain["pt"])
    assert "lost.toml" in lost["error"]


def test_a_sweep_and_a_cohort_in_memory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = []
    sweep = sweep_case(
        SMALL, {"programs.pulse_width_us": np.array([100, 300])}, progress=lines.append
    )
    cohort = batch_cases([SMALL, SMALL | {"leads": []}])
    assert [row.values for row in sweep.rows] == [
        {"programs.pulse_width_us": width} for width in (100, 300)
    ]
    assert sweep.rows[0].result.pt > sweep.rows[1].result.pt == cohort.rows[0].result.pt
    assert (cohort.failed, cohort.rows[1].source, cohort.rows[1].result) == (1, "cases[1]", None)
    assert [notice.code for notice in cohort.warnings] == ["cases-failed"]
    assert lines[-1].startswith("2 of 2 done")
    assert (set(draw_figures(sweep)), set(draw_figures(cohort))) == (
        {"curves", "tornado"},
        {"cohort"},
    )
    assert list(tmp_path.iterdir()) == []


def test_a_sweep_beside_the_cases_own_value_says_what_it_is_relative_to():
    sweep = sweep_case(SMALL, {"programs.pulse_width_us": [100, 200]})
    assert sweep.warnings[0].code == "own-value-outside"
    assert "= 300 is outside the sweep, so its changes are relative to 200" in sweep.warnings[0]


def test_an_unset_key_outside_any_table_can_be_varied():
    case = small_case(programs=[{"contacts": "1- 2+"}])
    from_zero, from_one = sweep_case(case, {"first_contact": [0, 1]}, workers=1).rows
    first_two = run_case(case, programs=["0- 1+"]).programs[0]
    assert from_one.result.impedance_ohm == pytest.approx(first_two.impedance_ohm, rel=1e-3)
    assert from_zero.result.impedance_ohm != from_one.result.impedance_ohm


@pytest.mark.validation
def test_the_baseline_is_a_run_at_the_cases_own_value(tmp_path):
    key = "programs.pulse_width_us"
    sweep = sweep_case(SMALL, {key: [30, 1000]}, tmp_path)
    own = run_case(SMALL).programs[0].pt_dc
    short, long = (row.result.pt_dc for row in sweep.rows)
    [effect] = (each for each in sweep.effects if each.metric == "pt_dc")
    assert (effect.reference, effect.percent_at_low, effect.percent_at_high) == pytest.approx(
        (300, 100 * (short / own - 1), 100 * (long / own - 1)), rel=1e-3
    )
    assert not any(notice.code.startswith("own-value") for notice in sweep.warnings)
    assert re.search(rf"300\sµs</td>\s*<td>{own:.1f}", (tmp_path / "report.html").read_text())


def test_a_grid_is_relative_to_its_nearest_value_and_says_so():
    vary = {"programs.pulse_width_us": [30, 400], "programs.discomfort_ratio": [1.2, 1.4]}
    sweep = sweep_case(SMALL, vary, method="grid")
    short, _, long, _ = (row.result.pt_dc for row in sweep.rows)
    effect = sweep.effects[0]
    assert (effect.reference, effect.percent_at_low, effect.percent_at_high) == pytest.approx(
        (400, 100 * (short / long - 1), 0)
    )
    [said] = (notice for notice in sweep.warnings if notice.code.startswith("own-value"))
    assert "= 300 has no result in the sweep, so its changes are relative to 400" in said
