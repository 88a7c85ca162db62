"""The files of --volumes, as VTK and DOLFINx read them, against the masks that went in."""

import json
import shutil

import nibabel
import numpy as np
import oblique_scan
import pytest
import pyvista
from cases import as_toml, quick_case, small_case
from scipy.ndimage import map_coordinates
from vtkmodules.vtkIOImage import vtkNIFTIImageReader
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader
from writers import save_nifti

from cordfield.pipeline import InputError, check_case, run_case, solve_case
from cordfield.pipeline.commands import main
from cordfield.pipeline.outputs.volume_files import earlier_volumes
from cordfield.solvers.fenics import load_dolfinx

pytestmark = pytest.mark.usefixtures("economy")

LEFT, RIGHT = "0+ 1- 2+", "3+ 4- 5+"


def two_short_leads(anatomy):
    return small_case(
        anatomy=anatomy,
        leads=[{"model": "short", "lateral_mm": lateral} for lateral in (-2.5, 2.5)],
        programs=[{"contacts": LEFT, "control": "current"}, {"contacts": RIGHT}],
        fibers={"across": 24, "layers": 6},
    )


def exported(case, folder):
    model = solve_case(case)
    return model, run_case(model, folder, volumes=True, tables_only=True), folder


@pytest.fixture(scope="module")
def phantom(tmp_path_factory):
    folder = tmp_path_factory.mktemp("phantom")
    anatomy = {
        key: str(save_nifti(folder / f"{key}.nii.gz", mask, oblique_scan.AFFINE))
        for key, mask in (("cord", oblique_scan.CORD), ("csf", oblique_scan.SAC))
    }
    return exported(two_short_leads(anatomy), folder / "results")


@pytest.fixture(scope="module")
def person(tmp_path_factory, real_data):
    """The most oblique of the public scans, by 15 degrees."""
    stem = real_data / "spine-generic" / "sub-juntendo750w01_T2w"
    anatomy = {"cord": f"{stem}_seg-manual.nii.gz", "csf": f"{stem}_csfseg-manual.nii.gz"}
    return exported(two_short_leads(anatomy), tmp_path_factory.mktemp("person"))


def read_by_vtk(path):
    """The values (i, j, k), and the affine of the qform, which must be the sform's."""
    reader = vtkNIFTIImageReader()
    reader.SetFileName(str(path))
    reader.Update()
    image = pyvista.wrap(reader.GetOutput())
    qform, sform = (
        pyvista.array_from_vtkmatrix(matrix) @ np.diag([*image.spacing, 1])
        for matrix in (reader.GetQFormMatrix(), reader.GetSFormMatrix())
    )
    np.testing.assert_allclose(qform, sform, atol=1e-5)
    assert reader.GetNIFTIHeader().GetXYZTUnits() == 2  # mm
    return np.asarray(image.active_scalars).reshape(image.dimensions, order="F"), qform


def activated_points(path):
    """The world positions of the voxels, and the volume of each."""
    values, affine = read_by_vtk(path)
    assert set(np.unique(values)) <= {0, 1}
    assert np.linalg.norm(affine[:3, :3], axis=0).max() < 0.3
    return nibabel.affines.apply_affine(affine, np.argwhere(values)), np.linalg.det(affine)


def area_mm2(points, voxel_mm3, middle, normal):
    """The mean within 1 mm of a plane. The weights taper, so that the grid does not matter."""
    return np.maximum(1 - np.abs((points - middle) @ normal), 0).sum() * voxel_mm3


def assert_areas_are_the_results(model, results, folder):
    described = json.loads((folder / "volumes.json").read_text())["programs"]
    for k, program in enumerate(results.programs):
        points, voxel_mm3 = activated_points(folder / f"activation_{k}.nii.gz")
        middle = np.array(described[k]["section_ras_mm"])
        along = model.anatomy.frame(model.anatomy.to_local(middle)[2])[2]
        assert area_mm2(points, voxel_mm3, middle, along) == pytest.approx(
            program.area_mm2, rel=0.03
        )


@pytest.mark.parametrize("patient", ["phantom", "person"])
@pytest.mark.parametrize(("k", "rightward"), [(0, -1), (1, 1)])
def test_the_activation_lies_in_the_back_of_the_cord_on_the_leads_side(
    request, patient, k, rightward
):
    model, results, folder = request.getfixturevalue(patient)
    points, voxel_mm3 = activated_points(folder / f"activation_{k}.nii.gz")
    # From here on, only the scan's own mask says where the cord is.
    mask = nibabel.load(model.case.anatomy.cord)
    cord = np.asarray(mask.dataobj, np.float32)

    def in_cord(world):
        indices = nibabel.affines.apply_affine(np.linalg.inv(mask.affine), world)
        return map_coordinates(cord, indices.T, order=1) > 0.5

    z = points[:, 2].mean()
    plane = np.mgrid[-9:9:0.1, -9:9:0.1, 0:1].reshape(3, -1).T + points.mean(axis=0)
    section = plane[in_cord(plane)]
    centre, half_depth = section.mean(axis=0), np.ptp(section[:, 1]) / 2
    right, anterior, _ = (points[np.abs(points[:, 2] - z) < 0.5] - centre).T
    assert rightward * right.mean() > 0.5
    assert np.mean(rightward * right > 0) > 0.75
    assert anterior.max() < -half_depth / 2
    # The layer is thinner than the mask's voxels, and lies along their edge.
    forward = np.array([0, 0.5, 0])
    assert in_cord(points + forward).all()
    assert not in_cord(points - 2 * forward).any()

    area = area_mm2(points, voxel_mm3, points.mean(axis=0), [0, 0, 1])
    print(f"{patient} {k}: {area:.4f} mm² in an axial plane, {results.programs[k].area_mm2:.4f}")
    assert area == pytest.approx(results.programs[k].area_mm2, rel=0.1)


def test_a_section_across_the_cord_has_the_results_area(phantom):
    assert_areas_are_the_results(*phantom)


def assert_potential_is_the_models(model, folder, k, contacts, **keys):
    values, affine = read_by_vtk(folder / f"potential_{k}.nii.gz")
    assert np.isfinite(nibabel.load(folder / f"potential_{k}.nii.gz").get_fdata()).all()
    indices = np.random.default_rng(0).integers(values.shape, size=(3000, 3))
    points = nibabel.affines.apply_affine(affine, indices)
    in_tissue = read_xdmf(folder / "mesh.xdmf").find_containing_cell(points) >= 0
    errors = np.abs(values[*indices.T] - model.potential(points, contacts, **keys))[in_tissue]
    assert in_tissue.mean() > 0.9
    assert np.quantile(errors, 0.999) < 1e-4 * np.ptp(values)  # a few touch a lead
    return values, affine


@pytest.mark.parametrize(
    ("k", "contacts", "control", "cathode", "unit"),
    [(0, LEFT, "current", 1, "mA"), (1, RIGHT, "voltage", 4, "V per pole")],
)
def test_the_potential_is_lowest_at_the_cathode(phantom, k, contacts, control, cathode, unit):
    model, results, folder = phantom
    values, affine = assert_potential_is_the_models(model, folder, k, contacts, control=control)
    assert np.linalg.norm(affine[:3, :2], axis=0).max() < 0.15
    lowest = nibabel.affines.apply_affine(affine, np.unravel_index(values.argmin(), values.shape))
    assert np.linalg.norm(lowest - model.contacts_mm[cathode]) < 2
    # The interface takes some of the voltage between a contact and the tissue.
    pole_v = results.programs[k].impedance_ohm / 2000 if control == "current" else 1
    assert -pole_v < values.min() < -0.7 * pole_v
    assert 0.7 * pole_v < values.max() < pole_v
    header = nibabel.load(folder / f"potential_{k}.nii.gz").header
    assert header["descrip"].item().decode() == (
        f"V at 1 {unit}; 0 V midway between anodes and cathodes; "
        f"DT {results.programs[k].dt:.3g} {unit}"
    )
    assert (header["qform_code"], header["sform_code"]) == (1, 1)


def read_xdmf(path):
    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.Update()
    return pyvista.wrap(reader.GetOutputDataObject(0))


def test_the_markups_are_in_lps_and_lie_in_the_meshs_contacts(phantom):
    _, _, folder = phantom
    [markup] = json.loads((folder / "contacts.mrk.json").read_text())["markups"]
    assert markup["coordinateSystem"] == "LPS"
    lps = {point["label"]: np.array(point["position"]) for point in markup["controlPoints"]}
    assert list(lps) == [f"E{number}" for number in range(6)]
    assert lps["E1"][0] > lps["E4"][0] + 4  # L grows to the left
    surfaces = read_xdmf(folder / "mesh_contacts.xdmf").compute_cell_sizes()
    for number in range(6):
        own = surfaces["contact"] == number
        centre = np.average(surfaces.cell_centers().points[own], 0, surfaces["Area"][own])
        np.testing.assert_allclose(centre * [-1, -1, 1], lps[f"E{number}"], atol=0.1)
        assert surfaces["Area"][own].sum() == pytest.approx(np.pi * 1.5 * 3, rel=0.05)


def test_the_markups_place_the_same_leads_again(phantom, tmp_path):
    model, _, folder = phantom
    marked = [{"model": "short", "points": folder / "contacts.mrk.json"}] * 2
    case = two_short_leads(model.case.anatomy.model_dump(exclude_unset=True)) | {"leads": marked}
    found = np.concatenate([lead.contacts_mm for lead in check_case(case).leads])
    np.testing.assert_allclose(found, list(model.contacts_mm.values()), atol=0.1)
    with pytest.raises(InputError, match="places a lead, but this run would remove it"):
        run_case(case, folder)


def test_the_mesh_conducts_best_along_the_cord(phantom):
    _, _, folder = phantom
    mesh = read_xdmf(folder / "mesh.xdmf")
    regions = json.loads((folder / "volumes.json").read_text())["mesh"]["regions"]
    tensors = np.reshape(mesh["conductivity_S_per_m"], (-1, 3, 3))
    for name, s_per_m in (("csf", 1.7), ("dura", 0.03)):
        assert np.allclose(tensors[mesh["region"] == regions[name]], s_per_m * np.eye(3))
    in_cord = mesh["region"] == regions["cord"]
    values, vectors = np.linalg.eigh(tensors[in_cord])
    assert np.allclose(values, [0.083, 0.083, 0.6], atol=1e-3)
    centres, way = mesh.cell_centers().points[in_cord], vectors[..., 2]
    before, after = (oblique_scan.PATIENT.to_local(centres + side * way / 2) for side in (-1, 1))
    assert np.abs(after - before)[:, :2].mean() < 0.03


def test_a_later_run_removes_the_volumes_but_not_a_users_namesakes(phantom, tmp_path):
    model, _, folder = phantom
    copy = shutil.copytree(folder, tmp_path / "results")
    assert len(earlier_volumes(copy)) == 10
    own = json.loads((copy / "contacts.mrk.json").read_text())
    saved_by_slicer = json.dumps({key: own[key] for key in ("@schema", "markups")})
    (copy / "contacts.mrk.json").write_text(saved_by_slicer)
    save_nifti(copy / "activation_7.nii.gz", oblique_scan.CORD, oblique_scan.AFFINE)
    with pytest.raises(InputError, match=r"activation_7.* is not from --volumes"):
        run_case(model, copy, volumes=True)
    run_case(model, copy, programs=[LEFT], tables_only=True)
    left = {path.name for path in copy.glob("[!.]*") if path.suffix != ".csv"}
    assert left == {"results.json", "contacts.mrk.json", "activation_7.nii.gz"}
    assert (copy / "contacts.mrk.json").read_text() == saved_by_slicer


def test_volumes_need_a_folder():
    with pytest.raises(InputError, match="there is no output"):
        run_case(small_case(), volumes=True)


def currents_by_dolfinx(folder, program):
    """In mA, from the files alone and the equations in docs/volumes.md."""
    load_dolfinx()
    import scipy.sparse.linalg
    import ufl
    from dolfinx import fem, io
    from dolfinx.mesh import meshtags
    from mpi4py import MPI
    from pyamg import smoothed_aggregation_solver

    described = json.loads((folder / "volumes.json").read_text())
    volts, about = described["programs"][program]["voltages_v"], described["mesh"]
    with io.XDMFFile(MPI.COMM_SELF, folder / "mesh.xdmf", "r") as file:
        mesh = file.read_mesh(name="Grid")
    mesh.topology.create_connectivity(2, 3)
    with io.XDMFFile(MPI.COMM_SELF, folder / "mesh_contacts.xdmf", "r") as file:
        tags = file.read_meshtags(mesh, name="Grid")
    sigma = fem.Function(fem.functionspace(mesh, ("DG", 0, (3, 3))))
    tensors = read_xdmf(folder / "mesh.xdmf")["conductivity_S_per_m"]
    sigma.x.array[:] = tensors[mesh.topology.original_cell_index].ravel()

    space = fem.functionspace(mesh, ("Lagrange", 2))
    u, w, g = ufl.TrialFunction(space), ufl.TestFunction(space), about["interface_ms_per_mm2"]

    ds = ufl.Measure("ds", mesh)(1)

    def over(facets, form):
        where = meshtags(mesh, 2, facets, 1)
        return fem.form(form(ds(subdomain_data=where)), jit_options={"cache_dir": folder / "forms"})

    def load(number):
        return fem.assemble_vector(over(tags.find(number), lambda on: w * on)).array.copy()

    tissue = ufl.inner(sigma * ufl.grad(u), ufl.grad(w)) * ufl.dx
    form = over(tags.indices[tags.values >= 0], lambda on: tissue + g * u * w * on)
    matrix = fem.assemble_matrix(form).to_scipy().copy()
    loads = {name: g * load(int(name)) for name in volts if name != "case"}
    right = sum(volts[name] * own for name, own in loads.items())
    if "case" in volts:  # its current enters evenly through the wall
        wall = load(-1)
        right += described["programs"][program]["currents_ma"]["case"] * wall / wall.sum()
    solver = smoothed_aggregation_solver(matrix).aspreconditioner()
    potential, failed = scipy.sparse.linalg.cg(matrix, right, M=solver, rtol=1e-9)
    assert not failed
    currents = {name: own @ (volts[name] - potential) for name, own in loads.items()}
    if "case" in volts:
        currents["case"] = (
            1000 * (volts["case"] - wall @ potential / wall.sum()) / about["case_ohm"]
        )
    return currents, volts


@pytest.mark.validation
@pytest.mark.parametrize(
    ("contacts", "changes"),
    [("0+ 2-", {}), ("0+ 2-", {"profile": "clinical"}), ("1- case+", {"profile": "clinical"})],
)
def test_another_solver_gets_our_impedance_from_the_files(phantom, tmp_path, contacts, changes):
    anatomy = phantom[0].case.anatomy.model_dump(exclude_unset=True)
    case = small_case(anatomy=anatomy, programs=[{"contacts": contacts}], **changes)
    [ours] = run_case(case, tmp_path, volumes=True, tables_only=True).programs
    currents, volts = currents_by_dolfinx(tmp_path, 0)
    anode, cathode = max(volts, key=volts.get), min(volts, key=volts.get)
    for current_ma in (currents[anode], -currents[cathode]):
        ohm = 1000 * (volts[anode] - volts[cathode]) / current_ma
        print(f"{contacts} {changes}: {ohm:.3f} ohm from the files, {ours.impedance_ohm:.3f} ours")
        assert ohm == pytest.approx(ours.impedance_ohm, rel=1e-4)


SEGMENTAL = {"layout": "segmental", "across": 30}


@pytest.mark.validation
@pytest.mark.parametrize(
    "changes",
    [
        {"profile": "clinical", "fibers": SEGMENTAL},
        {"leads": [{"model": "paddle-5-6-5"}], "programs": [{"contacts": "6+ 7- 8+"}]},
        {"programs": [{"contacts": "0- 7+"}, {"contacts": "3- case+", "amplitude": 1}]},
        {"anatomy": {"generalized": "T12"}, "fibers": SEGMENTAL, "first_contact": 1},
    ],
    ids=["segmental", "paddle", "monopolar", "above-the-conus"],
)
def test_a_generalized_spine_says_that_it_has_no_scan(tmp_path, changes):
    model, results, _ = exported(quick_case(**changes), tmp_path)
    assert "volumes-without-scan" in [notice.code for notice in results.warnings]
    assert_areas_are_the_results(model, results, tmp_path)
    assert_potential_is_the_models(model, tmp_path, 0, results.programs[0].contacts)
    numbers = set(read_xdmf(tmp_path / "mesh_contacts.xdmf")["contact"].tolist())
    assert numbers - {-1} == set(model.contacts_mm)
    assert (-1 in numbers) == model.case.uses_case_electrode


@pytest.mark.validation
def test_below_the_conus_the_activation_is_empty_and_says_so(tmp_path, capsys):
    case = small_case(anatomy={"generalized": "L2"}, fibers=SEGMENTAL)
    (tmp_path / "case.toml").write_text(as_toml(case))
    assert main(["run", str(tmp_path / "case.toml"), "-o", str(tmp_path), "--volumes"]) == 0
    assert "activation_0.nii.gz is empty" in capsys.readouterr().out
    assert not read_by_vtk(tmp_path / "activation_0.nii.gz")[0].any()
    assert np.ptp(read_by_vtk(tmp_path / "potential_0.nii.gz")[0]) > 1


@pytest.mark.validation
def test_a_changed_posture_is_said_to_leave_the_scan(phantom, tmp_path):
    anatomy = phantom[0].case.anatomy.model_dump(exclude_unset=True)
    case = small_case(anatomy=anatomy, posture={"ventral_shift_mm": 0.5})
    results = run_case(case, tmp_path, volumes=True, tables_only=True)
    assert "volumes-off-scan" in [notice.code for notice in results.warnings]
    assert not [notice for notice in phantom[1].warnings if notice.code.startswith("volume")]
