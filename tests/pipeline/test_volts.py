"""Volts per pole, a stimulator's volts and milliamps are never taken for each other."""

import csv
import json
import re

import pytest
import pyvista
from cases import as_toml, small_case

from cordfield.pipeline import InputError, load_case, plan_case, run_case
from cordfield.pipeline.commands import main

pytestmark = pytest.mark.usefixtures("economy")

PROGRAMS = [
    {"name": "by voltage", "contacts": "1+ 2- 3+"},
    {"name": "by current", "contacts": "1+ 2- 3+", "control": "current"},
]
CASE = small_case(programs=PROGRAMS, first_contact=1)
CLINICAL = ("pt_ma", "dt_ma", "pt_stimulator_v", "dt_stimulator_v")


def command(folder, name, *arguments, case=CASE):
    (folder / "case.toml").write_text(as_toml(case))
    assert main([name, str(folder / "case.toml"), *map(str, arguments), "-o", str(folder)]) == 0


def rows(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def visible_text(folder):
    page = re.sub(
        r"<(script|style).*?</\1>", "", (folder / "report.html").read_text(), flags=re.DOTALL
    )
    return re.sub(r"<[^>]*>", "", page).replace("\xa0", " ")


def test_the_three_units_agree_with_ohms_law_and_with_current_control():
    per_pole, by_current = run_case(CASE).programs
    on_stimulator, unchanged = run_case(CASE | {"volts": "Stimulator"}).programs
    assert (per_pole.volts, on_stimulator.volts, by_current.volts) == (
        "per-pole",
        "stimulator",
        None,
    )
    assert unchanged == by_current
    assert by_current.pt_ma == by_current.pt
    assert on_stimulator.pt == pytest.approx(
        by_current.pt * by_current.impedance_ohm / 1000, rel=0.002
    )
    assert per_pole.pt == pytest.approx(on_stimulator.pt / 2, rel=0.002)
    for result in (per_pole, on_stimulator):
        for key in (*CLINICAL, "area_mm2", "charge_uc"):
            assert getattr(result, key) == pytest.approx(getattr(by_current, key), rel=0.005)


def test_volts_may_be_typed_with_a_space_and_nothing_else_passes():
    assert load_case(CASE | {"volts": "Per pole"}).volts == "per-pole"
    with pytest.raises(InputError, match=r"per-pole.*stimulator"):
        load_case(CASE | {"volts": "V"})


def test_every_table_and_page_of_a_run_says_per_pole(tmp_path, capsys):
    command(tmp_path, "run", "--strength-duration")
    result = json.loads((tmp_path / "results.json").read_text())["programs"][0]
    printed, page = capsys.readouterr().out, visible_text(tmp_path)
    assert "V per pole" in printed
    assert f"{2 * result['pt']:.3g} to {2 * result['dt']:.3g}" in printed
    assert f"{result['pt']:.1f} V per pole ({2 * result['pt']:.1f} V on a stimulator)" in page
    methods = page.index("Methods")
    assert re.findall(r"\d V(?! per pole| on a stimulator).{0,20}", page[:methods]) == []
    for name, column in (
        ("results", "pt"),
        ("thresholds", "threshold"),
        ("recruitment", "amplitude"),
    ):
        row = rows(tmp_path / f"{name}.csv")[0]
        assert row["volts"] == "per-pole"
        assert float(row[f"{column}_stimulator_v"]) == pytest.approx(
            2 * float(row[column]), rel=1e-5
        )
    contacts = pyvista.read(tmp_path / "contacts.vtp")
    assert list(contacts.field_data["amplitude_units"]) == ["V per pole", "mA"]
    assert set(contacts.cell_data["contact"]) == {1, 2, 3}


def test_a_sweep_and_a_cohort_say_per_pole(tmp_path, capsys):
    vary = ["--vary", "programs.pulse_width_us=200,400", "--method", "intervals", "--samples", 3]
    for name, arguments in (("sweep", vary), ("batch", [])):
        command(tmp_path, name, *arguments, "--workers", 1)
        assert re.search(r"V per pole +stimulator's V", capsys.readouterr().out)
        assert (
            re.findall(
                r"\d V(?! per pole| on a stimulator).{0,20}",
                visible_text(tmp_path).split("Methods")[0],
            )
            == []
        )
    medians = {
        row["metric"]: row
        for row in rows(tmp_path / "intervals.csv")
        if row["program"] == "by voltage"
    }
    assert (medians["pt"]["metric_unit"], medians["pt_stimulator_v"]["metric_unit"]) == (
        "V per pole",
        "V",
    )
    assert float(medians["pt_stimulator_v"]["median"]) == pytest.approx(
        2 * float(medians["pt"]["median"]), rel=1e-5
    )


@pytest.mark.parametrize("volts", ["per-pole", "stimulator"])
def test_the_planners_limit_is_in_the_stimulators_volts(volts):
    case = CASE | {"volts": volts}
    needs = sorted(
        program.dt_ma * program.impedance_ohm / 1000
        for program in plan_case(case, target="both", top=4).ranked
    )
    limit = 1.01 * needs[0]
    assert needs[-1] > limit
    for program in plan_case(case, target="both", max_amplitude=limit).ranked:
        assert program.dt_ma * program.impedance_ohm / 1000 <= limit


@pytest.mark.parametrize(
    "volts", ["per-pole", pytest.param("stimulator", marks=pytest.mark.validation)]
)
def test_calibrating_to_a_stimulators_readings_finds_the_true_csf(tmp_path, volts):
    # The readings come from current control and Ohm's law, so that no convention for volts is in
    # them.
    truth = run_case(CASE).programs[1]
    reading = f"1+ 2- 3+,{truth.impedance_ohm},{truth.pt * truth.impedance_ohm / 1000},V"
    (tmp_path / "measured.csv").write_text(f"contacts,impedance_ohm,pt,unit\n{reading}\n")
    wrong = CASE | {"volts": volts, "anatomy": {"generalized": "T9", "dorsal_csf_mm": 3.2}}
    command(
        tmp_path,
        "calibrate",
        tmp_path / "measured.csv",
        "--fit",
        "dorsal_csf",
        "--no-predictions",
        "--workers",
        1,
        case=wrong,
    )
    fitted = load_case(tmp_path / "calibrated.toml")
    assert fitted.anatomy.dorsal_csf_mm == pytest.approx(4.1, abs=0.1)
    assert fitted.volts == volts
