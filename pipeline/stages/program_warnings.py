"""What must be said about a program's results.

Each warning continues a sentence that names the program.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cordfield.data.body import roots_in_words
from cordfield.data.notices import Notice, note, warning
from cordfield.fibers.axons import Axon
from cordfield.fibers.traces import record_traces
from cordfield.pipeline.case.delivery import HIGHEST_TONIC_HZ, Delivery
from cordfield.pipeline.case.devices import DeviceTable
from cordfield.pipeline.case.profiles import DEVICE_LIMIT_MA, DEVICE_LIMIT_V
from cordfield.pipeline.results import ProgramResult
from cordfield.pipeline.results.amplitudes import unit_name
from cordfield.pipeline.stages.charge import charge_limits_passed
from cordfield.pipeline.stages.firing import AMPLITUDE_LIMIT, Firing
from cordfield.pipeline.stages.named_roots import roots_firing
from cordfield.pipeline.stages.perception import Perception
from cordfield.pipeline.stages.populations import PT, PT_DR

_LAST_NODE_IN_HORN = 2
HIGHEST_KILOHERTZ_MA = 3.5  # that clinics use
HIGHEST_TRIED = AMPLITUDE_LIMIT  # for the report, which imports no simulation
UNUSUAL_KILOHERTZ_MA = 2 * HIGHEST_KILOHERTZ_MA
_MAY_BLOCK = 2.0  # times a fiber's threshold: a weaker pulse does not block its spike
# The wording of what the report's programmer says too. Its warnings.js repeats the conditions.
CLAUSES = {
    "no-columns": (
        "the cathodes lie {place} the conus, and no dorsal-column fiber fires by DT; "
        "all that is felt comes from {roots}"
    ),
    "no-threshold": f"no {{fibers}} fiber fires up to {AMPLITUDE_LIMIT:g} {{unit}}",
    "roots-fire-first": "the roots fire before the dorsal columns{which}",
    "own-fibers-first": 'the fibers "{name}" set PT and DT',
    "region-too-deep": (
        "the activated region passes the deepest fibers, so its area and depth are lower bounds"
    ),
    "beyond-stimulator": "{needs}, more than {giver} ({limits})",
    "beyond-density": (
        'the charge at {at} ({density:.1f} uC/cm2) passes the limit of the device "{device}" '
        "({most:g} uC/cm2)"
    ),
    "high-charge": (
        "the charge at {at} ({density:.1f} uC/cm2, Shannon k {k:.2f}) passes the commonly quoted "
        "limit of {limits}"
    ),
    "below-perception": (
        "the amplitude is {share:.0%} of PT, so it should not be felt; "
        "cordfield cannot say whether it helps"
    ),
    "above-discomfort": "the amplitude is {excess:.0%} above DT, which is {dt:.3g} {unit}",
    "amplitude-unusual": (
        "the charge and power are those at {ma:.3g} mA, but clinics run kilohertz trains at up to "
        f"about {HIGHEST_KILOHERTZ_MA} mA; give that as amplitude"
    ),
}


class Supply(NamedTuple):
    """The most that the stimulator gives, where that is known, and those limits in words."""

    most_ma: float | None
    most_v: float | None
    giver: str
    limits: str


def supply_of(device: DeviceTable | None, waveform: str) -> Supply:
    most_ma: float | None = DEVICE_LIMIT_MA
    most_v: float | None = DEVICE_LIMIT_V
    giver = "stimulators usually give"
    if device:
        most_ma, most_v = device.greatest_ma(waveform), device.max_voltage_v
        in_bursts = " in bursts" if most_ma != device.max_current_ma else ""
        giver = f'the device "{device.name}" gives{in_bursts}'
    limits = (f"{most:g} {unit}" for most, unit in ((most_ma, "mA"), (most_v, "V")) if most)
    return Supply(most_ma, most_v, giver, " and ".join(limits))


def _said(code: str, **values: object) -> Notice:
    return warning(code, CLAUSES[code].format(**values))


def program_warnings(
    result: ProgramResult,
    perception: Perception,
    firings: Sequence[Firing],
    by_conus: str | None = None,
    device: DeviceTable | None = None,
    peak_factor: float = 1.0,
) -> Iterator[Notice]:
    """In `firings`, every fiber that fires at DT must have been simulated.

    `by_conus` says whether the cathodes lie "over" the conus or "below" it. `peak_factor` is the
    greatest voltage between two contacts over the mean one, which the result gives.
    """
    yield from result_warnings(result, by_conus, device, peak_factor)
    dt = float(perception.dt)
    for firing in firings:
        is_own = firing.population.counts_toward == PT
        if is_own and firing.lowest == result.pt:
            yield note(
                "own-fibers-first", CLAUSES["own-fibers-first"].format(name=firing.population.name)
            )
        if not is_own or firing.lowest <= dt:  # or else no result depends on them
            yield from _spike_warnings(firing, dt)
    if perception.is_too_shallow:
        yield _said("region-too-deep")


def result_warnings(
    result: ProgramResult,
    by_conus: str | None = None,
    device: DeviceTable | None = None,
    peak_factor: float = 1.0,
) -> Iterator[Notice]:
    if by_conus and result.dt is not None and not result.area_mm2:
        yield _said("no-columns", place=by_conus, roots=_fired_roots(result))
    else:
        yield from _threshold_warnings(result)
    if ventral := roots_firing(result, "ventral"):
        first = f"{ventral[0]['side']} {ventral[0]['segment']}"
        yield warning("motor-fibers-fire", f"ventral roots fire by DT, the {first} root first")
    yield from _supply_warnings(result, device, peak_factor if device else 1.0)
    if passed := charge_limits_passed(result):
        yield _said(
            "high-charge",
            at=_amplitude_name(result),
            density=result.charge_density_uc_cm2,
            k=result.shannon_k,
            limits=" and that of ".join(passed),
        )


def delivery_warnings(program: Delivery, result: ProgramResult) -> Iterator[Notice]:
    """About its amplitude and its rate."""
    share = result.amplitude_of_pt
    if share is not None and share < 1:
        yield _said("below-perception", share=share)
    if result.amplitude and result.dt and result.amplitude > result.dt * (1 + 1e-9):
        excess = result.amplitude / result.dt - 1
        yield _said("above-discomfort", excess=excess, dt=result.dt, unit=unit_name(result))
    if program.waveform == "kilohertz" and (result.amplitude_ma or 0) > UNUSUAL_KILOHERTZ_MA:
        yield _said("amplitude-unusual", ma=result.amplitude_ma)
    yield from timing_warnings(program)


def timing_warnings(program: Delivery) -> Iterator[Notice]:
    """Those that hold for any contacts."""
    if (program.rate_hz or 0) > HIGHEST_TONIC_HZ and not program.is_train:
        yield warning(
            "rate-not-modelled",
            f"PT and DT are those of single pulses, and likely too high at {program.rate_hz:g} Hz: "
            f"people's PT falls about fivefold from 40 to 1,200 Hz, and these axons' does not",
        )
    has_recharge = "recharge_ms" in program.timing
    if (
        program.rate_hz
        and has_recharge
        and (short_ms := program.busy_ms - 1000 / program.rate_hz) > 0
    ):
        yield warning(
            "recharge-cut",
            f"the passive recharge needs {short_ms:.2g} ms more than rate_hz leaves it; "
            f'lower the rate, or use waveform = "biphasic"',
        )


def _amplitude_name(result: ProgramResult) -> str:
    return "DT" if result.area_in_use_mm2 is None else "its amplitude"


def _threshold_warnings(result: ProgramResult) -> Iterator[Notice]:
    for fibers, threshold in (("dorsal-column", result.pt_dc), ("dorsal-root", result.pt_dr)):
        if threshold is None:
            yield _said("no-threshold", fibers=fibers, unit=unit_name(result))
    named = _fired_roots(result)
    if result.roots_fire_first:
        yield _said("roots-fire-first", which=f": {named}" if named else "")
    elif named:
        yield note("roots-fire", f"roots fire too by DT: {named}")


def _fired_roots(result: ProgramResult) -> str:
    """The dorsal roots that fire by DT, in their order."""
    return roots_in_words([(own["side"], own["segment"]) for own in roots_firing(result, "dorsal")])


def _supply_warnings(
    result: ProgramResult, device: DeviceTable | None, peak_factor: float
) -> Iterator[Notice]:
    supply = supply_of(device, result.waveform)
    if needs := _beyond_stimulator(result, supply.most_ma, supply.most_v, peak_factor):
        yield _said("beyond-stimulator", needs=", and ".join(needs), **supply._asdict())
    density = result.charge_density_uc_cm2 or 0
    if device and (most := device.max_charge_density_uc_cm2) and density > most:
        values = {"at": _amplitude_name(result), "density": density, "device": device.name}
        yield warning("beyond-stimulator", CLAUSES["beyond-density"].format(**values, most=most))


def _beyond_stimulator(
    result: ProgramResult, most_ma: float | None, most_v: float | None, peak_factor: float = 1.0
) -> list[str]:
    """A stimulator runs out of current and of voltage, whichever of them it controls."""
    needs = []
    checked = [
        ("perception", result.pt_ma, result.pt_stimulator_v),
        ("DT", result.dt_ma, result.dt_stimulator_v),
    ]
    if result.area_in_use_mm2 is not None:
        checked = [(_amplitude_name(result), result.amplitude_ma, result.amplitude_stimulator_v)]
    for name, current_ma, voltage in checked:
        beyond = [
            f"{value:.1f} {unit}"
            for value, limit, unit in (
                (current_ma or 0, most_ma, "mA"),
                ((voltage or 0) * peak_factor, most_v, "V on a stimulator"),
            )
            if limit and value > limit * (1 + 1e-9)
        ]
        if beyond:
            needs.append(f"{name} needs {' and '.join(beyond)}")
    return needs


def _spike_warnings(firing: Firing, dt: float) -> Iterator[Notice]:
    """About the fibers that can affect the results: the first, and those that fire at DT."""
    kind, thresholds, first = firing.population.name, firing.thresholds, firing.first
    matters = thresholds.amplitude <= max(dt, firing.lowest)
    is_sealed_root = firing.population.counts_toward == PT_DR and isinstance(
        firing.population.axon, Axon
    )
    if is_sealed_root and thresholds.start_node[first] <= _LAST_NODE_IN_HORN:
        # That end matters only if the root fires in the usable range.
        if thresholds.at_end[first] and firing.lowest <= dt:
            yield warning(
                "spike-at-end",
                "the first root's spike starts at its end in the dorsal horn, "
                "so the roots' threshold may be too low",
            )
    elif thresholds.at_end[first] or (firing.population.grid and thresholds.at_end[matters].any()):
        yield warning(
            "spike-at-end", f"a {kind} fiber's spike starts at a cut end, which fires too easily"
        )
    if thresholds.blocked[matters].any() or _first_is_blocked(firing, dt):
        yield warning(
            "spike-blocked", f"the pulse blocks the spike in some {kind} fibers at some amplitudes"
        )


def _first_is_blocked(firing: Firing, dt: float) -> bool:
    if not dt > _MAY_BLOCK * firing.lowest:
        return False
    population, pulse = firing.population, firing.pulse
    potentials = dt * population.potentials(pulse.voltages, slice(firing.first, firing.first + 1))
    traces = record_traces(population.axon_of(firing.first), potentials, pulse.waveform)
    return bool(traces.start_node[0] < 0)
