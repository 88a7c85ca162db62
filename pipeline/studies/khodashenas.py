"""The trigeminal neuralgia network of Khodashenas et al. 2019, with transcranial direct current stimulation."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.oscillations import Activity, activity, count_peaks
from cordfield.fibers.trigeminal_network import BLOCKS, S1, TG, Run, simulate
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.studies.khodashenas_cell import analyse
from cordfield.pipeline.studies.khodashenas_parameters import Parameters
from cordfield.pipeline.studies.khodashenas_scores import fit_scores, read_scores
from cordfield.pipeline.studies.study import Comparison, Plot, Series, Study

_PEAKS = {5: 11, 15: 14, 30: 16}  # published, by current in pA
_SHOWN_MS = 1000
_TUNED = "tuned: the paper gives no duration, and the default window is chosen to give its three counts"
_FALLS = "the paper reports a fall, without a number; the wiring and the noise are assumed"
_OPPOSITE = "not reproduced: the paper reports a fall, and the default network gives a rise"
_TDCS = "assumed wiring and dose scale; the paper's discussion has S1 activity fall, and its results have it rise"
_MISSING = "not reproducible: shown only in figures, without the wiring, noise, dose scale or data points"
_EXPLANATIONS = [
    "Four rate functions are corrected, because the printed ones do not give the paper's own equilibria: beta_h has "
    "V - 10 for V + 10, alpha_n a negative exponent, alpha_q V + 4 for V + 40, and beta_q 0.01 for 0.1. The published "
    "bifurcations are those of one isolated cell of 5 pF, and its Lyapunov coefficients lack the usual division by "
    "the angular frequency. Ours follow it in both.",
    "Only the window for counting peaks is tuned, so those counts are no independent evidence. The starting "
    "potential and the definition of a peak are assumed.",
    "The network can be compared in direction only. We assume a chain from the trigeminal ganglion (TG) through the "
    "periaqueductal grey (PAG), thalamus and motor cortex (M1) to the somatosensory cortex (S1), the same channels "
    "in every block, and that the paper's coupling of 0.45 S/m acts as 0.45 nS. Neuralgic input is assumed uniform "
    "and held for a fixed time; its results come from one seeded sequence. Activity is the RMS potential over whole "
    "cycles, so a block that rests far from 0 mV has a large one.",
    "The paper does not convert scalp current to model current; the default of 1 pA per mA is nominal. The effect "
    "of 1 or 2 pA on S1 is then about 0.1 %, and its sign depends on the wiring. The model says nothing about "
    "clinical dose. The paper's pain scores are not tabulated, so a fit needs your own, in pain_scores.",
]
_CHANGED = "You changed {}. The published values, and the notes on agreeing with them, belong to the defaults."


@dataclass(frozen=True)
class _Results:
    times: Floats
    traces: dict[Run, Floats]  # (blocks, times)
    activity: dict[Run, list[Activity]]  # by block

    def rms_change(self, block: int, before: Run, after: Run) -> float:
        return 100 * (self.activity[after][block].rms_mv / self.activity[before][block].rms_mv - 1)


def run(parameters: Parameters, progress: Progress) -> Study:
    doses, scores = read_scores(parameters.pain_scores) if parameters.pain_scores else ([], [])
    main = parameters.main_run()
    isolated = {pa: Run(pain_pa=pa, slow_ns=main.slow_ns, connected=False) for pa in _PEAKS}
    constant = {pa: replace(main, pain_pa=pa, neuralgic=False) for pa in range(-80, 81, 10)}
    neuralgic = {pa: replace(main, pain_pa=pa, neuralgic=True) for pa in sorted({*range(-80, 81, 20), 5, 30})}
    slow = {ns: replace(main, slow_ns=ns) for ns in sorted({*range(30, 131, 10), 55})}
    tdcs = {pa: replace(main, tdcs_pa=pa) for pa in (0, 1, 2, 5, 10, 20, 40)}
    sweeps = [
        ("constant input", "I (pA)", constant),
        ("neuralgic input", "Limit of the random current (pA)", neuralgic),
        ("the slow sodium conductance", "gS (nS)", slow),
        ("tDCS", "Current into M1 (pA)", tdcs),
    ]
    channels = [replace(neuralgic[30], slow_ns=ns) for ns in (70, 100)]
    dosed = [replace(main, tdcs_pa=dose * parameters.tdcs_pa_per_ma) for dose in doses]

    progress.say("The network")
    swept = [one for _, _, sweep in sweeps for one in sweep.values()]
    results = _simulate(parameters, [main, *isolated.values(), *swept, *channels, *dosed])
    progress.say("Bifurcations of one cell")
    comparisons, plots, tables = analyse(parameters)

    comparisons += _constant_current(parameters, results, isolated)
    for label, block, pair, note in (
        ("gS from 70 to 100 nS", TG, channels, _FALLS),
        ("gS from 70 to 100 nS", S1, channels, _FALLS),
        ("Random range from 5 to 30 pA", TG, [neuralgic[5], neuralgic[30]], _FALLS),
        ("Random range from 5 to 30 pA", S1, [neuralgic[5], neuralgic[30]], _OPPOSITE),
        ("tDCS of 2 pA", S1, [tdcs[0], tdcs[2]], _TDCS),
        ("tDCS of 40 pA", S1, [tdcs[0], tdcs[40]], _TDCS),
    ):
        comparisons.append(
            Comparison(f"{label}: {BLOCKS[block]} RMS", None, results.rms_change(block, *pair), "%", note)
        )
    comparisons.append(Comparison("Network traces, phase lags, dose and score curves", None, None, "", _MISSING))

    early, late = results.times <= parameters.peak_window_ms, results.times >= results.times[-1] - _SHOWN_MS
    cells = {f"{pa} pA": results.traces[one][TG] for pa, one in isolated.items()}
    blocks = dict(zip(BLOCKS, results.traces[main], strict=True))
    driven = f"With {parameters.pain} input of {main.pain_pa:g} pA, and {main.tdcs_pa:g} pA of tDCS."
    plots += [
        _traces("One cell under constant current", "The window for counting peaks.", results.times, early, cells),
        _traces("The five blocks", driven, results.times, late, blocks),
        *(_sweep(results, *sweep) for sweep in sweeps),
    ]
    tables["activity"] = [
        asdict(one) | {"block": block} | asdict(measured)
        for one, measures in results.activity.items()
        for block, measured in zip(BLOCKS, measures, strict=True)
    ]
    columns = ["time_ms", *(f"{block}_mv" for block in BLOCKS)]
    tables["traces"] = [
        dict(zip(columns, row, strict=True)) for row in np.vstack([results.times, results.traces[main]]).T.tolist()
    ]
    if doses:
        fitted, plot, tables["pain_scores"] = _pain_scores(results, main, dosed, doses, scores)
        comparisons += fitted
        plots.append(plot)

    defaults = Parameters.model_validate({"pain_scores": parameters.pain_scores})
    changed = [key for key, value in parameters if value != getattr(defaults, key)]
    return Study(
        title="A trigeminal neuralgia network with tDCS",
        citation="Khodashenas, Baghdadi and Towhidkhah 2019, A modified Hodgkin-Huxley model to show the effect of "
        "motor cortex stimulation on the trigeminal neuralgia network",
        comparisons=comparisons,
        explanations=([_CHANGED.format(", ".join(changed))] if changed else []) + _EXPLANATIONS,
        plots=plots,
        tables=tables,
    )


def _simulate(parameters: Parameters, runs: list[Run]) -> _Results:
    runs, end = list(dict.fromkeys(runs)), parameters.settle_ms + parameters.measure_ms
    times, potentials = simulate(parameters.network(), runs, max(end, parameters.peak_window_ms), parameters.step_ms)
    traces, settled = dict(zip(runs, potentials, strict=True)), (times >= parameters.settle_ms) & (times <= end)
    return _Results(times, traces, {one: [activity(times[settled], v[settled]) for v in traces[one]] for one in runs})


def _constant_current(parameters: Parameters, results: _Results, isolated: dict[int, Run]) -> list[Comparison]:
    comparisons = []
    for pa, one in isolated.items():
        trace = results.traces[one][TG, results.times <= parameters.peak_window_ms]
        peaks = count_peaks(trace, parameters.peak_height_mv)
        comparisons.append(Comparison(f"Peaks at {pa} pA", _PEAKS[pa], peaks, "", _TUNED))
    weak, strong = results.activity[isolated[5]][TG], results.activity[isolated[30]][TG]
    note = "the paper reports a higher minimum and a lower maximum, without numbers"
    return [
        *comparisons,
        Comparison("From 5 to 30 pA: change of the minimum", None, strong.min_mv - weak.min_mv, "mV", note),
        Comparison("From 5 to 30 pA: change of the maximum", None, strong.max_mv - weak.max_mv, "mV", note),
    ]


def _traces(title: str, caption: str, times: Floats, shown: np.ndarray, traces: dict[str, Floats]) -> Plot:
    series = [Series(name, times[shown][::2].tolist(), v[shown][::2].round(2).tolist()) for name, v in traces.items()]
    return Plot(title=title, caption=caption, x_label="Time (ms)", y_label="V (mV)", series=series)


def _sweep(results: _Results, what: str, x_label: str, sweep: dict[int, Run]) -> Plot:
    series = [
        Series(
            f"{BLOCKS[block]} {label}",
            list(sweep),
            [getattr(results.activity[one][block], key) for one in sweep.values()],
        )
        for block in (TG, S1)
        for label, key in (("RMS", "rms_mv"), ("peak to peak", "peak_to_peak_mv"))
    ]
    caption = "The network after settling, with the assumed wiring and everything else as in the parameters."
    return Plot(title=f"Activity against {what}", caption=caption, x_label=x_label, y_label="mV", series=series)


def _pain_scores(
    results: _Results, main: Run, dosed: list[Run], doses: list[float], scores: list[float]
) -> tuple[list[Comparison], Plot, list[dict[str, Any]]]:
    rms = np.array([results.activity[one][S1].rms_mv for one in dosed])
    fit = fit_scores(rms, np.array(scores))
    fitted = fit.score(rms)
    note = "fitted to your data, as score = scale exp(rate (S1 RMS - reference)); an empirical curve"
    comparisons = [
        Comparison(f"Pain score: {name}", None, float(value), unit, note, digits=6)
        for name, value, unit in (
            ("scale", fit.scale, ""),
            ("rate", fit.rate_per_mv, "1/mV"),
            ("reference", fit.reference_mv, "mV"),
            ("RMS error", np.sqrt(np.mean((fitted - scores) ** 2)), ""),
            ("at tdcs_ma", fit.score(np.array(results.activity[main][S1].rms_mv)), ""),
        )
    ]
    curve = dict(sorted(zip(doses, fitted.tolist(), strict=True)))
    plot = Plot(
        title="Pain score against tDCS",
        caption="Your scores, and an exponential in the S1 activity at each of their doses.",
        x_label="tDCS (mA)",
        y_label="Score",
        series=[Series("fit", list(curve), list(curve.values())), Series("measured", doses, list(scores), points=True)],
    )
    rows = [
        {"tdcs_ma": dose, "pain_score": score, "s1_rms_mv": mv, "fitted_score": curve[dose]}
        for dose, score, mv in zip(doses, scores, rms.tolist(), strict=True)
    ]
    return comparisons, plot, rows
