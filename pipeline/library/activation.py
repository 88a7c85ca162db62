"""One program on a solved model."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from cordfield.data.arguments import as_real, require_range
from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.data.notices import Notice
from cordfield.fibers.thresholds import Thresholds
from cordfield.fibers.traces import Traces, record_traces
from cordfield.pipeline.analysis.curves import ABOVE_THRESHOLD, Recruitment, recruitment
from cordfield.pipeline.analysis.following import Following, following, usual_amplitudes
from cordfield.pipeline.analysis.shapes import fiber_lines, finite_or_nan
from cordfield.pipeline.case.fields import did_you_mean
from cordfield.pipeline.case.units import stimulus_warnings
from cordfield.pipeline.results import ProgramResult
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.firing import AMPLITUDE_LIMIT, Firing
from cordfield.pipeline.stages.populations import ROOTS
from cordfield.pipeline.stages.solution import Solution

if TYPE_CHECKING:
    import pyvista


class Activation:
    """How a model's fibers respond to one program. Get one from `Model.activate`.

    Its methods take the name of a population: ``"column"``, ``"root"`` or any other in
    `Model.populations`. The column fibers come layer by layer from the surface, each from the
    patient's left to the right; a program that reaches deep gets more layers. The roots come left
    side first, each side from caudal to rostral. Amplitudes are in the program's unit,
    ``result.unit``.
    """

    def __init__(self, solution: Solution, response: Response) -> None:
        self._solution, self._response = solution, response

    def __repr__(self) -> str:
        return f"<Activation by {self.result.name!r}>"

    @property
    def result(self) -> ProgramResult:
        """The thresholds, the activated area, the impedance and the charge."""
        return self._response.result

    @property
    def warnings(self) -> tuple[Notice, ...]:
        """Those about this program. `Model.warnings` has those about the anatomy and the leads."""
        return (*stimulus_warnings(self._response.program, ""), *self._response.warnings)

    def thresholds(self, population: str = "column") -> Thresholds:
        """Get each fiber's threshold, and where its spike starts.

        Parameters
        ----------
        population : str

        Returns
        -------
        Thresholds
            Its arrays have the shape (fibers,). An amplitude is inf where no spike travels up to
            1,000.
        """
        found = self._firing(population).thresholds
        return Thresholds(**{name: _read_only(array) for name, array in vars(found).items()})

    def root_starts(self) -> np.ndarray:
        """Tell where each root's spike starts.

        Returns
        -------
        ndarray of str
            ``"root"``, ``"junction"`` or ``"branch"``, or empty if it never fires. Of shape
            (roots,).
        """
        return self._firing(ROOTS).start_parts

    def paths_mm(self, population: str = "column") -> Floats:
        """Get the points at which each fiber feels the field.

        Parameters
        ----------
        population : str

        Returns
        -------
        ndarray
            In RAS mm, of shape (fibers, samples, 3). Those of a branched root are in the order that
            `cordfield.fibers.BranchedAxon` describes.
        """
        return _read_only(self._firing(population).population.points)

    def trace(
        self,
        population: str = "column",
        fiber: int | None = None,
        *,
        amplitude: float | None = None,
    ) -> Traces:
        """Record the membrane potential at every node of one fiber.

        Parameters
        ----------
        population : str
        fiber : int, optional
            Its index. By default it is the one that fires first.
        amplitude : float, optional
            By default, 1.2 times the fiber's threshold.

        Returns
        -------
        Traces
            Its ``membrane_mv`` has the shape (1, times, nodes).
        """
        firing = self._firing(population)
        fiber = firing.first if fiber is None else fiber
        if not isinstance(fiber, int | np.integer) or not 0 <= fiber < len(firing.population):
            raise InputError(
                f"fiber = {fiber!r} is no index of a fiber; use 0 to {len(firing.population) - 1}."
            )
        if amplitude is None:
            amplitude = ABOVE_THRESHOLD * firing.thresholds.amplitude[fiber]
            if np.isinf(amplitude):
                raise InputError(f"Fiber {fiber} of {population!r} never fires; give an amplitude.")
        require_range("amplitude", amplitude, 0, ABOVE_THRESHOLD * AMPLITUDE_LIMIT)
        pulse = self._response.pulse
        potentials = amplitude * firing.population.potentials(pulse.voltages, np.array([fiber]))
        return record_traces(firing.population.axon_of(fiber), potentials, pulse.waveform)

    def recruitment(self) -> Recruitment:
        """Find the activated area, and the share of each population that fires, against amplitude.

        Returns
        -------
        Recruitment
        """
        return recruitment(self._response)

    def following(
        self, population: str = "column", *, amplitudes: ArrayLike | None = None
    ) -> Following:
        """Find the share of the pulses that the firing fibers follow, at the program's `rate_hz`.

        Parameters
        ----------
        population : str
        amplitudes : array_like, optional
            By default four from PT to 1.25 times DT, and the program's own.

        Returns
        -------
        Following
        """
        name = self._firing(population).population.name
        if self._response.program.repeats_hz is None:
            fix = "give it one, as in model.activate(contacts, rate_hz=50)."
            raise InputError(f"The program {self.result.name!r} has no rate_hz; {fix}")
        if amplitudes is None:
            return following(self._response, name, usual_amplitudes(self._response))
        chosen = as_real("amplitudes", amplitudes).flatten()
        for index, amplitude in enumerate(chosen.tolist()):
            require_range(f"amplitudes[{index}]", amplitude, 0, AMPLITUDE_LIMIT)
        return following(self._response, name, chosen)

    def fibers(self, population: str = "column") -> "pyvista.PolyData":
        """Get the fibers as lines in RAS mm.

        Parameters
        ----------
        population : str

        Returns
        -------
        pyvista.PolyData
            A line for each fiber. Its cell data hold the ``threshold``, which is NaN if there is
            none. Columns also have ``side``, ``across`` and ``depth_um``, and roots ``side`` and
            ``entry_mm``. Under the segmental layout both have ``segment``, and columns
            ``diameter_um``.
        """
        import pyvista

        from cordfield.pipeline.outputs.vtk_files import as_vtk

        firing = self._firing(population)
        lines = pyvista.PolyData(as_vtk(fiber_lines([firing.population])))
        lines.cell_data["threshold"] = finite_or_nan(firing.thresholds.amplitude)
        if population == ROOTS:
            lines.cell_data["start_part"] = firing.start_parts
        for name, values in firing.population.labels.items():
            lines.cell_data[name] = values.copy()
        return lines

    def _firing(self, population: str) -> Firing:
        if population not in (names := self._solution.population_names):
            raise InputError(
                f"population = {population!r} is not known; {did_you_mean(str(population), names)}"
            )
        return self._response.firing(population)


def _read_only[Array: np.ndarray](array: Array) -> Array:
    """A view through which a user cannot change a solved model."""
    view = array.view()
    view.flags.writeable = False
    return view
