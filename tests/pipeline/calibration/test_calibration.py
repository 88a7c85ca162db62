"""Calibration, to readings that a model with known values gave."""

import csv
import json
import re
from itertools import combinations

import numpy as np
import pytest
from cases import as_toml, quick_case, small_case

from cordfield.pipeline import (
    InputError,
    calibrate_case,
    check_case,
    load_case,
    run_case,
    sweep_case,
)
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.commands import main

pytestmark = pytest.mark.usefixtures("economy")

SMALL = small_case()


def codes(calibration):
    return {notice.code for notice in calibration.warnings}


def test_calibration_recovers_a_known_gap(tmp_path):
    programs = [{"contacts": "0+ 1- 2+"}, {"contacts": "0- 1+"}]
    truth = run_case(
        SMALL | {"leads": [{"model": "short", "dura_gap_mm": 0.8}], "programs": programs}
    ).programs
    lines = [f"{p.contacts},{p.impedance_ohm},{2 * p.pt},{2.6 * p.pt},V" for p in truth]
    (tmp_path / "measured.csv").write_text("\n".join(["contacts,impedance_ohm,pt,dt,unit", *lines]))
    (tmp_path / "case.toml").write_text(as_toml(SMALL))
    files = [str(tmp_path / name) for name in ("case.toml", "measured.csv")]
    assert main(["calibrate", *files, "-o", str(tmp_path), "--workers=1", "--no-predictions"]) == 0
    fitted = load_case(tmp_path / "calibrated.toml")
    assert fitted.leads[0].dura_gap_mm == pytest.approx(0.8, abs=0.1)
    assert fitted.programs[0].discomfort_ratio == pytest.approx(1.3)
    residuals = csv.DictReader((tmp_path / "residuals.csv").read_text().splitlines())
    assert max(abs(float(row["residual_percent"])) for row in residuals) < 3

    page = (tmp_path / "report.html").read_text()
    assert "fits this patient's 2 impedances and 2 thresholds" in page
    assert "<li>Gap between lead and dura: <b>0." in page
    assert main(["report", str(tmp_path)]) == 0
    assert (tmp_path / "report.html").read_text() == page


def test_a_threshold_in_another_posture_finds_the_cords_shift(tmp_path):
    standing = run_case(SMALL | {"posture": {"ventral_shift_mm": 1.0}}).programs[0]
    reading = {"contacts": standing.contacts, "pt": standing.pt_ma, "unit": "mA"}
    case = SMALL | {"uncertainty": {"tissues.dura": [0.029, 0.031]}}
    calibrate_case(case, [reading | {"posture": "standing"}], tmp_path, predictions=False)
    shifts = [
        load_case(tmp_path / name).posture.ventral_shift_mm
        for name in ("calibrated.toml", "calibrated-standing.toml")
    ]
    assert shifts == pytest.approx([0, 1.0], abs=0.15)


@pytest.mark.validation
def test_a_marked_lead_keeps_its_depth_and_warnings_are_named(tmp_path):
    """The marks lie 1.5 mm further from the dura than a planned lead would."""
    planned = check_case(SMALL | {"leads": [{"model": "short", "dura_gap_mm": 1.6}]}).leads[0]
    case = SMALL | {"leads": [{"model": "short", "points": planned.contacts_mm.tolist()}]}
    true_ma = run_case(case).programs[0].pt_ma
    case["programs"] = [{"contacts": "0+ 1- 2+", "pulse_width_us": 90}]
    (tmp_path / "calibrated-standing.toml").touch()
    reading = {"contacts": "0+ 1- 2+", "pt": true_ma, "unit": "mA"}
    calibration = calibrate_case(case, [reading], tmp_path)
    fitted = check_case(calibration.case).leads[0]
    assert fitted.contacts_mm == pytest.approx(planned.contacts_mm, abs=0.15)
    assert [each.key for each in calibration.parameters] == ["drift.gap_mm"]
    assert {"timing-assumed", "file-left-over"} <= {each.code for each in calibration.warnings}


@pytest.mark.validation
def test_one_threshold_cannot_tell_the_gap_from_the_csf():
    reading = {
        "contacts": "0+ 1- 2+",
        "pt": run_case(SMALL).programs[0].pt_stimulator_v,
        "unit": "V",
        "dt": None,
    }
    case = SMALL | {"uncertainty": {"leads.dura_gap_mm": [0.1, 0.6]}}
    calibration = calibrate_case(case, [reading], fit=["gap", "dorsal_csf"])
    assert calibration.warnings[0].code == "fit-inseparable"
    assert calibration.case.anatomy.dorsal_csf_mm == pytest.approx(4.1, abs=0.1)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([], "holds no impedance"),
        ([{"contacts": "0+ 1-", "pt": 3}], "write V or mA"),
        ([{"contacts": "0+ 1-", "ohms": 900}], "the column ohms"),
        ([{"contacts": "0+ 1-", "impedance_ohm": 1.2}], "not kilohm"),
        ([{"contacts": "0+ 1-", "impedance_ohm": -900}], "is negative"),
        ([{"contacts": "0+ 9-", "impedance_ohm": 900}], "contact 9, which does not exist"),
        ([{"contacts": "0+ 1-", "pt": 3, "unit": "mA", "posture": 2}], "is not a name"),
        ([{"contacts": "0+ 1-", "impedance_ohm": "open"}], "No measurement is left"),
    ],
)
def test_listed_measurements_are_checked_like_a_table(rows, words):
    with pytest.raises(InputError, match=words):
        calibrate_case(SMALL, rows)


@pytest.mark.validation
def test_one_threshold_narrows_one_key_as_bayes_rule_says(tmp_path):
    """The exact posterior comes from direct runs over the range."""
    key, shifts = "posture.ventral_shift_mm", np.linspace(-1.5, 1.5, 5)
    log_pt = np.log([row.result.pt_ma for row in sweep_case(SMALL, {key: shifts}).rows])
    reading = {"contacts": "0+ 1- 2+", "pt": np.exp(np.interp(0.4, shifts, log_pt)), "unit": "mA"}
    fine = np.linspace(-1.5, 1.5, 3001)
    fine_log_pt = np.polyval(np.polyfit(shifts, log_pt, 3), fine)
    weights = np.exp(-((fine_log_pt - np.log(reading["pt"])) ** 2) / (2 * (0.10**2 + 0.02**2)))
    exact = np.interp([0.025, 0.5, 0.975], np.cumsum(weights) / weights.sum(), fine)

    calibration = calibrate_case(SMALL | {"uncertainty": {key: [-1.5, 1.5]}}, [reading], tmp_path)
    [shift] = calibration.narrowed
    assert calibration.parameters == ()
    assert (shift.low, shift.fitted, shift.high) == pytest.approx(exact.tolist(), abs=0.06)
    assert load_case(tmp_path / "calibrated.toml") == calibration.case
    interval = run_case(tmp_path / "calibrated.toml").programs[0].intervals["pt_ma"]
    assert interval == pytest.approx(np.exp(np.interp(exact, fine, fine_log_pt)).tolist(), rel=0.03)


@pytest.fixture(scope="module")
def scarred(tmp_path_factory):
    """Contact 2 has 900 ohm of scar, 7 is open, 4 and 5 are shorted; standing moves the cord."""
    folder = tmp_path_factory.mktemp("scarred")
    programs = [{"contacts": "0+ 1-", "control": "current"}, {"contacts": "6- 7+"}]
    ranges = {"posture.ventral_shift_mm": [-0.5, 0.5], "tissues.fat": [0.02, 0.08]}
    case = quick_case(programs=programs, fibers={"across": 10}, uncertainty=ranges)
    (folder / "case.toml").write_text(as_toml(case))
    truth = case | {"series_ohm": {"2": 900}, "tissues": {"fat": 0.05}, "intervals": False}
    lying = run_case(truth)
    standing = run_case(truth | {"posture": {"ventral_shift_mm": 1.2}})

    cells = [[f"{ohm:.0f}" for ohm in row] for row in lying.pair_impedances_ohm]
    cells[4][5] = cells[5][4] = "35"
    for k in range(7):
        cells[k][7] = cells[7][k] = ">40000"
    lines = [",".join([f"E{k}", *row]) for k, row in enumerate(cells)]
    (folder / "matrix.csv").write_text("\n".join(["Contact,E0,E1,E2,E3,E4,E5,E6,E7", *lines]))
    rows = [
        f"0+ 1-,{results.programs[0].pt_ma},mA,{posture}"
        for results, posture in ((lying, "Supine"), (standing, "Standing up"))
    ]
    (folder / "thresholds.csv").write_text("\n".join(["contacts,pt,unit,posture", *rows]))
    files = [str(folder / name) for name in ("case.toml", "matrix.csv", "thresholds.csv")]
    assert main(["calibrate", *files, "-o", str(folder), "--workers", "1"]) == 0
    return folder, lying, standing


@pytest.mark.validation
def test_a_table_gives_each_contacts_series_resistance(scarred):
    folder, lying, _ = scarred
    fitted = load_case(folder / "calibrated.toml")
    others = [fitted.series_ohm[contact] for contact in "0136"]
    assert np.ptp(others) < 40
    assert fitted.series_ohm["2"] - np.mean(others) == pytest.approx(900, abs=90)
    pairs = run_case(fitted, intervals=False).pair_impedances_ohm
    for first, second in combinations((0, 1, 2, 3, 6), 2):
        true = lying.pair_impedances_ohm[first][second]
        assert pairs[first][second] == pytest.approx(true, rel=0.03)


@pytest.mark.validation
def test_faulty_contacts_are_named_and_kept_out_of_plans(scarred):
    folder, _, _ = scarred
    document = json.loads((folder / "calibration.json").read_text())
    assert (document["open_contacts"], document["shorted_contacts"]) == ([7], [[4, 5]])
    assert load_case(folder / "calibrated.toml").plan.exclude == (4, 5, 7)
    results = run_case(folder / "calibrated.toml", intervals=False)
    assert "contact-open" in [notice.code for notice in results.warnings]


@pytest.mark.validation
def test_the_reports_intervals_are_those_of_a_run_and_it_draws_the_faults(scarred):
    folder, _, _ = scarred
    sound, faulty = json.loads((folder / "calibration.json").read_text())["predictions"]
    for when, name in (("before", "case.toml"), ("after", "calibrated.toml")):
        case = load_case(folder / name)
        alone = with_keys(case, {"programs": [case.programs[0].model_dump(exclude_unset=True)]})
        ends = run_case(alone).programs[0].intervals["pt_ma"][::2]
        assert sound[when]["pt_ma"]["interval"] == pytest.approx(ends, rel=1e-3)
    assert (sound["is_measured"], faulty["faulty_contacts"]) == (True, [7])
    assert faulty["after"] == {}
    page = (folder / "report.html").read_text()
    assert [page.count(f'class="{kind}"') for kind in ("open", "shorted", "untested")] == [1, 2, 0]
    assert re.findall(r"Contact (\d) has about <b>[89]\d\d ohm", page) == ["2"]


@pytest.mark.validation
def test_each_posture_gets_a_case_whose_intervals_hold_its_truth(scarred):
    folder, lying, standing = scarred
    for name, truth in (("calibrated.toml", lying), ("calibrated-standing-up.toml", standing)):
        program, true = run_case(folder / name).programs[0], truth.programs[0]
        assert program.pt_ma == pytest.approx(true.pt_ma, rel=0.1)
        for field in ("pt_ma", "impedance_ohm"):
            low, _, high = program.intervals[field]
            assert low < getattr(true, field) < high


@pytest.mark.validation
def test_the_correlations_keep_the_impedances_interval_narrow(scarred):
    """The table pins the sum of tissue and scar, and neither alone."""
    case = load_case(scarred[0] / "calibrated.toml")
    joint, apart = (
        np.ptp(run_case(each).programs[0].intervals["impedance_ohm"])
        for each in (case, with_keys(case, {"joint_distribution": None}))
    )
    assert joint < apart / 3


def test_a_threshold_that_no_range_explains_is_said_to_fit_poorly(tmp_path):
    case = SMALL | {"uncertainty": {"tissues.dura": [0.02, 0.04]}}
    (tmp_path / "Doe.csv").write_text("contacts,pt,unit\n0+ 1- 2+,0.8,mA\nmean,0.8,mA\n")
    calibration = calibrate_case(case, tmp_path.glob("*.csv"), tmp_path)
    assert "fit-poor" in codes(calibration)
    page = (tmp_path / "report.html").read_text()
    assert "The model does not fit" in page
    assert "File 1, line 3" in page

    [program], plain = calibration.predictions, run_case(SMALL).programs[0]
    before, after = program.before["pt_stimulator_v"], program.after["pt_stimulator_v"]
    assert before.value == pytest.approx(plain.pt_stimulator_v, rel=1e-3)
    assert calibration.residuals[0].uncalibrated == pytest.approx(plain.pt_ma, rel=0.01)
    assert before.interval[0] < after.value < before.value < before.interval[1]


@pytest.mark.validation
def test_low_impedances_free_the_tissues_of_a_calibrated_case_but_not_a_users_ranges():
    case = SMALL | {"uncertainty": {"tissues.fat": [0.02, 0.08]}}
    true_ohm = run_case(SMALL | {"tissues": {"dura": 0.4, "fat": 0.06}}).pair_impedances_ohm[0][1]
    low = [{"contacts": "0- 1+", "impedance_ohm": true_ohm}]
    kept = calibrate_case(case, low)
    assert codes(kept) & {"fit-poor", "tissues-freed"} == {"fit-poor"}
    assert kept.case.tissues.dura == 0.03

    freed = calibrate_case(kept.case, low)
    assert codes(freed) & {"fit-poor", "tissues-freed"} == {"tissues-freed"}
    assert [each.key for each in freed.parameters] == ["tissues.dura", "tissues.interface"]
    pairs = run_case(freed.case, intervals=False).pair_impedances_ohm
    assert pairs[0][1] == pytest.approx(true_ohm, rel=0.05)


@pytest.mark.validation
def test_readings_against_the_others_are_predicted_as_such(tmp_path):
    """With the other two wired together, circuit theory gives each from the three pairs."""
    pairs = np.array(run_case(SMALL | {"series_ohm": {"1": 300}}).pair_impedances_ohm, float)
    total = pairs[0, 1] + pairs[0, 2] + pairs[1, 2]
    star = total / 2 - np.array([pairs[1, 2], pairs[0, 2], pairs[0, 1]])
    ohms = [star[k] + 1 / np.sum(1 / np.delete(star, k)) for k in range(3)]
    lines = ["Contact,Impedance (Ω)", *(f"E{k},{ohm:.0f}" for k, ohm in enumerate(ohms))]
    (tmp_path / "listed.csv").write_text("\n".join(lines), encoding="utf-8")
    (tmp_path / "case.toml").write_text(
        as_toml(SMALL | {"uncertainty": {"tissues.fat": [0.02, 0.08]}})
    )
    files = [str(tmp_path / name) for name in ("case.toml", "listed.csv")]
    assert (
        main(["calibrate", *files, "--against", "others", "-o", str(tmp_path), "--workers", "1"])
        == 0
    )
    found = run_case(tmp_path / "calibrated.toml", intervals=False).pair_impedances_ohm
    for first, second in combinations(range(3), 2):
        assert found[first][second] == pytest.approx(pairs[first, second], rel=0.05)
