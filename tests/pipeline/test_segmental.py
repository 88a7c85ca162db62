"""The segmental layout, through what users call."""

import csv
import json
from dataclasses import replace

import nibabel
import numpy as np
import pytest
from cases import small_case

from cordfield.data.body import MUSCLES
from cordfield.data.phantom import Phantom, write_phantom
from cordfield.data.segments import SEGMENTS
from cordfield.pipeline import InputError, ecap_case, plan_case, run_case, solve_case, sweep_case
from cordfield.pipeline.results import Results
from cordfield.pipeline.results.documents import from_document
from cordfield.pipeline.stages import field

pytestmark = pytest.mark.usefixtures("economy")

FIBERS = {"layout": "segmental", "across": 10, "layers": 10, "rootlets": 5}
OTHER = {"left": "right", "right": "left"}


def segmental(lateral_mm=-2.0, **changes):
    leads = [{"model": "short", "level": "T9", "lateral_mm": lateral_mm}]
    programs = [{"contacts": "1- 2+", "control": "current"}]
    return small_case(**{"leads": leads, "programs": programs, "fibers": FIBERS} | changes)


def swapped(by_name):
    return {OTHER[name.split()[0]] + name[name.index(" ") :]: own for name, own in by_name.items()}


def mirror_of(mesh, middle_x):
    points = mesh.points * [-1, 1, 1] + [2 * middle_x, 0, 0]
    return replace(mesh, points=points, cells=mesh.cells[:, [1, 0, 2, 3]])


def by_root(result, most=np.inf):
    return {
        f"{root['side']} {root['segment']} {root['kind']}": root["threshold"]
        for root in result.roots
        if (root["threshold"] or np.inf) < most
    }


@pytest.fixture(scope="module")
def model():
    return solve_case(segmental())


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    run_case(segmental(), folder, tables_only=True)
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return from_document(Results, json.loads((folder / "results.json").read_text()))


def test_a_left_lead_at_t9_fires_the_left_t10_root_and_says_so(results):
    [program] = results.programs
    roots = by_root(program)
    assert min(roots, key=roots.get) == "left T10 dorsal"
    assert roots["left T10 dorsal"] == program.pt_dr
    assert any("the left T10 root, a band at the navel" in each for each in results.warnings)
    assert program.felt["left abdomen"] > program.felt["right abdomen"]
    assert program.felt["left leg"] > program.felt["right leg"]
    assert program.felt["left hand"] == 0


def test_a_muscle_moves_by_reflex_long_before_its_motor_fibers_fire(results):
    [program] = results.programs
    roots, name = by_root(program), "left abdominal wall"
    pool = [SEGMENTS[k] for k in MUSCLES["abdominal wall"]]
    reflex, direct = (
        min(roots.get(f"left {segment} {kind}", np.inf) for segment in pool)
        for kind in ("dorsal", "ventral")
    )
    assert program.muscles[name] == program.muscles_by_reflex[name] == reflex
    assert program.muscles_directly[name] == program.motor_threshold == direct > 1.5 * reflex
    assert list(program.muscles.values()) == sorted(program.muscles.values())
    assert "left deltoid" not in program.muscles


def test_the_tables_hold_what_the_json_does(folder, results):
    def rows(name):
        return list(csv.DictReader((folder / name).read_text(encoding="utf-8-sig").splitlines()))

    [program] = results.programs
    assert len(rows("roots.csv")) == len(program.roots)
    for name, column, expected in (
        ("felt", "share", program.felt),
        ("muscles", "threshold", program.muscles),
    ):
        found = {
            f"{row['side']} {row.get('part') or row['muscle']}": float(row[column])
            for row in rows(f"{name}.csv")
        }
        assert found == pytest.approx(expected, rel=1e-4)
    assert {row["fiber"] for row in rows("thresholds.csv")} == {"column", "root", "ventral-root"}


def test_mirroring_the_patient_swaps_every_root_muscle_and_part(tmp_path, monkeypatch):
    files = write_phantom(tmp_path, Phantom(cord_offset_mm=1.2))
    mirrored = {key: tmp_path / f"mirrored_{key}.nii" for key in files}
    for key, path in files.items():
        image = nibabel.load(path)
        assert nibabel.aff2axcodes(image.affine)[0] in "LR"
        flipped = nibabel.Nifti1Image(np.asarray(image.dataobj)[::-1], image.affine)
        nibabel.save(flipped, mirrored[key])
    middle_x = nibabel.affines.apply_affine(image.affine, (np.array(image.shape) - 1) / 2)[0]
    meshes, mesh_for = [], field.mesh_for

    def own_and_then_mirrored(*arguments):
        """Two meshes of their own would differ by 3 to 7 % in a ventral root's threshold."""
        meshes.append(mirror_of(meshes[0], middle_x) if meshes else mesh_for(*arguments))
        return meshes[-1]

    monkeypatch.setenv("CORDFIELD_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(field, "mesh_for", own_and_then_mirrored)
    one, other = (
        run_case(segmental(lateral_mm, anatomy=own)).programs[0]
        for own, lateral_mm in ((files, -1.0), (mirrored, 1.0))
    )
    assert len(meshes) == 2
    assert one.muscles["left abdominal wall"] < 0.8 * one.muscles["right abdominal wall"]
    near = swapped(by_root(one, 10 * one.dt))
    assert len(near) >= 10
    assert near == pytest.approx({name: by_root(other)[name] for name in near}, rel=0.005)
    assert swapped(one.muscles) == pytest.approx(other.muscles, rel=0.005)
    assert swapped(one.felt) == pytest.approx(other.felt, abs=0.01)


def test_the_planner_reaches_a_named_root_or_keeps_it_silent(model):
    def root_over_dt(**keys):
        best = plan_case(model, top=1, control="current", **keys).ranked[0]
        return by_root(best)["left T10 dorsal"] / best.dt

    assert root_over_dt(target="left T10 root") < 0.9
    assert root_over_dt(target="left leg", avoid="left T10 root") > 1


def test_a_plan_moves_to_a_level_from_which_its_target_can_be_reached():
    plan = plan_case(segmental(), target="left hand", levels=["T9", "C5"], top=1, max_contacts=2)
    best, other = plan.placements
    assert (best["placement"], other["best"]) == ({"level": "C5"}, None)
    assert plan.warnings[0].code == "leads-moved"
    assert plan.provenance["case"]["leads"][0]["level"] == "C5"
    assert plan.ranked[0].coverage == pytest.approx(plan.ranked[0].felt["left hand"], abs=1e-3)
    assert plan.ranked[0].felt["left hand"] > 2 * plan.ranked[0].felt["left leg"]


def test_below_the_conus_only_roots_fire_and_the_results_say_so():
    leads = [{"model": "short", "lateral_mm": 2.5}]
    results = run_case(segmental(anatomy={"generalized": "L2"}, leads=leads))
    [program] = results.programs
    assert (program.pt_dc, program.area_mm2, program.pt) == (None, 0, program.pt_dr)
    codes = {each.code for each in results.warnings if each.program}
    assert codes - {"beyond-stimulator"} == {"no-columns"}  # the paper's fat needs many volts
    assert max(program.felt_fibers, key=program.felt_fibers.get).startswith("right")
    assert next(iter(program.muscles)).startswith("right")


def test_what_a_plan_cannot_do_is_refused_with_the_fix(model):
    with pytest.raises(InputError, match=r"no root of .*deltoid.* --levels auto"):
        plan_case(model, target="left deltoid")
    with pytest.raises(InputError, match=r'need fibers.layout = "segmental"'):
        plan_case(small_case(), target="left", avoid="roots")
    with pytest.raises(InputError, match=r'levels = "auto" needs .* a target such as'):
        plan_case(segmental(), target="left", levels="auto")


@pytest.mark.validation
def test_an_evoked_potential_is_that_of_the_census_under_either_layout():
    """The census has the diameters that were measured in the columns, so none is thinned again."""
    keys = {"record": (0, 1), "amplitudes": [6.0]}
    case = segmental(
        leads=[{"level": "T9"}], programs=[{"contacts": "6- 7+", "control": "current"}]
    )
    thinned, uniform = (
        ecap_case(case | {"fibers": FIBERS | {"layout": layout}}, **keys).recordings[0]
        for layout in ("segmental", "uniform")
    )
    assert thinned.ecap_uv > 1
    assert thinned.ecap_uv == pytest.approx(uniform.ecap_uv, rel=0.02)


@pytest.mark.validation
def test_a_sweep_has_the_roots_of_each_variant():
    sweep = sweep_case(segmental(), {"leads[0].lateral_mm": [-2.0, 2.0]})
    left, right = (
        next(row.result for row in sweep.rows if row.values["leads[0].lateral_mm"] == lateral_mm)
        for lateral_mm in (-2, 2)
    )
    assert next(iter(left.muscles)) == "left abdominal wall"
    assert next(iter(right.muscles)) == "right abdominal wall"


@pytest.mark.validation
def test_an_interval_ends_where_runs_at_the_ends_of_its_range_do():
    ranges = {"anatomy.dorsal_csf_mm": [4.0, 4.8]}
    [program] = run_case(segmental(uncertainty=ranges)).programs
    thin, thick = (
        run_case(segmental(anatomy={"generalized": "T9", "dorsal_csf_mm": csf})).programs[0]
        for csf in ranges["anatomy.dorsal_csf_mm"]
    )
    for name in ("pt_dc", "pt_dr"):
        low, _, high = program.intervals[name]
        assert (low, high) == pytest.approx((getattr(thin, name), getattr(thick, name)), rel=0.04)
