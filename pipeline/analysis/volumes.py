"""What `--volumes` hands to other programs: images for a viewer, and the model for a solver."""

from collections.abc import Iterator, Sequence
from typing import Any

import meshio
import numpy as np

from cordfield.data.notices import Notice, about_program, note, warning
from cordfield.data.tissues import Tissues
from cordfield.meshing.mesh import Mesh, Region
from cordfield.pipeline.analysis.views import LabelledImage, MarkedContact, Volumes
from cordfield.pipeline.analysis.voxels import activation_volume, potential_volumes
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.results import ProgramResult
from cordfield.pipeline.results.amplitudes import unit_name
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.field import by_index, cell_sizes, mesh_for
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.solution import Solution
from cordfield.solvers.conductivity import cell_conductivity

_WALL = -1  # in place of a contact's number
_REFERENCE = "0 V midway between anodes and cathodes"


def run_volumes(responses: Sequence[Response], cache: Cache) -> Volumes:
    solution, images, notices = responses[0].solution, {}, []
    potentials = potential_volumes(responses)
    for k, (response, potential) in enumerate(zip(responses, potentials, strict=True)):
        result, activation = response.result, activation_volume(response)
        # A NIfTI header has room for 79 letters.
        meaning = f"V at 1 {unit_name(result)}; {_REFERENCE}; {_dt(result)}"
        images[f"potential_{k}.nii.gz"] = LabelledImage(potential, meaning)
        meaning = f"1 where the dorsal columns fire at DT; {_dt(result)}"
        images[f"activation_{k}.nii.gz"] = LabelledImage(activation, meaning)
        if not activation.values.any():
            text = f"activation_{k}.nii.gz is empty, as no part of the dorsal columns fires at DT"
            notices.append(about_program(result.name, note("volume-empty", text)))
    return Volumes(
        images=images,
        contacts=tuple(_marked_contacts(solution.geometry)),
        meshes=_meshes(solution, cache),
        description=_description(responses),
        has_scan=_has_scan(solution.case),
        warnings=(*_scan_warnings(solution.case), *notices),
    )


def _dt(result: ProgramResult) -> str:
    return "no DT" if result.dt is None else f"DT {result.dt:.3g} {unit_name(result)}"


def _has_scan(case: Case) -> bool:
    return not case.anatomy.given("generalized", "calipers")


def _scan_warnings(case: Case) -> Iterator[Notice]:
    if not _has_scan(case):
        yield warning(
            "volumes-without-scan",
            "The anatomy is built from dimensions and has no scan, so the volumes are in the "
            "model's own coordinates; do not lay them over a patient's images.",
        )
        return
    changed = [f"anatomy.{key}" for key in case.anatomy.given("dorsal_csf_mm", "canal_width_mm")]
    if case.posture.right_shift_mm or case.posture.ventral_shift_mm:
        changed.append("[posture]")
    if changed:
        yield warning(
            "volumes-off-scan",
            f"The volumes show the anatomy as changed by {' and '.join(changed)}, so their cord "
            "or canal is not quite where the scan has it.",
        )


def _marked_contacts(geometry: Geometry) -> Iterator[MarkedContact]:
    owners = [(k, lead) for k, lead in enumerate(geometry.leads) for _ in lead.model.contacts]
    places = zip(geometry.contact_numbers, geometry.contact_centres, owners, strict=True)
    for number, centre, (k, lead) in places:
        yield MarkedContact(number, centre, f"leads[{k}], {lead.model.name}")


def _meshes(solution: Solution, cache: Cache) -> dict[str, meshio.Mesh]:
    """The cells and the surfaces share their points. DOLFINx reads one kind of cell from a file."""
    case, geometry = solution.case, solution.geometry
    mesh = _whole_mesh(solution, cache)
    tensors = cell_conductivity(mesh, geometry.anatomy, Tissues(**case.tissues.model_dump()))
    of_cells = {
        "region": [mesh.region.astype(np.int32)],
        "conductivity_S_per_m": [tensors.reshape(-1, 9)],
    }
    triangles, numbers = mesh.facets, mesh.facet_contact + geometry.first_contact
    if case.uses_case_electrode and mesh.wall is not None:
        triangles = np.concatenate([triangles, mesh.wall])
        numbers = np.append(numbers, np.full(len(mesh.wall), _WALL))
    return {
        "mesh.xdmf": meshio.Mesh(
            mesh.points, {"tetra": mesh.cells.astype(np.int64)}, cell_data=of_cells
        ),
        "mesh_contacts.xdmf": meshio.Mesh(
            mesh.points,
            {"triangle": triangles.astype(np.int64)},
            cell_data={"contact": [numbers.astype(np.int32)]},
        ),
    }


def _whole_mesh(solution: Solution, cache: Cache) -> Mesh:
    """A field keeps only its tube, but another solver needs the body around that too."""
    if not solution.geometry.has_far_field:
        return solution.field.mesh
    return mesh_for(solution.geometry, cell_sizes(solution.case), cache)


def _description(responses: Sequence[Response]) -> dict[str, Any]:
    """What no header has room for. The stimulator's housing is the last of a field's contacts."""
    solution = responses[0].solution
    case, geometry = solution.case, solution.geometry
    names = [*map(str, geometry.contact_numbers), "case"][: len(solution.field.conductance)]

    def by_contact(values: np.ndarray) -> dict[str, float]:
        return dict(zip(names, (values.round(9) + 0.0).tolist(), strict=True))

    return {
        "space": "scan" if _has_scan(case) else "model",
        "coordinates": "RAS mm; contacts.mrk.json is in LPS",
        "potential": f"V at an amplitude of 1 in the program's unit; {_REFERENCE}",
        "activation": "1 where the dorsal columns fire at DT",
        "programs": [
            {
                "name": response.result.name,
                "contacts": response.result.contacts,
                "unit": unit_name(response.result),
                "dt": response.result.dt,
                "section_ras_mm": geometry.anatomy.to_world(np.array([0, 0, response.section_s]))
                .round(3)
                .tolist(),
                "voltages_v": by_contact(response.drive.voltages),
                "currents_ma": by_contact(response.drive.currents),
            }
            for response in responses
        ],
        "mesh": {
            "regions": {region.name.lower(): region.value for region in Region},
            "interface_ms_per_mm2": case.tissues.interface / case.tissues.interface_mm,
            "series_ohm": by_contact(by_index(geometry, solution.field, case.series_ohm)),
            "case_ohm": case.tissues.case_ohm if case.uses_case_electrode else None,
        },
    }
