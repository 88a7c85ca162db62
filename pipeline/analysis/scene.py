"""A program in three dimensions: the cord, its roots and the leads."""

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.segments import SEGMENTS
from cordfield.fibers.axons import Axon
from cordfield.fibers.paths.curves import between_points
from cordfield.meshing.anatomy import from_polar
from cordfield.meshing.lead import contact_span
from cordfield.pipeline.analysis.surface import CordSurface
from cordfield.pipeline.analysis.views import Scene
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.named_roots import roots_firing
from cordfield.pipeline.stages.populations import Population
from cordfield.pipeline.stages.rootlets import all_rootlets
from cordfield.pipeline.stages.solution import Solution

# All of these were chosen for the look of the picture.
_CORD_MARGIN_MM = 10.0
_ROOTS_BELOW_MM, _ROOTS_ABOVE_MM, _ROOT_LENGTH_MM, _EVERY_NTH_ROOT = 4.0, 8.0, 9.0, 3
_SIDE_LABEL_RADIUS_MM, _SIDE_LABEL_ABOVE_MM = 9.0, 12.0
_ROOTLETS, _ROOTLET_POINTS = 6, 50


def view_scene(solution: Solution, surface: CordSurface, response: Response) -> Scene:
    geometry, mesh = solution.geometry, solution.field.mesh
    caudal, rostral = contact_span(geometry.leads)
    near = (surface.s > caudal - _CORD_MARGIN_MM) & (surface.s < rostral + _CORD_MARGIN_MM)
    is_segmental = solution.settings.is_segmental
    roots, fires, names = _named_roots(response) if is_segmental else _uniform_roots(solution)

    polarity = geometry.indexed(response.program.polarity)
    signs = np.zeros(geometry.contact_count + 1)  # the last is the stimulator's housing
    signs[list(polarity.anodes)], signs[list(polarity.cathodes)] = 1, -1
    centres = geometry.contact_centres
    beside = from_polar(
        _SIDE_LABEL_RADIUS_MM, np.array([-np.pi / 2, np.pi / 2]), rostral + _SIDE_LABEL_ABOVE_MM
    )
    left, right = geometry.anatomy.to_world(beside)
    poles = [(centres[k], "+" if signs[k] > 0 else "−") for k in np.flatnonzero(signs[:-1])]
    return Scene(
        cord=surface.points[:, near],
        activating=surface.activating[:, near] @ response.drive.voltages,
        roots=roots,
        root_fires=fires,
        root_names=names,
        leads=[(lead.core, lead.model.diameter_mm / 2) for lead in geometry.leads],
        facets=mesh.points[mesh.facets],
        facet_signs=signs[mesh.facet_contact],
        labels=[(left, "L"), (right, "R"), *poles],
        frame=geometry.anatomy.frame(geometry.centre_s),
    )


type _Roots = tuple[Floats, list[bool], list[tuple[Floats, str]]]  # as in a Scene


def _named_roots(response: Response) -> _Roots:
    """Some rootlets of each, as far as they run beside the cord that is shown."""
    geometry = response.solution.geometry
    caudal, rostral = np.add(contact_span(geometry.leads), [-_CORD_MARGIN_MM, _CORD_MARGIN_MM])
    fired = {(root["side"], root["segment"]) for root in roots_firing(response.result, "dorsal")}
    paths, fires, names = [], [], []
    for side, segment, rootlets in all_rootlets(geometry, _ROOTLETS, ventral=False).traced(
        geometry
    ):
        name = SEGMENTS[segment]
        for path, s in zip(
            rootlets.paths, geometry.anatomy.to_local(rootlets.paths)[..., 2], strict=True
        ):
            if len(shown := np.flatnonzero((s > caudal) & (s < rostral))) > 1:
                places = np.linspace(shown[0], shown[-1], _ROOTLET_POINTS)
                paths.append(between_points(path[None], places[None])[0])
                fires.append((side, name) in fired)
        if caudal < s[-1] < rostral:  # all of them end at the foramen
            names.append((rootlets.paths[0, -1], name))
    return np.reshape(paths, (-1, _ROOTLET_POINTS, 3)), fires, names


def _uniform_roots(solution: Solution) -> _Roots:
    geometry, roots = solution.geometry, solution.roots
    caudal, rostral = contact_span(geometry.leads)
    entry_s = geometry.centre_s + roots.labels["entry_mm"]
    shown = (entry_s > caudal - _ROOTS_BELOW_MM) & (entry_s < rostral + _ROOTS_ABOVE_MM)
    shown &= np.arange(len(roots)) % (len(roots) // 2) % _EVERY_NTH_ROOT == 0
    return roots.points[shown][:, _near_entry(roots)], [False] * int(shown.sum()), []


def _near_entry(roots: Population) -> Ints:
    """The samples of a root from inside the cord to a little way outside.

    Branches would be hidden.
    """
    axon = roots.axon
    if isinstance(axon, Axon):
        return np.flatnonzero(
            axon.sample_positions(axon.node_count(roots.points.shape[1])) < _ROOT_LENGTH_MM
        )
    along_root, _ = axon.sample_positions()
    return np.append(np.flatnonzero(along_root < _ROOT_LENGTH_MM), 2 * axon.junction)
