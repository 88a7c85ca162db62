"""The segmental layout from the neck to the cauda equina. It takes about ten minutes."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from cases import pam50
from scipy.spatial import KDTree

from cordfield.data.segments import SEGMENTS
from cordfield.fibers import make_axon
from cordfield.fibers.paths.rootlets import _toward, trace_rootlets
from cordfield.meshing.anatomy import from_anchors, from_polar
from cordfield.pipeline import load_case, plan_case, run_case, solve_case
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.run import solve
from cordfield.pipeline.stages.activation import respond
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.solution import lay_fibers

pytestmark = [pytest.mark.validation, pytest.mark.usefixtures("economy")]

LEVELS = [*(f"C{k}" for k in range(2, 8)), *(f"T{k}" for k in range(1, 13)), "L1", "L2"]

# A separate computation's thresholds for the traced subject, in mA, from the highest cathode down.
SEPARATE = {
    "left L1": (2.1, 5.1, 10.7),
    "left L2": (2.7, 2.7, 7.4),
    "left L4": (2.0, 2.2, 4.8),
    "left S1": (1.8, 2.2, 1.9),
    "right L2": (6.1, 10.8, 15.3),
    "right S1": (4.6, 5.3, 5.1),
}


def case_with(anatomy, lead, *contacts):
    programs = [{"contacts": own, "control": "current"} for own in contacts]
    keys = {"anatomy": anatomy, "leads": [lead], "programs": programs}
    return load_case(keys | {"profile": "clinical", "fibers": {"layout": "segmental"}})


def root_thresholds(result, kind="dorsal"):
    return {
        f"{root['side']} {root['segment']}": root["threshold"] or np.inf
        for root in result.roots
        if root["kind"] == kind
    }


def test_where_pam50_feels_a_bipole(real_data):
    def felt(level, lateral_mm):
        lead = {"level": level, "lateral_mm": lateral_mm}
        [result] = run_case(case_with(pam50(real_data), lead, "3- 4+")).programs
        left = [name for name, share in result.felt.items() if share > 0.005 and "left" in name]
        print(f"\n{level}, {lateral_mm} mm:")
        print(
            *(f"{n[5:]} {result.felt_fibers[n]:.1f} ({result.felt[n]:.0%})" for n in left), sep="; "
        )
        return (
            {name.removeprefix("left "): value for name, value in own.items()}
            for own in (result.felt_fibers, result.felt)
        )

    for of_neck, midline, lateral in zip(
        felt("C4", 0), felt("T10", 0), felt("T10", -3), strict=True
    ):
        assert of_neck["hand"] > 3 * of_neck["leg"]
        assert min(midline["thigh"], midline["foot"]) > 3 * midline["abdomen"]
        assert lateral["abdomen"] > 3 * midline["abdomen"]
    numbers, _ = felt("T10", 0)
    assert max(numbers["low back"], numbers["perineum"]) < numbers["thigh"] / 3


def test_the_planner_finds_the_level_for_an_arm(real_data):
    case = case_with(pam50(real_data), {"level": "T9", "lateral_mm": -2})
    plan = plan_case(case, target="left arm", levels="auto", control="current", top=1)
    print(*((own["placement"], own["best"] and own["best"]["score"]) for own in plan.placements))
    assert [own["placement"]["level"][0] for own in plan.placements] == ["C"] * 5
    assert plan.warnings[0].code == "leads-moved"
    best = plan.ranked[0]
    assert best.score == pytest.approx(plan.placements[0]["best"]["score"], abs=0.01)
    assert best.coverage == pytest.approx(best.felt["left arm"], abs=1e-3)
    assert best.felt["left arm"] > 0.5 > best.felt["right arm"]
    at_c4 = next(own["best"] for own in plan.placements if own["placement"]["level"] == "C4")
    assert at_c4["coverage"] > 0.5


def figures(solution):
    """For each program: PT, the motor threshold and the roots up to twice DT."""
    found = {}
    for program in solution.case.programs:
        response = respond(solution, program)
        result = response.result
        assert "spike-at-end" not in [notice.code for notice in response.warnings]
        motor = response.firing("ventral-root")
        assert not motor.thresholds.at_end[motor.first]
        own = {"pt": result.pt, "pt_dc": result.pt_dc or np.inf, "motor": result.motor_threshold}
        found[program.contacts] = own | root_thresholds(result), 2 * result.dt
    return found


@pytest.mark.parametrize("level", LEVELS)
def test_more_rootlets_and_longer_fibers_move_no_threshold(level):
    programs = "3- 4+", "3+ 4- 5+", "0- 7+", "0+ 7-", "4- case+"
    case = case_with({"generalized": level}, {"lateral_mm": -1.25}, *programs)
    case = with_keys(case, {"fibers.across": 20})
    geometry = prepare(case)
    field = solve(case, geometry).field
    # A case without a monopolar program has shorter fibers.
    bipolar = with_keys(case, {"programs": [{"contacts": own} for own in programs[:-1]]})
    monopolar = case.model_copy(update={"programs": case.programs[-1:]})
    worst = {"rootlets": (0, ""), "length": (0, "")}
    for own in (bipolar, monopolar):
        usual = replace(geometry, felt_mm=prepare(own).felt_mm)
        base = figures(lay_fibers(own, usual, field))
        for change, variant in {
            "rootlets": (with_keys(own, {"fibers.rootlets": 2 * own.fibers.rootlets}), usual),
            "length": (own, replace(usual, felt_mm=usual.felt_mm + 25)),
        }.items():
            for contacts, (values, _) in figures(lay_fibers(*variant, field)).items():
                before, most = base[contacts]
                for name, value in before.items():
                    if value < most or name == "motor":
                        moved = abs(values[name] / value - 1), f"{contacts}, {name}"
                        worst[change] = max(worst[change], moved)
    print(f"\n{level}:", *(f"{key} {moved:.1%} ({where})" for key, (moved, where) in worst.items()))
    assert max(worst.values())[0] < 0.03


@pytest.fixture(scope="module")
def traced(real_data):
    """Contacts 0, 4 and 7 lie at z = -397, -425 and -446 mm."""
    stem = real_data / "traced-roots" / "sub-03"
    files = {"cord": "cord", "csf": "dura", "roots": "nerveroots"}
    anatomy = {key: f"{stem}_{name}_*.json" for key, name in files.items()} | {"assumed_wall": 0}
    lead = {"z_mm": -421.5, "lateral_mm": -3}
    case = case_with(anatomy, lead, "0- case+", "4- case+", "7- case+")
    return solve(case, prepare(case))


def without_tracings(geometry):
    """The segments and the exits stay where the tracings put them."""
    bare = replace(geometry, anatomy=replace(geometry.anatomy, traced_roots=()))
    vars(bare)["segments"] = geometry.segments
    return bare


@pytest.mark.parametrize("depth_mm", [0.05, 0.3])
def test_unbranched_fibers_along_the_tracings_fire_as_in_the_separate_computation(traced, depth_mm):
    """Its fibers ran on just under the cord's surface, at a depth that it does not give."""
    anatomy, fibers, model = traced.geometry.anatomy, traced.case.fibers, solve_case(traced.case)
    axon = make_axon(fibers.model, 11.7, gate_shift_mv=fibers.gate_shift_mv)
    for root in anatomy.traced_roots:
        if (name := f"{root.side} {root.segment}") in SEPARATE:
            _, entry_angle, entry_s = root.anchors[0]
            s = np.arange(traced.geometry.centre_s + 64, entry_s + 1.5, -2.0)
            angle = np.full(len(s), entry_angle)
            under = from_polar(anatomy.radius("cord", angle, s) - depth_mm, angle, s)
            path = [*anatomy.to_world(under), *from_anchors(anatomy, root.anchors[::4])]
            model = model.with_fibers(name, [path], axon)
    for k, program in enumerate(traced.case.programs):
        activation = model.activate(program.contacts, control="current")
        own = {name: activation.thresholds(name).amplitude[0] for name in SEPARATE}
        print(f"\n{program.contacts}:", *(f"{name} {own[name]:.1f};" for name in own))
        for one, other in permutations(SEPARATE, 2):
            if SEPARATE[other][k] > 1.2 * SEPARATE[one][k]:
                assert own[other] > own[one]


def test_traced_roots_keep_their_sides_and_their_order(traced):
    """A fiber that fires far above its entry is one of the columns here, and a root's there."""
    generated = lay_fibers(traced.case, without_tracings(traced.geometry), traced.field)
    by_height, changes = [], []
    for program in traced.case.programs:
        own, other = (
            root_thresholds(respond(each, program).result) for each in (traced, generated)
        )
        print(f"\n{program.contacts}:", *(f"{name} {own[name]:.1f};" for name in SEPARATE))
        names = [f"{root.side} {root.segment}" for root in traced.geometry.anatomy.traced_roots]
        changes += [other[name] / own[name] - 1 for name in names]
        assert all(own[f"left {name}"] < own[f"right {name}"] for name in SEGMENTS[20:27])
        by_height.append(own)
    print("Generated roots' thresholds differ by", np.percentile(changes, [0, 25, 50, 75, 100]))
    print("Median size", np.median(np.abs(changes)))
    high, middle, low = by_height
    assert sorted(SEPARATE, key=low.get) == sorted(SEPARATE, key=lambda name: SEPARATE[name][2])
    columns = respond(traced, traced.case.programs[0]).columns
    labels, thresholds = columns.population.labels, columns.thresholds.amplitude
    for name in ("L4", "S1"):
        in_columns = thresholds[(labels["side"] == "left") & (labels["segment"] == name)].min()
        print(f"The left {name} in the columns: {in_columns:.1f}")
        assert in_columns < high[f"left {name}"]
    assert high["left L1"] < middle["left L1"] < low["left L1"]
    assert high["left L1"] < high["left L2"]
    assert max(middle[f"left {name}"] for name in ("L2", "L4", "S1")) < middle["left L1"]


def test_generated_roots_lie_nearer_to_the_tracings_than_straight_lines(traced):
    geometry = traced.geometry
    anatomy, bare = geometry.anatomy, without_tracings(geometry).anatomy

    def distance_mm(points, path):
        places = np.linspace(0, len(path) - 1, 4000)
        dense = np.column_stack([np.interp(places, range(len(path)), own) for own in path.T])
        return np.sqrt(np.mean(KDTree(dense).query(points)[0] ** 2))

    distances = {}
    for root in anatomy.traced_roots:
        points, place = from_anchors(anatomy, root.anchors), SEGMENTS.index(root.segment)
        rootlet = trace_rootlets(
            bare, geometry.segments, place, root.side, np.array([0.5]), ventral=False
        )
        within_dura = rootlet.paths[0, :-1]
        beside = from_anchors(
            anatomy, root.anchors[-1] * [0, 0, 1] + [2, np.sign(root.anchors[-1, 1]) * np.pi / 2, 0]
        )
        for name, path in {
            "generated": within_dura,
            "straight to the same exit": within_dura[[0, -1]],
            "straight to the dura beside the tracing's end": np.array([within_dura[0], beside]),
            "straight between the tracing's own ends": points[[0, -1]],
            "generated between those": from_anchors(anatomy, _toward(*root.anchors[[-1, 0]])),
        }.items():
            distances.setdefault(name, []).append(distance_mm(points, path))
    for name, own in distances.items():
        print(f"\n{name}: {min(own):.1f} to {max(own):.1f} mm, mean {np.mean(own):.2f}")
    generated, *lines, _, _ = map(np.mean, distances.values())
    assert generated < min(lines)
