"""A solved case in memory, on which any number of programs can be tried."""

import copy
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from cordfield.data.arguments import as_real
from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.notices import Notice
from cordfield.fibers.axons import Axon
from cordfield.meshing.anatomy import Anatomy
from cordfield.pipeline.analysis.curves import MIX
from cordfield.pipeline.analysis.shapes import all_surfaces, quadratic_mesh
from cordfield.pipeline.analysis.surface import activating_surface
from cordfield.pipeline.analysis.viewing import view_programs
from cordfield.pipeline.analysis.views import AnatomyView, View
from cordfield.pipeline.case.contacts import CASE
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.loading import lower_keys, validated
from cordfield.pipeline.case.schema import Case, ProgramTable
from cordfield.pipeline.library.activation import Activation
from cordfield.pipeline.library.model_files import SavedModel, case_as_json, write_model
from cordfield.pipeline.stages.activation import drive_of, respond
from cordfield.pipeline.stages.device_checks import check_program
from cordfield.pipeline.stages.own_fibers import (
    OwnFibers,
    OwnLayout,
    require_paths_in_order,
)
from cordfield.pipeline.stages.placement import case_warnings, check_contacts
from cordfield.pipeline.stages.preparation import check_fibers
from cordfield.pipeline.stages.solution import Solution
from cordfield.solvers.sampling import sample_field

if TYPE_CHECKING:
    import pyvista
    from matplotlib.figure import Figure


class Model:
    """A case whose field is solved for every contact. Get one from `solve_case` or `open_model`.

    It never changes, so no result depends on what was tried before. Positions are in the images'
    RAS millimetres: x grows to the patient's right, y to the front and z to the head.
    """

    def __init__(
        self,
        case: Case,
        solution: Solution,
        view: Callable[[], AnatomyView],
        own_fibers: tuple[OwnFibers, ...] = (),
    ) -> None:
        self._solution = replace(solution, case=case)
        for given in own_fibers:  # beside those that the solution has
            self._solution = self._solution.with_own(given, given.axon)
        # It reads the patient's images, so it waits until it is needed.
        self._view: Callable[[], AnatomyView] = cache(view)

    def __repr__(self) -> str:
        cells = len(self._solution.field.mesh.cells)
        return f"<Model of {self.case.name!r}: {len(self.contacts_mm)} contacts, {cells:,} cells>"

    @property
    def case(self) -> Case:
        """The case that was solved."""
        return self._solution.case

    @cached_property
    def anatomy(self) -> Anatomy:
        """A copy of the cord, the canal and the levels, in the case's posture."""
        return copy.deepcopy(self._solution.geometry.anatomy)

    @property
    def contacts_mm(self) -> dict[int, Floats]:
        """The centre of each contact, of shape (3,), by its number."""
        geometry = self._solution.geometry
        return dict(enumerate(geometry.contact_centres, geometry.first_contact))

    @property
    def populations(self) -> tuple[str, ...]:
        """The names of its groups of fibers: ``"column"``, ``"root"``, those of a mix, and your
        own.
        """
        return self._solution.population_names

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """The repairs, assumptions and warnings about the anatomy and the leads."""
        return self._solution.geometry.warnings

    def activate(self, contacts: str, **program_keys: Any) -> Activation:
        """Find the thresholds of a program, and what it activates.

        Parameters
        ----------
        contacts : str
            As in a case, such as ``"5+ 6- 7+"``.
        **program_keys
            The other keys of ``[[programs]]``, such as ``control="current"`` or
            ``pulse_width_us=200``. Their defaults are those of the case's profile and device.

        Returns
        -------
        Activation
            Its ``result`` is the `ProgramResult` that a run would give.
        """
        program = self._program(contacts, program_keys)
        return Activation(self._solution, respond(self._solution, program))

    def potential(self, points_mm: ArrayLike, contacts: str, **program_keys: Any) -> Floats:
        """Sample a program's potential at any points.

        Parameters
        ----------
        points_mm : array_like
            Of shape (..., 3).
        contacts : str
        **program_keys
            As for `activate`. The ``control`` decides whether an amplitude of 1 is 1 V or 1 mA.

        Returns
        -------
        ndarray
            In V at an amplitude of 1, of shape (...). Zero is midway between the anodes and the
            cathodes. It is NaN outside the mesh and inside a lead, except within a fifth of a cell
            of their surfaces, where it is extrapolated.
        """
        points = _checked_points(points_mm, "points_mm")
        voltages = drive_of(self._solution, self._program(contacts, program_keys)).voltages
        return (
            sample_field(self._solution.medium.whole_sampler, points, nan_outside=True) @ voltages
        )

    def mesh(self) -> "pyvista.UnstructuredGrid":
        """Get the mesh of quadratic tetrahedra.

        Returns
        -------
        pyvista.UnstructuredGrid
            Its cell data hold the ``region``: 1 is the cord, 2 CSF, 3 the dura and 4 all outside
            it.
        """
        import pyvista

        from cordfield.pipeline.outputs.vtk_files import as_vtk

        return pyvista.UnstructuredGrid(as_vtk(quadratic_mesh(self._solution.field)))

    def field(self, contacts: str, **program_keys: Any) -> "pyvista.UnstructuredGrid":
        """Get the mesh with a program's potential.

        Parameters
        ----------
        contacts : str
        **program_keys
            As for `potential`.

        Returns
        -------
        pyvista.UnstructuredGrid
            That of `mesh`, whose point data hold ``potential_V`` at an amplitude of 1.
        """
        voltages = drive_of(self._solution, self._program(contacts, program_keys)).voltages
        grid = self.mesh()
        grid.point_data["potential_V"] = self._solution.field.potentials @ voltages
        return grid

    def surfaces(self) -> "pyvista.MultiBlock":
        """Get the anatomy and the contacts as surfaces.

        Returns
        -------
        pyvista.MultiBlock
            The blocks ``cord``, ``canal`` and ``dura``, and ``contacts``, whose cell data hold each
            ``contact``'s number.
        """
        import pyvista

        from cordfield.pipeline.outputs.vtk_files import as_vtk

        surfaces = all_surfaces(self._solution).items()
        return pyvista.MultiBlock({name: pyvista.PolyData(as_vtk(own)) for name, own in surfaces})

    def with_fibers(
        self,
        name: str,
        paths_mm: Iterable[ArrayLike],
        axon: Axon | None = None,
        *,
        nodes: int | None = None,
        sets_thresholds: bool = False,
    ) -> "Model":
        """Add a population of your own fibers.

        Parameters
        ----------
        name : str
            The population's name, for `Activation.thresholds` and the like.
        paths_mm : iterable of array_like
            Each fiber's path, of shape (points, 3). The fiber follows a cubic spline through them.
        axon : Axon, optional
            From `cordfield.fibers.make_axon`. By default it is that of the column fibers.
        nodes : int, optional
            Of every fiber; by default as many as fit on the shortest path. Each fiber is centred on
            its path.
        sets_thresholds : bool
            Whether they count toward PT, and so toward DT. They then do so in activations, runs,
            plans, intervals and evoked potentials of the new model.

        Returns
        -------
        Model
            A new model, which shares this one's field.
        """
        if not isinstance(name, str) or name in (*self.populations, MIX):
            raise InputError(
                f"name = {name!r} is taken, or is not text; give the fibers a name of their own."
            )
        axon = self._solution.medium.axons.column if axon is None else axon
        if not isinstance(axon, Axon):
            raise InputError(
                f"axon = {axon!r} is not an Axon; get one from cordfield.fibers.make_axon."
            )
        paths = tuple(
            _checked_points(path, f"paths_mm[{k}]").copy() for k, path in enumerate(paths_mm)
        )
        require_paths_in_order(paths)
        if not isinstance(sets_thresholds, bool | np.bool_):
            fix = "use True or False."
            raise InputError(f"sets_thresholds = {sets_thresholds!r} is not known; {fix}")
        of_axon = axon.model, axon.diameter_um, axon.gate_shift_mv
        given = OwnFibers(name, paths, nodes, *of_axon, bool(sets_thresholds))
        return Model(self.case, self._solution.with_own(given, axon), self._view)

    def figures(self, *activations: Activation) -> "dict[str, Figure]":
        """Draw the report's figures.

        Parameters
        ----------
        *activations : Activation
            Of this model. They are numbered from 1 in the plots, which show the first six.

        Returns
        -------
        dict of matplotlib.figure.Figure
            ``anatomy_check`` and ``dimensions``. With activations there are also ``sections``,
            ``recruitment``, ``root_thresholds`` and ``activating_function``, and with several
            ``differences``.
        """
        from cordfield.pipeline.figures.activation import sections
        from cordfield.pipeline.figures.catalogue import view_figures

        if not all(
            isinstance(each, Activation) and each._solution.field is self._solution.field
            for each in activations
        ):
            raise InputError(
                "figures got something that is no activation of this model; "
                "give what its activate returns."
            )
        responses = [activation._response for activation in activations]
        geometry, surface = self._solution.geometry, activating_surface(self._solution)
        view = View(self._view(), view_programs(geometry, surface, responses))
        results = [activation.result for activation in activations]
        figures = view_figures(view, results)
        if activations:
            figures["sections"] = sections(self.case.name, view, results)
        return figures

    def save(self, path: str | PathLike[str]) -> None:
        """Write the model to one file, which `open_model` reads without the patient's images.

        The file holds the patient's anatomy, a strip of the scan if the case has an ``image``, and
        the case with its file names.

        Parameters
        ----------
        path : path
            Such as ``"model.npz"``. A file of that name is replaced.
        """
        layouts = [population.layout for population in self._solution.others]
        saved = SavedModel(
            case_json=case_as_json(self.case),
            geometry=self._solution.geometry,
            field=self._solution.field,
            view=self._view(),
            own_fibers=tuple(own.given for own in layouts if isinstance(own, OwnLayout)),
        )
        write_model(Path(path), saved)

    def _program(self, contacts: str, keys: dict[str, Any]) -> ProgramTable:
        defaults = self.case.program_defaults
        program = validated(
            ProgramTable, {**defaults, "contacts": contacts, **lower_keys(keys)}, Path.cwd()
        )
        self._check_contacts(program, "contacts")
        return program

    def _check_contacts(self, program: ProgramTable, key: str) -> None:
        numbers, source = program.polarity.contacts, f'{key} = "{program.contacts}"'
        check_contacts(self._solution.geometry, numbers, source)
        check_program(self.case.device_model, program, source)
        if CASE in numbers:
            self._require_case_electrode(source)

    def _require_case_electrode(self, source: str) -> None:
        if not self.case.uses_case_electrode:
            raise InputError(
                f"{source} uses the stimulator's housing, which this model was solved without; "
                "use solve_case(case, monopolar=True)."
            )

    def _solution_for(self, case: Case) -> Solution:
        """For a case that differs from its own in nothing that the field depends on."""
        for k, program in enumerate(case.programs):
            self._check_contacts(program, f"programs[{k}].contacts")
        if case.plan.monopolar:
            self._require_case_electrode("monopolar = true")
        geometry = self._solution.geometry
        if geometry.has_far_field and not (case.mesh.body or case.uses_case_electrode):
            case = with_keys(case, {"mesh.body": True})  # so that its variants have it too
        check_fibers(case, geometry)
        outdated = set(case_warnings(self.case)) - set(case_warnings(case))
        warnings = [
            each for each in (*geometry.warnings, *case_warnings(case)) if each not in outdated
        ]
        geometry = replace(geometry, warnings=tuple(dict.fromkeys(warnings)))
        medium = replace(self._solution.medium, geometry=geometry)
        return replace(self._solution, case=case, medium=medium)


def _checked_points(points: ArrayLike, name: str) -> Floats:
    array = as_real(name, points)
    if array.shape[-1:] != (3,):
        raise InputError(
            f"{name} has the shape {array.shape}; give points of shape (..., 3), in RAS mm."
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds {array[~np.isfinite(array)][0]}; give finite coordinates.")
    return array
