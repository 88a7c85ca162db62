"""The programmer with the report's own programs: their settings, shares, warnings and copies."""

import json
import math
import re
from dataclasses import replace

import pytest
from browsing import click_together, contact, opened, shown, shown_pt, shown_warnings

from cordfield.pipeline import load_case, solve_case
from cordfield.pipeline.case.devices import DeviceTable
from cordfield.pipeline.results.amplitudes import ma_per_unit
from cordfield.pipeline.stages.program_warnings import delivery_warnings, result_warnings, supply_of

pytestmark = pytest.mark.usefixtures("economy")

STEERED, SET, TRAIN, BELOW_PT = 1, 2, 3, 4  # their places in the case


@pytest.fixture(scope="module")
def model(several):
    return solve_case(several / "case.toml")


@pytest.fixture(scope="module")
def shared_page(browser, several):
    return opened(browser, several, permissions=["clipboard-read", "clipboard-write"])


@pytest.fixture
def page(shared_page):
    page, events = shared_page
    page.select_option("#programmer-program", index=0)
    yield page
    assert events == []


def copied(page):
    page.click("#programmer-copy")
    page.get_by_text("Copied.").wait_for()
    return page.evaluate("navigator.clipboard.readText()")


def contacts_on(page):
    return re.search(r'contacts = "(.*)"', page.inner_text("#programmer-text"))[1]


def test_each_program_is_estimated_with_its_own_settings(page, several):
    programs = json.loads((several / "results.json").read_text())["programs"]
    for k, program in enumerate(programs):
        page.select_option("#programmer-program", index=k)
        assert contacts_on(page) == program["contacts"]
        pulses = f"{program['waveform']}, {program['pulse_width_us']:g}\u00a0µs"
        assert pulses in page.inner_text("#programmer-pulses")
        if k == TRAIN:
            assert f"no estimate for these pulses ({pulses}" in page.inner_text("#programmer-hint")
            assert not re.search(r"\d", page.inner_text("#programmer dl"))
        else:
            assert shown_pt(page) == pytest.approx(program["pt"], rel=0.08)
            ratio = program["dt"] / program["pt"]
            assert shown(page, "dt") / shown_pt(page) == pytest.approx(ratio, rel=0.01)


def test_the_bold_volts_are_those_of_the_first_page(page, model):
    true = model.activate("0+ 1-").result
    bold = [
        float(page.locator(own).first.inner_text().split()[0])
        for own in ("#summary .strong.figure", "#programmer .strong.figure")
    ]
    assert bold == pytest.approx([2 * true.pt] * 2, rel=0.08)
    beside = re.search(
        r"([\d.]+) V per pole, ([\d.]+) mA", page.inner_text("#programmer-pt-beside")
    )
    assert [*map(float, beside.groups())] == pytest.approx([true.pt, true.pt_ma], rel=0.08)


def test_shares_are_kept_edited_and_dropped_only_when_asked(page, model):
    assert not page.locator(".shares:visible").count()  # which volts cannot have
    page.select_option("#programmer-program", index=STEERED)
    contact(page, 3).click()
    assert contacts_on(page) == "0-(46.67%) 1+ 2-(20%) 3-(33.33%)"
    contact(page, 3).click(click_count=2)
    assert contacts_on(page) == "0-(70%) 1+ 2-(30%)"
    box = page.get_by_role("group", name="Cathodes").get_by_label("2")
    for typed, share in (("", 30), ("500", 99), ("-4", 1), ("85", 85), ("50", 50)):
        box.fill(typed)
        box.press("Tab")
        assert contacts_on(page) == f"0-({100 - share}%) 1+ 2-({share}%)"
    page.get_by_role("button", name="Drop the shares").click()
    assert contacts_on(page) == "0- 1+ 2-"

    # Contact 3 is open, so it carries current only if it is given a share.
    click_together(page, "0+ 1- 3+")
    keys = {"control": "current", "waveform": "biphasic", "pulse_width_us": 90}
    volts = []
    for contacts in ("0+ 1- 3+", "0+(50%) 1- 3+(50%)"):
        if "%" in contacts:
            page.get_by_role("button", name="Give shares").click()
        assert contacts_on(page) == contacts
        true = model.activate(contacts, **keys).result
        volts.append(float(page.inner_text("#programmer-pt-beside").split()[0]))
        assert (shown_pt(page), volts[-1]) == pytest.approx(
            (true.pt, true.pt_stimulator_v), rel=0.08
        )
    assert volts[1] > 2 * volts[0]


def test_copies_can_be_pasted_after_a_last_line_and_beside_their_twins(page, several, tmp_path):
    text = (several / "case.toml").read_text()
    assert not text.endswith("\n")
    originals = load_case(several / "case.toml").programs
    for k in (0, *range(len(originals))):
        page.select_option("#programmer-program", index=k)
        text = (text + copied(page)).rstrip()
    (tmp_path / "case.toml").write_text(text)
    copies = load_case(tmp_path / "case.toml").programs[-len(originals) :]
    assert [own.model_dump(exclude={"name"}) for own in copies] == [
        own.model_dump(exclude={"name"}) for own in originals
    ]
    page.select_option("#programmer-program", index=SET)
    click_together(page, "0+ 1-")
    assert "amplitude" not in copied(page)  # 40 mA was chosen for other contacts


def test_faulty_contacts_are_marked_and_warned_of(page):
    assert not [code for code, _ in shown_warnings(page) if code.startswith("contact")]
    assert page.locator("#programmer .faulty").all_inner_texts() == ["2", "3"]
    click_together(page, "2+ 3-")
    said = dict(shown_warnings(page))
    assert said["contact-open"] == "Contact 3 is open, by its series_ohm."
    assert said["contact-excluded"].startswith("Contact 2 ")
    assert "more than stimulators usually give" in said["beyond-stimulator"]


def test_a_loaded_program_has_its_runs_warnings_and_keeps_those_of_its_settings(page, several):
    notices = json.loads((several / "results.json").read_text())["notices"]
    page.select_option("#programmer-program", index=SET)
    in_run = [own["text"] for own in notices if own.get("program") == "set"]
    assert len(in_run) > 3
    assert [text for code, text in shown_warnings(page) if code != "contact-excluded"] == in_run
    click_together(page, "0+ 1-")
    codes = dict(shown_warnings(page))
    assert "rate-not-modelled" in codes and "above-discomfort" not in codes
    page.select_option("#programmer-program", index=BELOW_PT)
    click_together(page, "0+ 1-")
    assert "60% of PT" in dict(shown_warnings(page))["below-perception"]


def test_a_limit_within_the_estimates_error_is_warned_of(page, browser, several, tmp_path):
    """The limit is put just above what the estimate needs."""
    click_together(page, "1+ 0-")
    limit_v = 1.006 * float(page.inner_text("#programmer-dt").split()[0])
    html = (several / "report.html").read_text()
    (tmp_path / "report.html").write_text(html.replace('"most_v": 10.5', f'"most_v": {limit_v}'))
    page, _ = opened(browser, tmp_path)
    click_together(page, "1+ 0-")
    said = dict(shown_warnings(page))["beyond-stimulator"]
    assert re.match(r"If the estimate is \d+\s% too low, DT needs", said)


WEAK = DeviceTable(name="weak", max_current_ma=2, max_voltage_v=1, max_charge_density_uc_cm2=1)


@pytest.mark.parametrize(
    ("contacts", "keys", "changes", "device", "by_conus"),
    [
        ("0+ 3-", {}, {}, None, None),
        ("0+ 1-", {"amplitude": 9}, {}, None, None),
        ("0+ 1-", {"amplitude": "60% of PT"}, {"pt_dr": None}, None, None),
        ("0+(80%) 1- 3+(20%)", {"control": "current"}, {"pt_dr": 0.1}, WEAK, None),
        ("0+ 1-", {"control": "current", "amplitude": 12}, {"area_mm2": 0}, None, "below"),
    ],
)
def test_the_script_says_what_python_does_of_the_same_figures(
    page, model, contacts, keys, changes, device, by_conus
):
    response = model.activate(contacts, **keys)._response
    result, drive = replace(response.result, **changes), response.drive
    expected = [
        *result_warnings(result, by_conus, device, drive.peak_factor),
        *delivery_warnings(response.program, result),
    ]
    to_ma, kilohm = ma_per_unit(result), result.impedance_ohm / 1000
    found = {
        "ptColumns": result.pt_dc * to_ma,
        "ptRoots": (result.pt_dr or math.inf) * to_ma,
        "pt": result.pt_ma,
        "dt": result.dt_ma,
        "amplitude": result.amplitude_ma if "amplitude" in keys else None,
        "kilohm": kilohm,
        "peakKilohm": kilohm * drive.peak_factor,
        "currents": (drive.currents / drive.total_ma).tolist(),
        "hasArea": bool(result.area_mm2),
        "byConus": by_conus,
        "namedRoots": "",
    }
    data = json.loads(page.text_content("#programmer-model"))
    program = data["programs"][SET if result.unit == "mA" else 0]
    program["supply"] = supply_of(device, result.waveform)._asdict()
    data = {key: data[key] for key in ("clauses", "flagged", "areasCm2", "highestTried")} | {
        "models": [{"phaseChargeMs": data["models"][0]["phaseChargeMs"]}],
        "device": device and {"name": device.name, "mostDensity": device.max_charge_density_uc_cm2},
    }
    said = page.evaluate("(given) => [...warningsOf(...given)]", [data, program, found])
    assert expected and said == [{"code": own.code, "text": own} for own in expected]
