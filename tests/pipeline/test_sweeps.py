"""Sweeps, cohorts and calibration."""

import csv
import json

import numpy as np
import pytest
from cases import as_toml, quick_case

from cordfield.pipeline import load_case, run_case
from cordfield.pipeline.commands import main
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.sweeps.design import SweepTable
from cordfield.pipeline.sweeps.sweep import explore
from cordfield.pipeline.tasks import Task

SHORT = {"name": "short", "contacts": 3, "diameter_mm": 1.3, "contact_length_mm": 3, "gap_mm": 4}
SMALL = quick_case(
    lead_models=[SHORT], leads=[{"model": "short"}], programs=[{"contacts": "0+ 1- 2+"}], fibers={"across": 10}
)


def known(formula, keys, *, cache):
    a, b, c = keys.values()
    value = np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a) if formula == "ishigami" else 3 * a - b
    return {"programs": [{"name": "f", "pt_dc": value, "left_fibers": 1, "right_fibers": 1}], "warnings": []}


def tables_for(formula, **settings):
    sweep = SweepTable(vary=dict.fromkeys("abc", (-np.pi, np.pi)), **settings)
    return explore(sweep, dict.fromkeys("abc", 0.0), lambda name, keys: Task(name, known, (formula, keys)), Progress())[
        1
    ]


def test_sobol_indices_of_the_ishigami_function():
    indices = tables_for("ishigami", method="sobol", samples=1024)["indices"]
    for column, exact in (("first", [0.3139, 0.4424, 0]), ("total", [0.5576, 0.4424, 0.2437])):
        assert [row[column] for row in indices] == pytest.approx(exact, abs=0.03)
        assert all(
            abs(row[column] - value) < row[f"{column}_ci95"] < 0.15 for row, value in zip(indices, exact, strict=True)
        )


def test_morris_and_intervals_of_a_linear_function():
    assert [row["mu_star"] for row in tables_for("linear", method="morris")["indices"]] == pytest.approx(
        [6 * np.pi, 2 * np.pi, 0]
    )
    [interval] = (
        row for row in tables_for("linear", method="intervals", samples=4000)["intervals"] if row["metric"] == "pt_dc"
    )
    # The sum of two uniform variables is a trapezoid, whose tail beyond x is (4 pi - x)^2 / (24 pi^2).
    assert interval["high"] == pytest.approx(np.pi * (4 - np.sqrt(0.6)), rel=0.03)
    assert tables_for("linear", method="intervals") == tables_for("linear", method="intervals")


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
    assert float(effect["percent_at_low"]) == pytest.approx(100 * (thresholds[1] / thresholds[0] - 1), abs=0.01)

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


@pytest.fixture(scope="module")
def truth():
    programs = [{"contacts": "0+ 1- 2+"}, {"contacts": "0- 1+"}]
    return run_case(SMALL | {"leads": [{"model": "short", "dura_gap_mm": 0.8}], "programs": programs}).programs


def test_calibration_recovers_a_known_gap(tmp_path, truth):
    lines = [f"{p.contacts},{p.impedance_ohm},{p.pt},{1.3 * p.pt},V" for p in truth]
    (tmp_path / "measured.csv").write_text("\n".join(["contacts,impedance_ohm,pt,dt,unit", *lines]))
    assert command(tmp_path, "calibrate", str(tmp_path / "measured.csv")) == 0
    fitted = load_case(tmp_path / "calibrated.toml")
    assert fitted.leads[0].dura_gap_mm == pytest.approx(0.8, abs=0.1)
    assert fitted.programs[0].discomfort_ratio == pytest.approx(1.3)
    assert max(abs(float(row["residual_percent"])) for row in rows(tmp_path / "residuals.csv")) < 3


def test_one_threshold_cannot_tell_the_gap_from_the_csf(tmp_path):
    (tmp_path / "measured.csv").write_text(f"contacts,pt,unit\n0+ 1- 2+,{run_case(SMALL).programs[0].pt},V")
    assert command(tmp_path, "calibrate", str(tmp_path / "measured.csv"), "--fit", "gap,dorsal_csf") == 0
    assert "cannot tell" in json.loads((tmp_path / "calibration.json").read_text())["warnings"][0]
