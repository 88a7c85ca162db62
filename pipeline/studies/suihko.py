"""Suihko 1998: anodal stimulation of a bent corticospinal axon through the scalp."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator
from threadpoolctl import threadpool_limits

from cordfield.data.arrays import Bools, Floats
from cordfield.data.errors import ComputationError
from cordfield.fibers.corticospinal import CorticospinalCell, Tract
from cordfield.fibers.morphology import sweeney_morphology
from cordfield.fibers.pulses import sampled
from cordfield.fibers.strength_duration import strength_duration
from cordfield.fibers.thresholds import find_thresholds
from cordfield.fibers.traces import Traces, record_traces
from cordfield.fibers.waveforms import Waveform, rectangular
from cordfield.pipeline.case.fields import Count, Number, Table
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.studies.study import Comparison, Plot, Series, Study
from cordfield.solvers.three_shell import ThreeShellHead

_STEP_SCALE, _TOLERANCE = 0.25, 1e-4
_JUST_ABOVE, _JUMP = 1.001, (0.98, 1.02)
_STRONGEST = 30.0  # times the threshold: where the search for deep activation ends
_DEEP_MM, _APPROACH_MM = (-6.0, 7.0), (-14.0, -8.0)  # from the bend's middle
_DECAYS, _DECAY_PIECES = 8, 48
_SLOWEST_INTERNODE_MS = 0.03

_TUNED = "tuned: the paper gives no bend radius, and 14 mm was chosen to match its deep threshold"
_FOLLOWS = "depends on the tuned bend radius"
_WIDTHS = "assumed pulse widths: the paper does not list those of its fit"
_SITES = "node number; 0 is the initial segment and -1 the soma"
_DECAY = "assumed time constant of 100 us; depends on the tuned bend radius"
_EXPLANATIONS = [
    "Tuned: the bend is an arc whose radius the paper does not give. The default of 14 mm was chosen to match the "
    "published deep threshold, so that agreement is no evidence for the model, and the latencies around the jump "
    "depend on it. A sharper bend fires at less current. The ordinary threshold does not depend on the radius.",
    "Assumed: the electrodes' distance is measured along the scalp, the cathode is at the vertex, and the cell lies "
    "under the anode; beyond the bend the axon runs parallel to the cathode's axis. The sizes of the soma and the "
    "initial segment and the soma's resting potential are ours. So are the widths in the strength-duration fit, and "
    "the reading of the exponential pulse's time constant as 100 us. The capacitances, the nodes' conductances and "
    "length, and the fiber's diameter are recovered from the paper's sources and distances.",
    "Assumed definitions: a node fires when it rises through -30 mV. The start and the latency, from the pulse's "
    "onset to the last node, are taken 0.1 % above threshold. Activation is deep when a node from 6 mm before the bend "
    "to 7 mm after it fires ahead of all nodes 8 to 14 mm before it; the jump is measured 2 % to each side of that "
    "current. The field does not drive the last node. The time constant is tau in I = rheobase / (1 - exp(-width / "
    "tau)), not a chronaxie.",
    "Not reproduced: in the paper, deep activation takes a slightly smaller multiple of the threshold with the "
    "exponential pulse than with the rectangular one. At the defaults, ours takes a slightly larger one.",
]


class Parameters(Table):
    brain_radius_mm: Number = Field(70.0, ge=20, le=150)
    skull_thickness_mm: Number = Field(5.0, ge=0.5, le=30)
    scalp_thickness_mm: Number = Field(7.0, ge=0.5, le=30)
    tissue_ohm_cm: Number = Field(222.0, ge=10, le=10_000)
    skull_ohm_cm: Number = Field(2500.0, ge=10, le=100_000)
    electrode_distance_mm: Number = Field(70.0, ge=5, le=600)
    diameter_um: Number = Field(10.0, ge=2, le=20)
    nodes: Count = Field(128, ge=20, le=900)
    soma_um: Number = Field(30.0, ge=5, le=100)
    initial_segment_length_um: Number = Field(50.0, ge=5, le=200)
    initial_segment_diameter_um: Number = Field(6.0, ge=0.5, le=20)
    surface_depth_mm: Number = Field(2.0, ge=0, le=50)
    sulcus_depth_mm: Number = Field(5.0, ge=0.1, le=50)
    sulcus_length_mm: Number = Field(3.0, ge=0.1, le=20)
    bend_depth_mm: Number = Field(65.0, ge=15, le=200)
    bend_radius_mm: Number = Field(14.0, ge=0, le=100)
    pulse_width_us: Number = Field(100.0, ge=10, le=1000)
    decay_us: Number = Field(100.0, ge=10, le=1000)
    widths_us: tuple[Annotated[Number, Field(ge=5, le=2000)], ...] = Field(
        tuple(20.0 * k for k in range(1, 11)), max_length=50
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if len(set(self.widths_us)) < 3:
            raise ValueError("has too few widths_us for a fit; give at least three different ones")
        if self.electrode_distance_mm > (most := math.pi * self.head.scalp_mm):
            raise ValueError(f"has electrodes over half way round the head; keep electrode_distance_mm to {most:.1f}")
        if self.soma_um / 2 + self.initial_segment_length_um >= 100 * self.diameter_um:
            raise ValueError("has an initial segment that reaches the first node; lower initial_segment_length_um")
        deepest = max(self.surface_depth_mm, self.sulcus_depth_mm)
        if deepest > min(self.tract.bend_start_mm, self.bend_depth_mm + _APPROACH_MM[0]):
            raise ValueError(
                "has a soma in the bend or within 14 mm of it; raise bend_depth_mm or lower bend_radius_mm"
            )
        for place in self.places.values():
            if self.along_mm[-1] < self.bend_mm(*place) + _DEEP_MM[1]:
                raise ValueError(
                    "has an axon that ends less than 7 mm past the bend; raise nodes or lower bend_depth_mm"
                )
            if np.linalg.norm(self.tract.points(self.along_mm, *place), axis=1).max() > self.brain_radius_mm + 1e-11:
                raise ValueError("has a cell that leaves the brain; lower nodes, diameter_um or sulcus_length_mm")
        return self

    @property
    def head(self) -> ThreeShellHead:
        skull_mm = self.brain_radius_mm + self.skull_thickness_mm
        scalp_mm = skull_mm + self.scalp_thickness_mm
        return ThreeShellHead(self.brain_radius_mm, skull_mm, scalp_mm, self.tissue_ohm_cm, self.skull_ohm_cm)

    @property
    def tract(self) -> Tract:
        angle = self.electrode_distance_mm / self.head.scalp_mm
        return Tract(self.brain_radius_mm, angle, self.bend_depth_mm, self.bend_radius_mm)

    @property
    def cell(self) -> CorticospinalCell:
        sizes = self.soma_um, self.initial_segment_length_um, self.initial_segment_diameter_um
        return CorticospinalCell("sweeney", sweeney_morphology(self.diameter_um), 0.0, *sizes)

    @property
    def places(self) -> dict[str, tuple[float, float]]:
        """Each soma's depth, and how far its axon runs tangentially."""
        return {"Surface": (self.surface_depth_mm, 0.0), "Sulcus": (self.sulcus_depth_mm, self.sulcus_length_mm)}

    @property
    def along_mm(self) -> Floats:
        return self.cell.sample_positions(self.nodes + 2)

    def bend_mm(self, depth_mm: float, tangential_mm: float) -> float:
        """From the soma to the bend's middle."""
        return self.bend_depth_mm - depth_mm + tangential_mm

    def potentials(self, along_mm: Floats, depth_mm: float, tangential_mm: float = 0.0) -> Floats:
        """In mV per mA."""
        tract = self.tract
        anode, cathode = np.array([math.sin(tract.angle), 0, math.cos(tract.angle)]), np.array([0.0, 0.0, 1.0])
        return self.head.potentials(tract.points(along_mm, depth_mm, tangential_mm), anode, cathode)


@dataclass(frozen=True, eq=False)
class _Response:
    """One cell under one pulse. Sites are node numbers."""

    threshold_ma: float
    start_node: int
    hyperpolarised_node: int
    latency_ms: float | None
    arrival_ms: Floats  # (3, compartments): just above threshold, then before and after the jump
    deep_ma: float | None
    deep_ratio: float | None
    before_jump_ms: float | None
    after_jump_ms: float | None
    latency_curve: tuple[list[float], list[float | None]]  # against multiples of the threshold


def run(parameters: Parameters, progress: Progress) -> Study:
    with threadpool_limits(1):  # the cable's eigenproblems are small, and BLAS threads only slow them
        return _study(parameters, progress)


def _study(p: Parameters, progress: Progress) -> Study:
    times_ms = _DECAYS * np.linspace(0, 1, _DECAY_PIECES + 1) ** 2 * p.decay_us / 1000
    pulses = {
        "square": rectangular(p.pulse_width_us),
        "decaying": sampled(times_ms.tolist(), np.exp(-1000 * times_ms / p.decay_us).tolist()),
    }
    fields = {name: p.potentials(p.along_mm, *place) for name, place in p.places.items()}
    responses = {}
    for name, place in p.places.items():
        for shape, pulse in pulses.items():
            progress.say(f"{name} cell, {shape} pulse")
            responses[f"{name}, {shape}"] = _respond(p.cell, fields[name], pulse, p.bend_mm(*place))

    progress.say("Strength-duration")
    widths = tuple(sorted(set(p.widths_us)))
    curves = {name: list(strength_duration(p.cell, field, widths).thresholds) for name, field in fields.items()}
    rheobase, tau = _fit(widths, curves["Surface"])

    surface, exponential, sulcus, _ = responses.values()
    first_part = p.potentials(np.linspace(0, p.sulcus_length_mm, 31), *p.places["Sulcus"])
    spread = float(100 * np.ptp(first_part) / np.abs(first_part).max())
    bend_node = p.bend_mm(*p.places["Surface"]) / p.cell.internode_mm
    before, after = exponential.before_jump_ms, exponential.after_jump_ms
    comparisons = [
        Comparison("Potential at 5 mm depth", 12, float(p.potentials(np.zeros(1), 5.0)[0]), "V/A", digits=4),
        Comparison("Potential's spread along the sulcus", None, spread, "%", "published as about constant"),
        _site(
            "Potential minimum",
            63,
            int(fields["Surface"][::2].argmin()) - 1,
            f"published as at the bend, which here is at node {bend_node:.0f}",
        ),
        _site("Greatest hyperpolarisation", 0, surface.hyperpolarised_node, _SITES),
        Comparison("Threshold", 173, surface.threshold_ma, "mA", digits=4),
        Comparison("Rheobase", 156, rheobase, "mA", _WIDTHS, digits=4),
        Comparison("Time constant", 44, tau, "us", _WIDTHS),
        _site("Spike starts at", 3, surface.start_node),
        Comparison("Latency at threshold", 2.4, surface.latency_ms, "ms"),
        Comparison("Deep activation", 1600, surface.deep_ma, "mA", _TUNED, digits=4),
        Comparison("Deep activation / threshold", 9.2, surface.deep_ratio, "", _TUNED),
        Comparison("Latency before the jump", 1.8, surface.before_jump_ms, "ms", _FOLLOWS),
        Comparison("Latency after the jump", 1.3, surface.after_jump_ms, "ms", _FOLLOWS),
        _site("Sulcus: greatest hyperpolarisation", 3, sulcus.hyperpolarised_node, _SITES),
        Comparison("Sulcus: threshold / surface threshold", 1.8, sulcus.threshold_ma / surface.threshold_ma, ""),
        _site("Sulcus: spike starts at", 8, sulcus.start_node),
        Comparison("Sulcus: deep activation", 1600, sulcus.deep_ma, "mA", _FOLLOWS, digits=4),
        Comparison("Sulcus: deep activation / threshold", 5, sulcus.deep_ratio, "", _FOLLOWS),
        Comparison("Exponential: peak at threshold", None, exponential.threshold_ma, "mA", digits=4),
        Comparison(
            "Exponential: deep activation / threshold",
            9,
            exponential.deep_ratio,
            "",
            f"{_DECAY}; not reproduced: the paper's ratio is below that of its rectangular pulse",
        ),
        Comparison("Exponential: latency jump", 0.4, before - after if before and after else None, "ms", _DECAY),
    ]
    explanations = list(_EXPLANATIONS)
    if changed := [key for key, value in p if value != Parameters.model_fields[key].default]:
        explanations.insert(0, f"The published values belong to the defaults; this run changes {', '.join(changed)}.")
    if missing := [name for name, response in responses.items() if response.deep_ma is None]:
        explanations.append(f"No deep activation from 1 to {_STRONGEST:g} times the threshold: {'; '.join(missing)}.")

    along = p.along_mm[::2].tolist()
    smooth = np.linspace(widths[0], widths[-1], 100)
    arrivals = zip(("At threshold", "Before the jump", "After the jump"), surface.arrival_ms, strict=False)
    plots = [
        Plot(
            title="Potential along the cell",
            caption="A node is depolarised where the curve bends upward: below the cortex, and in the deep bend.",
            x_label="Distance from the soma (mm)",
            y_label="Potential (V/A)",
            series=[Series(f"{name} cell", along, field[::2].tolist()) for name, field in fields.items()],
        ),
        Plot(
            title="Strength-duration",
            caption="Thresholds for rectangular pulses, and the least-squares fit for the surface cell.",
            x_label="Pulse width (us)",
            y_label="Threshold (mA)",
            series=[
                *(Series(f"{name} cell", list(widths), curve, points=True) for name, curve in curves.items()),
                Series("Fit", smooth.tolist(), _lapicque(smooth, rheobase, tau).tolist()),
            ],
        ),
        Plot(
            title="Where the spike starts",
            caption="The surface cell under the rectangular pulse. A spike spreads from each minimum.",
            x_label="Distance from the soma (mm)",
            y_label="Time of firing (ms)",
            series=[Series(label, along, [_finite(time) for time in times]) for label, times in arrivals],
        ),
        Plot(
            title="Latency against current",
            caption="Each cell under the rectangular (square) and the exponential (decaying) pulse. The latency "
            "drops at once when the bend starts a spike of its own.",
            x_label="Current / threshold",
            y_label="Latency (ms)",
            series=[Series(name, *response.latency_curve) for name, response in responses.items()],
        ),
    ]
    return Study(
        title="Transcranial stimulation of a bent corticospinal axon",
        citation="Suihko 1998",
        comparisons=comparisons,
        explanations=explanations,
        plots=plots,
        tables=_tables(along, fields, widths, curves, responses),
    )


def _respond(cell: CorticospinalCell, field: Floats, pulse: Waveform, bend_mm: float) -> _Response:
    found = find_thresholds(cell, field[None], pulse, limit=math.inf, tolerance=_TOLERANCE, step_scale=_STEP_SCALE)
    threshold = float(found.amplitude[0])
    if math.isinf(threshold):
        raise ComputationError("No current sends a spike along this cell; use parameters nearer to the defaults.")
    nodes = cell.node_count(len(field))
    whole_way_ms = 0.5 + nodes * _SLOWEST_INTERNODE_MS

    def record(multiples: Floats, tail_ms: float) -> Traces:
        potentials = threshold * multiples[:, None] * field
        return record_traces(cell, potentials, pulse, tail_ms=tail_ms, step_scale=_STEP_SCALE)

    def arrival(multiples: Floats) -> Floats:
        batches = np.array_split(multiples, math.ceil(len(multiples) / 16))  # to bound the traces' memory
        return np.vstack([record(batch, whole_way_ms).arrival_ms() for batch in batches])

    from_bend = (cell.sample_positions(nodes)[::2] - bend_mm).round(6)
    windows = [(low <= from_bend) & (from_bend <= high) for low, high in (_DEEP_MM, _APPROACH_MM)]

    def is_deep(multiples: Floats) -> Bools:
        times = np.nan_to_num(record(multiples, 0.5).arrival_ms(), nan=np.inf)
        return np.asarray(times[:, windows[0]].min(axis=1) < times[:, windows[1]].min(axis=1))

    # The kernel's search stops at the first spike wherever it starts, so it cannot find this second threshold.
    multiples, ratio = np.geomspace(_JUST_ABOVE, _STRONGEST, 16), None
    for _ in range(3):
        first = int(is_deep(multiples).argmax())
        if first == 0:
            break
        ratio = float(multiples[first])
        multiples = np.geomspace(multiples[first - 1], ratio, 16)

    marked = np.array([_JUST_ABOVE, *(ratio * side for side in _JUMP)] if ratio else [_JUST_ABOVE])
    times = arrival(marked)
    if np.isnan(times[0]).all():
        raise ComputationError("No node fires just above the threshold; use parameters nearer to the defaults.")
    latencies = [*(_finite(time) for time in times[:, -1]), None, None]
    sweep = np.union1d(marked, np.linspace(1.1, 1.3 * (ratio or 10), 29))
    lowest_mv = record(marked[:1], 0.001).membrane_mv[0].min(axis=0)
    return _Response(
        threshold_ma=threshold,
        start_node=int(np.nanargmin(times[0])) - 1,
        hyperpolarised_node=int(lowest_mv.argmin()) - 1,
        latency_ms=latencies[0],
        arrival_ms=times,
        deep_ma=ratio * threshold if ratio else None,
        deep_ratio=ratio,
        before_jump_ms=latencies[1],
        after_jump_ms=latencies[2],
        latency_curve=(sweep.tolist(), [_finite(time) for time in arrival(sweep)[:, -1]]),
    )


def _site(quantity: str, published: int, node: int, note: str = "") -> Comparison:
    return Comparison(quantity, published, node, "node", note, digits=len(str(abs(node))))


def _lapicque(widths_us: Floats, rheobase: float, tau_us: float) -> Floats:
    return rheobase / -np.expm1(-widths_us / tau_us)


def _fit(widths_us: tuple[float, ...], thresholds: list[float | None]) -> tuple[float, float]:
    """The rheobase and the time constant, by unweighted least squares."""
    from scipy.optimize import least_squares

    if None in thresholds:
        raise ComputationError("The surface cell does not fire at every one of widths_us; use longer widths.")
    widths, currents = np.array(widths_us), np.array(thresholds, dtype=float)
    fit = least_squares(lambda logs: _lapicque(widths, *np.exp(logs)) - currents, np.log([currents.min(), widths[0]]))
    return math.exp(fit.x[0]), math.exp(fit.x[1])


def _tables(
    along: list[float],
    fields: dict[str, Floats],
    widths: tuple[float, ...],
    curves: dict[str, list[float | None]],
    responses: dict[str, _Response],
) -> dict[str, list[dict[str, Any]]]:
    keys = "threshold_ma", "start_node", "latency_ms", "deep_ma", "before_jump_ms", "after_jump_ms"
    return {
        "potentials": [
            {"node": k - 1, "distance_mm": distance}
            | {f"{name.lower()}_v_per_a": float(field[2 * k]) for name, field in fields.items()}
            for k, distance in enumerate(along)
        ],
        "strength_duration": [
            {"width_us": width} | {f"{name.lower()}_ma": curve[k] for name, curve in curves.items()}
            for k, width in enumerate(widths)
        ],
        "responses": [{"case": name} | {key: getattr(r, key) for key in keys} for name, r in responses.items()],
        "latencies": [
            {"case": name, "current_ma": multiple * r.threshold_ma, "multiple": multiple, "latency_ms": latency}
            for name, r in responses.items()
            for multiple, latency in zip(*r.latency_curve, strict=True)
        ],
    }


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
