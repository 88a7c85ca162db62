"""Programs as stimulators run them: rates, amplitudes, groups and the battery."""

import json

import numpy as np
import pytest
from cases import small_case

from cordfield.fibers.pulses import net_charge_ms, triphasic
from cordfield.pipeline import InputError, load_case, plan_case, run_case, solve_case
from cordfield.pipeline.calibration.measurements import rate_warnings
from cordfield.pipeline.calibration.reading import measurements_from
from cordfield.pipeline.commands import main
from cordfield.pipeline.results import Plan, Results
from cordfield.pipeline.results.documents import from_document, to_document

pytestmark = pytest.mark.usefixtures("economy")

LEADS = [{"model": "short", "lateral_mm": lateral_mm} for lateral_mm in (-1.5, 1.5)]
BATTERY = {"capacity_mah": 2400, "voltage_v": 3, "efficiency": 0.5, "idle_ua": 20}
FIBERS = {"layout": "segmental", "across": 10, "layers": 10, "rootlets": 4}
CASE = small_case(leads=LEADS, programs=[], battery=BATTERY, fibers=FIBERS)
LEFT, RIGHT = "0+ 1- 2+", "3+ 4- 5+"


@pytest.fixture(scope="module")
def model():
    return solve_case(CASE)


def activate(model, contacts=LEFT, **keys):
    return model.activate(contacts, **{"control": "current"} | keys)


def codes(found):
    return [notice.code for notice in found.warnings]


@pytest.mark.parametrize(
    ("keys", "per_pulse_uc", "uc_per_s", "driven_share"),
    [
        ({"pulse_width_us": 200, "rate_hz": 50}, 0.4, 20, 0.01),
        ({"waveform": "biphasic", "rate_hz": 50, "on_s": 30, "off_s": 90}, 0.6, 7.5, 0.0075),
        ({"waveform": "triphasic", "pulse_width_us": 200, "rate_hz": 40}, 0.4, 16, 0.016),
        ({"waveform": "passive", "rate_hz": 40}, 0.6, 24, 0.012),
        ({"waveform": "burst", "rate_hz": 40}, 2, 400, 0.2),
        ({"waveform": "kilohertz", "pulses": 5}, 0.06, 600, 0.6),
        ({"waveform": "kilohertz", "pulses": 5, "rate_hz": 5000}, 0.06, 300, 0.3),
    ],
)
def test_charge_and_power_at_2_ma_by_hand(model, keys, per_pulse_uc, uc_per_s, driven_share):
    result = activate(model, amplitude=2, **keys).result
    assert result.charge_per_pulse_uc == pytest.approx(per_pulse_uc)
    assert result.charge_per_burst_uc == (pytest.approx(10) if "burst" in keys.values() else None)
    assert result.charge_uc_per_s == pytest.approx(uc_per_s)
    assert result.power_uw == pytest.approx(2**2 * result.impedance_ohm * driven_share)
    drain_ma = (result.power_uw / 1.5 + 20) / 1000
    assert result.battery_days == pytest.approx(2400 / drain_ma / 24)


def test_volts_per_pole_drive_twice_their_value(model):
    result = activate(model, control="voltage", amplitude=1.5, rate_hz=100).result
    assert result.amplitude_stimulator_v == pytest.approx(3)
    assert result.power_uw == pytest.approx(1e6 * 3**2 / result.impedance_ohm * 0.03)


def test_without_the_keys_it_runs_at_dt_and_has_no_power(model):
    result = activate(model).result
    assert result.amplitude == result.dt
    assert (result.area_in_use_mm2, result.charge_uc_per_s, result.battery_days) == (None,) * 3


@pytest.mark.parametrize("share", [1.15, 1.7])
def test_the_activation_at_an_amplitude_is_that_of_a_dt_there(model, share):
    there = activate(model, discomfort_ratio=share).result
    for amplitude in (f"{100 * share:g} % of PT", there.dt):
        found = activate(model, amplitude=amplitude)
        result = found.result
        assert (result.area_in_use_mm2, result.depth_in_use_um, result.charge_uc) == pytest.approx(
            (there.area_mm2, there.depth_um, there.charge_uc)
        )
        assert result.felt_in_use == pytest.approx(there.felt)
        assert result.area_mm2 == activate(model).result.area_mm2
        assert ("above-discomfort" in codes(found)) == (share > 1.4)


def test_below_pt_nothing_fires_and_no_benefit_is_claimed(model):
    found = activate(model, amplitude="99%")
    assert (found.result.area_in_use_mm2, max(found.result.felt_in_use.values())) == (0, 0)
    [said] = [notice for notice in found.warnings if notice.code == "below-perception"]
    assert "99% of PT" in said


def test_a_high_rate_warns_that_people_feel_it_sooner(model):
    slow, fast = (activate(model, waveform="passive", rate_hz=rate) for rate in (50, 1000))
    assert slow.result.pt == fast.result.pt
    assert set(codes(fast)) - set(codes(slow)) == {"rate-not-modelled", "recharge-cut"}


@pytest.mark.parametrize(("rate_hz", "warns"), [(100, False), (120, True)])
def test_a_run_and_a_calibration_warn_from_the_same_rate(model, rate_hz, warns):
    rows = measurements_from([{"contacts": "0- 1+", "pt_ma": 3, "rate_hz": rate_hz}])
    assert bool(list(rate_warnings(model.case, rows))) == warns
    assert ("rate-not-modelled" in codes(activate(model, rate_hz=rate_hz))) == warns


def test_a_kilohertz_train_far_above_a_clinics_amplitudes_warns(model):
    usual, high = (activate(model, waveform="kilohertz", pulses=2, amplitude=ma) for ma in (3, 8))
    assert ["amplitude-unusual" in codes(own) for own in (usual, high)] == [False, True]


def test_a_triphasic_pulse_is_balanced_and_fires_by_its_middle_phase(model):
    assert net_charge_ms(triphasic(200, 50)) == pytest.approx(0)
    plain, found = (activate(model, waveform=own) for own in ("biphasic", "triphasic"))
    assert 0.95 < found.result.pt / plain.result.pt < 1.3
    assert found.result.left_share > 0.6
    assert found.result.pt_dc == found.thresholds().amplitude.min()


@pytest.mark.parametrize(
    ("keys", "fix"),
    [
        ({"rate_hz": 4000}, "3333 Hz or less"),
        ({"waveform": "burst", "rate_hz": 500}, "bursts of 9 ms"),
        ({"waveform": "kilohertz", "rate_hz": 40, "frequency_hz": 9000}, "keep one"),
        ({"waveform": "kilohertz", "rate_hz": 50_000}, "overlap"),
        ({"on_s": 30}, "both on_s and off_s"),
        ({"amplitude": "3 mA"}, 'under control = "current"'),
        ({"amplitude": "0.6%"}, '"60% of PT"'),
        ({"amplitude": -2}, "above 0"),
        ({"amplitude": True}, "give a number"),
    ],
)
def test_what_cannot_be_run_is_refused_with_the_fix(keys, fix):
    with pytest.raises(InputError, match=r"programs\[0\]") as refusal:
        load_case(small_case(programs=[{"contacts": LEFT} | keys]))
    assert fix in str(refusal.value)


def test_a_group_names_known_programs():
    with pytest.raises(InputError, match=r'has "b", which is the name of no program; use "0\+'):
        load_case(small_case(groups=[{"name": "day", "programs": ["b"]}]))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    tonic = {"control": "current", "rate_hz": 50, "amplitude": "135% of PT"}
    programs = [
        {"name": "left", "contacts": LEFT} | tonic,
        {"name": "right", "contacts": RIGHT} | tonic,
        {"name": "weaker", "contacts": LEFT} | tonic | {"amplitude": "110%"},
        {"name": "fast", "contacts": LEFT} | tonic | {"rate_hz": 2000, "amplitude": 1},
        {"name": "untimed", "contacts": RIGHT},
    ]
    groups = [{"name": own["name"], "programs": ["left", own["name"]]} for own in programs[1:]]
    folder = tmp_path_factory.mktemp("groups")
    run_case(CASE | {"programs": programs, "groups": groups}, folder)
    return folder


@pytest.fixture(scope="module")
def grouped(folder):
    return from_document(Results, json.loads((folder / "results.json").read_text()))


def test_the_report_shows_each_group_with_its_body_map_also_when_drawn_again(folder):
    page = (folder / "report.html").read_text()
    assert "It is run at" in page
    groups = page.split('<h2 id="to-the-group-')[1:4]
    assert [own.count('<svg class="body"') for own in groups] == [1, 1, 1]
    assert main(["report", str(folder)]) == 0
    assert (folder / "report.html").read_text() == page
    assert len((folder / "groups.csv").read_text().splitlines()) == 5


def test_a_group_is_its_members_together(grouped):
    left, right, *_ = grouped.programs
    both, nested, _, _ = grouped.groups
    areas = left.area_in_use_mm2, right.area_in_use_mm2
    assert max(areas) < both.area_mm2 < sum(areas)
    assert both.left_share == pytest.approx(0.5, abs=0.05)
    assert both.charge_uc_per_s == pytest.approx((left.amplitude + right.amplitude) * 0.3 * 50)
    assert both.power_uw == pytest.approx(left.power_uw + right.power_uw)
    for part, share in both.felt.items():
        own = left.felt_in_use[part], right.felt_in_use[part]
        assert max(own) - 0.005 <= share <= sum(own) + 0.005
    assert nested.area_mm2 == pytest.approx(left.area_in_use_mm2)
    assert nested.felt == pytest.approx(left.felt_in_use, abs=0.005)


def test_a_group_has_the_roots_of_all_its_members():
    programs = [{"contacts": own, "amplitude": "200%"} for own in (LEFT, RIGHT)]
    results = run_case(
        CASE | {"programs": programs, "groups": [{"name": "a", "programs": [LEFT, RIGHT]}]}
    )
    fired = {
        f"{root['side']} {root['segment']}"
        for own in results.programs
        for root in own.roots
        if root["kind"] == "dorsal" and (root["threshold"] or np.inf) < own.amplitude
    }
    assert set(results.groups[0].roots) == fired >= {"left T10", "right T10"}


def test_a_group_says_when_its_pulses_cannot_fit(grouped):
    assert [group.pulses_fit for group in grouped.groups] == [True, True, False, None]
    [said] = [notice for notice in grouped.warnings if notice.code == "pulses-collide"]
    assert '"left" needs 0.3 ms, and "fast" pauses for only 0.2 ms' in said
    assert grouped.groups[-1].charge_uc_per_s is None


PLAN = {"control": "current", "top": 1, "max_contacts": 2}


def test_bursts_are_planned_at_an_amplitude_within_the_charge_limits(model):
    keys = PLAN | {"target": "left", "waveform": "burst", "rate_hz": 40, "max_charge_uc": 1}
    keys |= {"pulses": 2, "recharge_ms": 0.3, "exclude": [2, 3, 5]}
    lowered, given = plan_case(model, **keys), plan_case(model, amplitude=0.4, **keys)
    assert lowered.ranked[0].amplitude == pytest.approx(1 / 2, rel=0.03)
    assert {"amplitude-lowered", "below-perception", "mapped-at-dt"} <= set(codes(lowered))
    assert "amplitude-lowered" not in codes(given)
    assert given.ranked[0].charge_uc_per_s == pytest.approx(32)
    assert given.ranked[0].left_share > 0.6
    with pytest.raises(InputError, match="needs 2 µC per phase"):
        plan_case(model, amplitude=1, **keys)


def test_a_felt_program_is_scored_at_its_own_amplitude(model):
    best = plan_case(model, target="left leg", amplitude="115%", **PLAN).ranked[0]
    assert best.coverage == pytest.approx(best.felt_in_use["left leg"], abs=1e-3)
    assert best.coverage < 0.8 * best.felt["left leg"]


def test_a_plan_proposes_a_group_and_says_what_coverage_costs(model):
    plan = plan_case(model, target="both thighs", interleave=True, rate_hz=50, **PLAN)
    plan = from_document(Plan, json.loads(json.dumps(to_document(plan))))
    left, right = plan.group.members
    assert (left.name, right.name) == ("left thigh", "right thigh")
    assert left.left_share > 0.6 > 0.4 > right.left_share
    assert plan.group.felt["left thigh"] >= left.coverage - 0.005
    assert plan.group.power_uw == pytest.approx(left.power_uw + right.power_uw)
    cheapest = plan.costs[0]
    assert cheapest["coverage"] < plan.ranked[0].coverage
    again = activate(
        model, cheapest["contacts"], amplitude=cheapest["amplitude"], rate_hz=50
    ).result
    assert cheapest["battery_days"] == pytest.approx(again.battery_days)
    covered = np.mean([again.felt_in_use[f"{side} thigh"] for side in ("left", "right")])
    assert cheapest["coverage"] == pytest.approx(covered, abs=1e-3)
    with pytest.raises(InputError, match="interleave needs 2 to 4 targets"):
        plan_case(model, target="low back", interleave=True)
