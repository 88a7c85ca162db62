"""One program on a solution: its results, and on request every fiber's threshold."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.data.notices import Notice, about_program
from cordfield.pipeline.case.contacts import format_contacts
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.results import ProgramResult
from cordfield.pipeline.results.amplitudes import STIMULATOR_V_PER_VOLT
from cordfield.pipeline.results.metrics import Extent, Prediction
from cordfield.pipeline.results.programs import METRICS
from cordfield.pipeline.stages.charge import contact_charge, dose_of
from cordfield.pipeline.stages.deciding import Decision, decide
from cordfield.pipeline.stages.device_checks import setting_warnings
from cordfield.pipeline.stages.firing import Firing, Pulse, untried
from cordfield.pipeline.stages.learning import every_threshold
from cordfield.pipeline.stages.named_roots import with_roots
from cordfield.pipeline.stages.perception import Perception
from cordfield.pipeline.stages.populations import COLUMNS, ROOTS, VENTRAL_ROOTS, Population
from cordfield.pipeline.stages.program_warnings import delivery_warnings, program_warnings
from cordfield.pipeline.stages.region import (
    ActivatedRegion,
    ThresholdMap,
    activated_region,
    coverage,
    threshold_map,
)
from cordfield.pipeline.stages.solution import Solution
from cordfield.pipeline.stages.somatotopy import (
    NO_CURRENT,
    Reach,
    cathode_shares,
)
from cordfield.pipeline.stages.tube import tube_warnings
from cordfield.solvers.circuit import Control, Drive, Polarity, drive_contacts

_MORE_LAYERS = 10  # added at a time to the case's own, for a program that reaches deep


@dataclass(frozen=True, eq=False)
class Response:
    """How a solution's fibers respond to one program.

    Only those that decide its `result` have been simulated. The rest are when they are asked for.
    """

    solution: Solution
    program: ProgramTable
    drive: Drive
    decision: Decision
    _firings: dict[str, Firing] = field(default_factory=dict)
    _learnt: dict[int, Floats] = field(default_factory=dict)  # by the number of column fibers

    @property
    def pulse(self) -> Pulse:
        return self.decision.columns.pulse

    @cached_property
    def result(self) -> ProgramResult:
        if not self.solution.settings.is_segmental:
            return self.brief
        return with_roots(self.brief, self.roots, self.firing(VENTRAL_ROOTS))

    @cached_property
    def brief(self) -> ProgramResult:
        """Without the named roots and the muscles, which need every rootlet simulated."""
        program, drive = self.program, self.drive
        felt_fibers = felt = fibers_in_use = felt_in_use = None
        if self.solution.settings.is_segmental:
            felt_fibers, felt = self.reach.of_parts()
            if program.amplitude is not None:
                fibers_in_use, felt_in_use = self.reach_of(self.in_use).of_parts()
        perceptions = self.decision.perception, self.in_use.perception
        prediction = self.predict(*perceptions, drive.total_ma, drive.impedance_ohm)
        values = {name: float(metric.formula(prediction)) for name, metric in METRICS.items()}
        roots, by_voltage = self._decided[ROOTS], program.control == "voltage"
        return ProgramResult(
            name=program.label,
            contacts=format_contacts(program.polarity),
            unit="V" if by_voltage else "mA",
            volts=self.solution.case.volts if by_voltage else None,
            waveform=program.waveform,
            pulse_width_us=program.timing.get("pulse_width_us"),
            root_start=str(roots.start_parts[roots.first]) or None,
            profile=self.solution.case.profile,
            felt=felt,
            felt_fibers=felt_fibers,
            felt_in_use=felt_in_use,
            felt_fibers_in_use=fibers_in_use,
            rate_hz=program.repeats_hz,
            duty=program.duty,
            **{name: own if math.isfinite(own) else None for name, own in values.items()},  # type: ignore[arg-type]
        )

    @cached_property
    def in_use(self) -> Decision:
        """As if DT were the amplitude at which the program is run."""
        at_dt = self.decision.perception
        amplitude = self.program.amplitude_for(at_dt.pt, at_dt.dt)
        if self.program.amplitude is None or amplitude < min(
            own.lowest for own in self._decided.values()
        ):
            return replace(self.decision, perception=replace(at_dt, dt=amplitude))
        ratio = float(amplitude / at_dt.pt) if at_dt.pt < math.inf else 1.0
        decision = decide(self.solution, self.pulse, ratio)
        # PT times that ratio may be off in its last digit.
        return replace(decision, perception=replace(decision.perception, dt=amplitude))

    @cached_property
    def reach(self) -> Reach:
        """Whose fibers fire at DT."""
        return self.reach_of(self.decision)

    def reach_of(self, decision: Decision) -> Reach:
        return self.solution.somatotopy.reach(*self.firing_at(decision))

    def firing_at(self, decision: Decision) -> tuple[Floats, Floats, Floats, Floats]:
        """The arguments of `Somatotopy.reach`."""
        perception = decision.perception
        roots = decision.others[0].simulating_up_to(float(perception.dt)).thresholds.amplitude
        covered = coverage(perception.region.thickness_mm) * perception.fires_columns
        return self.drive.currents, covered, roots, perception.dt

    @cached_property
    def warnings(self) -> tuple[Notice, ...]:
        highest = max(self.decision, self.in_use, key=lambda own: float(own.perception.dt))
        perception = highest.perception
        firings = [
            own.simulating_up_to(float(perception.dt)) for own in (highest.columns, *highest.others)
        ]
        section, device = self.section_of(perception.columns), self.solution.case.device_model
        found = [
            *program_warnings(
                self.result,
                perception,
                firings,
                self.solution.place_by_conus(self.highest_cathode_s),
                device,
                self.drive.peak_factor,
            ),
            *setting_warnings(device, self.program),
            *delivery_warnings(self.program, self.result),
            *tube_warnings(self.solution, self.program, self.drive, firings, section),
        ]
        return tuple(about_program(self.result.name, own) for own in found)

    def firing(self, population: str) -> Firing:
        """With every fiber simulated. The columns have as many layers as the region needs."""
        if population not in self._firings:
            if population == COLUMNS:
                firing = self.decision.columns.within(self.solution.columns).simulating()
                firing = self.deepened(firing, float(self.decision.perception.dt))
            elif population in self._decided:
                firing = self._decided[population]
            else:
                firing = untried(self.solution.population(population), self.pulse)
            self._firings[population] = firing.simulating()
        return self._firings[population]

    @property
    def columns(self) -> Firing:
        return self.firing(COLUMNS)

    @property
    def column_count(self) -> int:
        """How many fibers `columns` has. It simulates none."""
        solution, at_dt = self.solution, self.decision.perception
        layers = solution.settings.layers
        while layers <= len(at_dt.columns) and at_dt.columns[layers - 1].min() < at_dt.dt:
            layers += _MORE_LAYERS
        return min(layers, solution.most_layers) * solution.settings.across

    @property
    def roots(self) -> Firing:
        return self.firing(ROOTS)

    @property
    def counted(self) -> list[Firing]:
        """Those of all populations that count toward PT."""
        return [self.firing(name) for name in self._decided]

    @cached_property
    def section(self) -> ThresholdMap:
        return self.section_of(self.columns.thresholds.amplitude)

    def learnt_columns(self, amplitude: float = 0.0) -> tuple[Population, Floats]:
        """As `deepened` from `columns`, and their thresholds. Away from the region's edge at DT,
        most of those are learnt from the simulated ones, which is many times quicker.
        """
        strips = self.solution.settings.across
        amplitude = max(amplitude, float(self.decision.perception.dt))
        population: Population | None = self.solution.columns
        while population:
            if len(population) not in self._learnt:
                self._learnt[len(population)] = every_threshold(
                    self.decision.columns, population, is_train=self.program.is_train
                )
            found = population, self._learnt[len(population)]
            if not found[1][-strips:].min() < amplitude:
                break
            population = self.solution.deeper_than(population, _MORE_LAYERS)
        return found

    @cached_property
    def learnt_section(self) -> ThresholdMap:
        """It has the same `region` as the `section`."""
        return self.section_of(self.learnt_columns()[1])

    @cached_property
    def region(self) -> ActivatedRegion | None:
        """At DT; None if nothing fires."""
        return None if self.brief.dt is None else activated_region(self.section, self.brief.dt)

    def deepened(self, columns: Firing, amplitude: float) -> Firing:
        """With more layers, until the deepest is silent at the amplitude or the columns end."""
        strips = self.solution.settings.across
        while columns.thresholds.amplitude[-strips:].min() < amplitude and (
            deeper := self.solution.deeper_than(columns.population, _MORE_LAYERS)
        ):
            columns = columns.within(deeper).simulating()
        return columns

    def section_of(self, thresholds: Floats) -> ThresholdMap:
        """The column fibers' thresholds, in the section where the first one's spike starts."""
        grid = thresholds.reshape(-1, self.solution.settings.across)
        return threshold_map(self.solution.geometry.anatomy, self.section_s, grid)

    def predict(
        self,
        perception: Perception,
        in_use: Perception,
        ma_per_unit: Floats | float,
        impedance_ohm: Floats | float,
        section: ThresholdMap | None = None,
    ) -> Prediction:
        """For this program's own perception, or for those of many draws in a `section`.

        The DT of `in_use` is the amplitude at which it is run.
        """

        def extent(own: Perception, factor: Floats) -> Extent:
            left_mm2, right_mm2 = own.region.side_areas(section or self.section_of(own.columns))
            return Extent(factor * left_mm2, factor * right_mm2, factor * own.region.deepest_mm)

        at_dt = extent(perception, np.where(np.isfinite(perception.dt), 1, np.nan))
        if_run = np.where(np.isfinite(in_use.dt), 1, np.nan)
        as_run = Extent(*[np.nan * if_run] * 3)
        if self.program.amplitude is not None:
            as_run = extent(in_use, if_run * in_use.fires_columns)
        total_ma, impedance_ohm = if_run * in_use.dt * ma_per_unit, np.asarray(impedance_ohm)
        currents_ma = total_ma[..., None] * self.drive.currents / self.drive.total_ma
        charge = contact_charge(self.solution.geometry, self.pulse.waveform, currents_ma)
        return Prediction(
            pt_dc=perception.pt_dc,
            pt_dr=perception.pt_dr,
            pt=perception.pt,
            dt=perception.dt,
            ma_per_unit=np.asarray(ma_per_unit),
            impedance_ohm=impedance_ohm,
            at_dt=at_dt,
            amplitude=in_use.dt,
            in_use=as_run,
            currents_ma=currents_ma,
            **vars(charge),
            dose=dose_of(self.program, self.solution.case.battery, total_ma, impedance_ohm),
        )

    @property
    def highest_cathode_s(self) -> float:
        geometry, shares = self.solution.geometry, cathode_shares(self.drive.currents)
        draws = shares[: geometry.contact_count] > NO_CURRENT
        return float(geometry.contact_s[draws].max()) if draws.any() else geometry.centre_s

    @property
    def why_unmapped(self) -> str | None:
        """Why `reach` would be wrong, in a sentence."""
        return self.solution.why_unmapped(self.highest_cathode_s)

    @cached_property
    def _decided(self) -> dict[str, Firing]:
        firings = self.decision.columns, *self.decision.others
        return {firing.population.name: firing for firing in firings}

    @cached_property
    def section_s(self) -> float:
        geometry, columns = self.solution.geometry, self.decision.columns
        if math.isinf(columns.lowest):
            return geometry.centre_s
        return float(geometry.anatomy.to_local(columns.start_points[[columns.first]])[0, 2])


def respond(solution: Solution, program: ProgramTable, *, step_scale: float = 1.0) -> Response:
    drive = drive_of(solution, program)
    pulse = Pulse(drive.voltages, program.build_waveform(), step_scale)
    return Response(solution, program, drive, decide(solution, pulse, program.discomfort_ratio))


def drive_of(solution: Solution, program: ProgramTable) -> Drive:
    return drive_with(solution, program.polarity, program.control)


def drive_with(solution: Solution, polarity: Polarity, control: Control) -> Drive:
    """`polarity` has the user's numbers."""
    return drive_contacts(
        solution.field.conductance,
        solution.geometry.indexed(polarity),
        control,
        difference_v=STIMULATOR_V_PER_VOLT[solution.case.volts],
    )
