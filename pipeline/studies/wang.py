"""The circuit-probability theory of Wang et al. 2020: probability, strength-duration and the Poisson rate."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, get_args

import numpy as np

from cordfield.fibers import pulses
from cordfield.fibers.circuit_probability import Circuit, threshold_ua
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.studies.study import Comparison, Plot, Series, Study
from cordfield.pipeline.studies.wang_curves import VISIBLE, Sweep, response, threshold, turns
from cordfield.pipeline.studies.wang_fit import REACH, fit_model, read_points
from cordfield.pipeline.studies.wang_parameters import KEYS, PRESETS, Parameters, Shape

_WIDTHS_US = [1, 2, 5, 10, 15, 20, 30, 50, 70, 100, 150, 200, 250, 300, 400, 500, 700, 1000, 1500, 2000, 3000]
_STEP_US = 100_000
_NO_RESONANCE = "not reproducible: set 1 stays short of its threshold at 20 uA in this circuit"
_SHOULDER = "not reproduced: set 1 has only a shoulder at 80 uA, and shows the dip and the peak near 70 uA"
_ASSUMED = "the paper gives a shape and no number; ours rests on the assumed circuit and stimulus"
# The peaks and dips of the curve at each current of the paper's animal experiment.
_SHAPES = {20: (1, 0, _NO_RESONANCE), 40: (1, 0, ""), 80: (1, 1, _SHOULDER), 200: (0, 0, "")}
_EXPLANATIONS = [
    "The paper's text describes its results as shapes, so the published entries count peaks and dips. We count one "
    f"when it stands out by {VISIBLE:g} in probability. Nothing is tuned to the paper. Its force measurements and the "
    "fits of its supplement exist only as figures, and are not reproducible.",
    "Assumed: R2 lies in series with C and R3 in series with L, both across R1; alpha is in 1/s and beta in V; the "
    "sine is a single cycle that starts positive; a biphasic pulse has no gap; a width is that of one phase; and the "
    "ringing after the stimulus counts towards the probability.",
    "20, 40, 80 and 200 uA are the currents of the animal experiment; the paper does not say which it simulated. Set 1 "
    "passes through the published shapes in the published order, but not at all of those currents. We chose the "
    "default 40, 50, 70 and 200 uA to show the sequence.",
    "Set 3 has thresholds from -0.09 to -0.17 V. Its preset takes -0.09 V, and the currents scale in proportion. The "
    "supplement's sets are offered as presets, but are not checked against its figures.",
]
_CHANGED = (
    "These parameters differ from the defaults. The published values, and the notes on what is reproduced, belong to "
    "the defaults."
)


@dataclass
class _Findings:
    comparisons: list[Comparison] = field(default_factory=list)
    explanations: list[str] = field(default_factory=list)
    plots: list[Plot] = field(default_factory=list)
    tables: dict[str, list[dict[str, Any]]] = field(default_factory=dict)


def run(parameters: Parameters, progress: Progress) -> Study:
    found = _Findings(
        explanations=[*([_CHANGED] if parameters != Parameters.model_validate({}) else []), *_EXPLANATIONS]
    )
    if parameters.measured_file is not None:
        progress.say("Fitting the measured curve")
        _fit(parameters, parameters.measured_file, found)
    progress.say("Probability against frequency")
    _frequency(parameters, found)
    progress.say("Strength-duration")
    _strength_duration(parameters, found)
    _stimulus(parameters, found)
    _poisson(parameters, found)
    found.tables["presets"] = [_preset(name, values) for name, values in PRESETS.items()]
    return Study(
        title="The circuit-probability theory of stimulation",
        citation="Wang et al. 2020, Front Comput Neurosci 14:50, doi 10.3389/fncom.2020.00050",
        **vars(found),
    )


def _frequency(parameters: Parameters, found: _Findings) -> None:
    model = parameters.model
    sweep = Sweep(model.circuit, model.firing, parameters.shape, parameters.lowest_hz, parameters.highest_hz)
    hz = sweep.frequencies_hz.tolist()
    for current, (*published, note) in _SHAPES.items():
        for name, count, indices in zip(("peaks", "dips"), published, turns(sweep.curve(current)), strict=True):
            found.comparisons.append(
                Comparison(f"{current} uA: {name} against frequency", count, len(indices), "", note)
            )
    curves = {current: sweep.curve(current) for current in parameters.currents_ua}
    for amplitude, curve in curves.items():
        for name, indices in zip(("peak", "dip"), turns(curve), strict=True):
            for index in indices[:1]:
                found.comparisons += [
                    Comparison(f"{amplitude:g} uA: probability at the {name}", None, curve[index], "", _ASSUMED),
                    Comparison(f"{amplitude:g} uA: frequency of the {name}", None, hz[index], "Hz", _ASSUMED),
                ]
    found.comparisons += [
        Comparison(f"Least current for a {shape}", None, onset, "uA", _ASSUMED)
        for shape, onset in sweep.onsets_ua().items()
        if shape != "flat"
    ]
    found.tables["probability"] = [
        {"frequency_hz": frequency, "current_ua": current, "probability": chance}
        for current, curve in curves.items()
        for frequency, chance in zip(hz, curve, strict=True)
    ]
    found.plots.append(
        Plot(
            title="Probability against frequency",
            caption=f"One cycle of the {_label(parameters.shape)} waveform, each phase lasting half a period.",
            x_label="Frequency (Hz)",
            y_label="Probability of firing",
            series=[Series(f"{current:g} uA", hz, list(curve)) for current, curve in curves.items()],
            log_x=True,
        )
    )


def _strength_duration(parameters: Parameters, found: _Findings) -> None:
    circuit, volts = parameters.strength_duration.circuit, parameters.strength_duration.values["threshold_v"]
    curves = {shape: [threshold(circuit, volts, shape, width) for width in _WIDTHS_US] for shape in get_args(Shape)}
    rows = found.tables["strength_duration"] = [
        {"shape": shape, "width_us": width, "threshold_ua": ua, "phase_charge_nc": _charge_nc(shape, width, ua)}
        for shape, curve in curves.items()
        for width, ua in zip(_WIDTHS_US, curve, strict=True)
    ]
    step = response(circuit, "negative_square", _STEP_US)
    top = int(step.ohms.argmax())
    overshoots = step.ohms[top] > 1.001 * circuit.gain_ohm(np.zeros(1))[0]
    reached_us = 1e6 * float(step.times_s[top]) if overshoots else None
    sine = min(((ua, width) for ua, width in zip(curves["negative_sine"], _WIDTHS_US, strict=True) if ua), default=None)
    found.comparisons += [
        Comparison(quantity, None, value, unit, _ASSUMED, digits=4)
        for quantity, value, unit in (
            ("Negative square: rheobase", threshold_ua(step, volts, -1), "uA"),
            ("Negative square: width that reaches rheobase", reached_us, "us"),
            ("Negative square: threshold charge at 1 us", rows[0]["phase_charge_nc"], "nC"),
            ("Negative sine: tabulated width of least threshold", sine[1] if sine else None, "us"),
        )
    ]
    for title, column, y_label, caption in (
        ("Strength-duration", "threshold_ua", "Threshold (uA)", "The current that just reaches the threshold voltage."),
        ("Charge-duration", "phase_charge_nc", "Charge (nC)", "The charge of one phase at threshold."),
    ):
        series = [
            Series(_label(shape), list(_WIDTHS_US), [row[column] for row in rows if row["shape"] == shape])
            for shape in curves
        ]
        found.plots.append(
            Plot(
                title=title,
                caption=f"{caption} Positive and negative name the first phase.",
                x_label="Width of one phase (us)",
                y_label=y_label,
                series=series,
                log_x=True,
                log_y=True,
            )
        )


def _stimulus(parameters: Parameters, found: _Findings) -> None:
    firing, sign = parameters.model.firing, -1 if parameters.polarity == "cathodic" else 1
    voltage = parameters.model.circuit.respond(parameters.stimulus.build_waveform())
    least = threshold_ua(voltage, firing.threshold_v, sign)
    name = f"{parameters.polarity}, {parameters.stimulus.waveform}"
    found.comparisons.append(Comparison(f"Stimulus ({name}): threshold", None, least, "uA"))
    currents = np.linspace(0, 5 * least if least else max(parameters.currents_ua), 101).tolist()
    chances = [firing.probability(voltage, sign * current) for current in currents]
    found.tables["stimulus"] = [{"current_ua": x, "probability": y} for x, y in zip(currents, chances, strict=True)]
    found.plots.append(
        Plot(
            title="Probability against current",
            caption=f"The waveform of the stimulus table ({name}).",
            x_label="Current (uA)",
            y_label="Probability of firing",
            series=[Series(name, currents, list(chances))],
        )
    )


def _poisson(parameters: Parameters, found: _Findings) -> None:
    firing, triangle = parameters.model.firing, pulses.sampled([0, 1, 2], [-1, 1, -1])
    amplitudes = np.linspace(0, -5 * firing.threshold_v, 61).tolist()
    rates = [firing.poisson_rate_per_s(triangle, amplitude) for amplitude in amplitudes]
    found.tables["poisson_rate"] = [{"amplitude_v": x, "rate_per_s": y} for x, y in zip(amplitudes, rates, strict=True)]
    found.plots.append(
        Plot(
            title="The equivalent Poisson rate",
            caption="The mean rate under a symmetric triangular voltage. It is the same at every frequency.",
            x_label="Amplitude (V)",
            y_label="Rate (1/s)",
            series=[Series("triangle", amplitudes, list(rates))],
        )
    )


def _fit(parameters: Parameters, path: Path, found: _Findings) -> None:
    points = read_points(path)
    fit = fit_model(parameters.model, parameters.fit, parameters.shape, points)
    note = "fitted to measured_file" + ("" if fit.determined else ", which does not determine these values")
    found.comparisons += [Comparison(f"Fit: {key}", None, fit.model.values[key], "", note, 4) for key in parameters.fit]
    found.comparisons.append(Comparison("Fit: RMS error in probability", None, fit.rms_error, "", note))
    found.explanations.append(
        f"The fit starts from the model table and stays within a factor of {REACH} of it. Only the rows and the plot "
        "named Fit use the fitted values."
    )
    found.tables["fit"] = [point._asdict() | {"fitted": p} for point, p in zip(points, fit.predicted, strict=True)]
    measured = [point.probability for point in points]
    found.plots.append(
        Plot(
            title="Fit to the measured curve",
            caption="One symbol for each row of the file. A perfect fit lies on the line.",
            x_label="Measured probability",
            y_label="Fitted probability",
            series=[Series("rows", measured, list(fit.predicted), points=True), Series("equal", [0, 1], [0, 1])],
        )
    )


def _preset(name: str, values: tuple[Any, ...]) -> dict[str, Any]:
    return {"preset": name, **dict(zip(KEYS, values, strict=True)), "natural_hz": Circuit(*values[:5]).natural_hz}


def _charge_nc(shape: str, width_us: float, current_ua: float | None) -> float | None:
    return current_ua and current_ua * width_us / 1000 * (2 / np.pi if shape.endswith("sine") else 1)


def _label(shape: str) -> str:
    return shape.replace("_", " ")
