"""Tanaka et al. 2021: an A-delta fiber under a concentric needle electrode, fitted to perception thresholds."""

import math
from itertools import product
from typing import Any

from cordfield.data.errors import InputError
from cordfield.fibers.a_delta import make_a_delta
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.studies.study import Comparison, Plot, Series, Study
from cordfield.pipeline.studies.tanaka_fields import ending_fields, solve_fields, variability
from cordfield.pipeline.studies.tanaka_fit import (
    MEASURED_CHRONAXIE_US,
    MEASURED_RHEOBASE_MA,
    Curve,
    Site,
    Trial,
    fiber_potentials,
    fit_grid,
    target_curve,
    try_fiber,
)
from cordfield.pipeline.studies.tanaka_parameters import Parameters

__all__ = ["Parameters", "run"]

_POLARITIES = ("anode", "cathode")
_DISTANCES_MM = (0.25, 0.3, 0.35)
_FITTED_SITES = (Site("anode", 0.35), Site("anode", 0.3), Site("cathode", 0.39))
# By distance in mm: the multipliers of capacitance and leak, the rheobase in mA and the chronaxie in us.
_PUBLISHED_FITS = {
    0.25: (26.4, 0.25, 0.183, 247),
    0.3: (20.0, 0.14, 0.169, 273),
    0.35: (12.0, 0.27, 0.161, 280),
    0.34: (13.3, 0.34, 0.189, 231),
}
_FITTED_NOTE = "fitted to the target curve, so no prediction; the published value is the measured one"
_MULTIPLIER_NOTE = "not reproducible: refitted, as the paper's baseline membrane is not given in its text"
_EXPLANATIONS = [
    "Assumed: a cylinder of skin with insulating walls and the area of the paper's block; a stratum corneum of 15 um; "
    "an epidermis that conducts like the dermis; and a bare, flat-ended needle of 10 um radius. Tuned: the ring's "
    "radii of 0.6 and 0.7 mm, picked from three candidates to match the published fields at the ending.",
    "The published fields at the ending double between 10 and 40 um of depth, while the field's magnitude there is "
    "several times larger and nearly constant. We therefore assume that they are the vertical field, averaged over "
    "the 100 um below the ending, and list the magnitude separately.",
    "The variability rows pool the field's magnitude at 20 uA, up to 0.35 mm from the axis and 10 to 40 um deep, over "
    "the strata cornea that each needle pierces. They depend on the assumed tip, so agreement of the means is partly "
    "chance. Our coefficient of variation compares the skins at each distance, after averaging over depth.",
    "The fiber is assumed to run straight down from a sealed ending, with 31 Sweeney nodes and insulating myelin. The "
    "paper prints the sodium current with m cubed and a capacitance of 28.8 nF; we keep Sweeney's m squared and 2.5 "
    "uF/cm2. Slowed fibers have spikes below the paper's 80 mV criterion, so a threshold here is that of a spike that "
    "runs the fiber's length. A pair of multipliers is kept only if its spike takes the 21st node above -40 mV and it "
    "is at rest again by 25 ms.",
    "The paper has the needle as the anode in its experiment and as the cathode in its model. We fit both, and assume "
    "the anode by default. The distances of our fits were chosen because they fit; the cathode's lies beyond the "
    "paper's range. The paper gives no single thresholds, so the default target is its Weiss curve. Rheobase and "
    "chronaxie come from a regression of the threshold on the inverse width. Fibers with a raised capacitance conduct "
    "slowly: use them for thresholds, not for latencies.",
]


def run(parameters: Parameters, progress: Progress) -> Study:
    target = target_curve(parameters.curve)
    progress.say("Meshing and solving the skin")
    field, varied = solve_fields(parameters)
    ending_comparisons, ending_plot, ending_rows = ending_fields(field)
    varied_comparisons, varied_plot, varied_rows = variability(varied)

    chosen = Site(parameters.polarity, parameters.distance_mm)
    sites = list(dict.fromkeys([chosen, *(Site(*pair) for pair in product(_POLARITIES, _DISTANCES_MM))]))
    potentials = fiber_potentials(field, parameters, sites)
    pairs = list(product(sorted(set(parameters.capacitance_scales)), sorted(set(parameters.leak_scales))))
    progress.say(f"Trying {len(pairs)} pairs of multipliers")
    axons = [make_a_delta(parameters.diameter_um, *pair) for pair in pairs]
    fits = fit_grid(axons, fiber_potentials(field, parameters, [chosen, *_FITTED_SITES]), target)
    if chosen not in fits:
        raise InputError(
            "No pair of capacitance_scales and leak_scales gives a fiber that fires at every width, conducts and "
            "returns to rest; add smaller capacitance_scales or leak_scales near 0.5, or use a smaller distance_mm."
        )

    progress.say("Trying the unmodified fiber and the published multipliers")
    paper_widths = target_curve(None).widths_us
    unmodified = try_fiber(make_a_delta(parameters.diameter_um), potentials, paper_widths)
    published = {}
    for distance, (capacitance, leak, _, _) in _PUBLISHED_FITS.items():
        site, axon = Site(parameters.polarity, distance), make_a_delta(parameters.diameter_um, capacitance, leak)
        published[site] = try_fiber(axon, fiber_potentials(field, parameters, [site]), paper_widths)

    return Study(
        title="An A-delta fiber under an intraepidermal electrode",
        citation="Tanaka et al. 2021, Front Neurosci, doi 10.3389/fnins.2020.588056",
        comparisons=[
            *(row for site, fit in fits.items() for row in _fit_comparisons(site, fit, target)),
            *_target_comparisons(parameters, target),
            *_unmodified_comparisons(unmodified),
            *(row for site, trial in published.items() for row in _published_comparisons(site, trial)),
            *ending_comparisons,
            *varied_comparisons,
        ],
        explanations=[*_remarks(parameters, fits[chosen], published), *_EXPLANATIONS],
        plots=[_curve_plot(chosen, fits, unmodified, target), ending_plot, varied_plot],
        tables={
            "fits": [_row(site, trial, target) for site, trial in fits.items()],
            "thresholds": [
                site._asdict() | {"width_us": width, "target_ma": wanted, "fitted_ma": found}
                for site, trial in fits.items()
                for width, wanted, found in zip(
                    target.widths_us, target.thresholds_ma, trial.curves[site].thresholds_ma, strict=True
                )
            ],
            "unmodified": [_row(site, unmodified) for site in sites],
            "published_multipliers": [_row(site, trial) for site, trial in published.items()],
            "ending_fields": ending_rows,
            "variability": varied_rows,
        },
    )


def _fit_comparisons(site: Site, fit: Trial, target: Curve) -> list[Comparison]:
    rheobase, chronaxie = fit.curves[site].weiss
    capacitance, leak, _, _ = _PUBLISHED_FITS.get(site.distance_mm, (None,) * 4)
    label = f"Fit, {site}"
    return [
        Comparison(f"{label}: rheobase", MEASURED_RHEOBASE_MA, rheobase, "mA", _FITTED_NOTE),
        Comparison(f"{label}: chronaxie", MEASURED_CHRONAXIE_US, chronaxie, "us", _FITTED_NOTE),
        Comparison(f"{label}: capacitance multiplier", capacitance, fit.axon.capacitance_scale, "", _MULTIPLIER_NOTE),
        Comparison(f"{label}: leak multiplier", leak, fit.axon.leak_scale, "", _MULTIPLIER_NOTE),
        Comparison(f"{label}: RMS error", None, fit.rms_ma(site, target), "mA"),
        Comparison(f"{label}: spike peak", None, fit.conduction.peak_mv, "mV"),
        Comparison(f"{label}: velocity", None, fit.conduction.velocity_m_s, "m/s"),
    ]


def _target_comparisons(parameters: Parameters, target: Curve) -> list[Comparison]:
    if parameters.curve is None:
        return []
    rheobase, chronaxie = target.weiss
    return [
        Comparison("Your curve: rheobase", MEASURED_RHEOBASE_MA, rheobase, "mA"),
        Comparison("Your curve: chronaxie", MEASURED_CHRONAXIE_US, chronaxie, "us"),
    ]


def _unmodified_comparisons(trial: Trial) -> list[Comparison]:
    comparisons = []
    for site in (Site(polarity, _DISTANCES_MM[0]) for polarity in _POLARITIES):
        _, chronaxie = _weiss(site, trial)
        ratio = MEASURED_CHRONAXIE_US / chronaxie if chronaxie else None
        comparisons.append(Comparison(f"Measured / unmodified chronaxie, {site}", 14, ratio, ""))
    return comparisons


def _published_comparisons(site: Site, trial: Trial) -> list[Comparison]:
    capacitance, leak, rheobase, chronaxie = _PUBLISHED_FITS[site.distance_mm]
    label = f"Published multipliers {capacitance:g} and {leak:g}"
    note = "" if trial.conduction.works else f"not reproducible: this fiber {trial.conduction.verdict}"
    ours = _weiss(site, trial)
    return [
        Comparison(f"{label}: rheobase", rheobase, ours[0], "mA", note),
        Comparison(f"{label}: chronaxie", chronaxie, ours[1], "us", note),
    ]


def _remarks(parameters: Parameters, fit: Trial, published: dict[Site, Trial]) -> list[str]:
    """What holds for this run only."""
    remarks = []
    defaults = Parameters.model_validate({})
    if changed := [key for key, value in parameters if value != getattr(defaults, key)]:
        remarks.append(
            f"You changed {', '.join(changed)}. The published values, and the assumptions below, belong to the "
            "defaults, so they need not agree with this run."
        )
    for key, value in (("capacitance_scales", fit.axon.capacitance_scale), ("leak_scales", fit.axon.leak_scale)):
        grid = getattr(parameters, key)
        if min(grid) < max(grid) and value in (min(grid), max(grid)):
            remarks.append(f"The best fit lies at an end of {key}, at {value:g}; a wider grid may fit better.")
    outcomes = "; ".join(
        f"with {trial.axon.capacitance_scale:g} and {trial.axon.leak_scale:g} it {trial.conduction.verdict}"
        for trial in published.values()
    )
    return [*remarks, f"We tried the published multipliers of capacitance and leak on our fiber: {outcomes}."]


def _weiss(site: Site, trial: Trial) -> tuple[float | None, float | None]:
    return trial.curves[site].weiss if site in trial.curves else (None, None)


def _finite(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _row(site: Site, trial: Trial, target: Curve | None = None) -> dict[str, Any]:
    rheobase, chronaxie = _weiss(site, trial)
    row = site._asdict() | {
        "capacitance_scale": trial.axon.capacitance_scale,
        "leak_scale": trial.axon.leak_scale,
        "fiber": trial.conduction.verdict,
        "peak_mv": trial.conduction.peak_mv,
        "velocity_m_s": trial.conduction.velocity_m_s,
        "rheobase_ma": rheobase,
        "chronaxie_us": chronaxie,
    }
    return row | {"rms_error_ma": trial.rms_ma(site, target)} if target else row


def _curve_plot(chosen: Site, fits: dict[Site, Trial], unmodified: Trial, target: Curve) -> Plot:
    def series(label: str, curve: Curve, points: bool = False) -> Series:
        return Series(label, list(curve.widths_us), [_finite(value) for value in curve.thresholds_ma], points)

    lines = [series(f"{site.polarity}, {site.distance_mm:g} mm", fits[site].curves[site]) for site in fits]
    if chosen in unmodified.curves:
        lines.append(series("unmodified", unmodified.curves[chosen]))
    return Plot(
        title="Strength-duration curves",
        caption=f"Thresholds for one rectangular pulse: the fits, and the unmodified fiber for the {chosen}.",
        x_label="Pulse width (us)",
        y_label="Threshold (mA)",
        series=[series("target", target, points=True), *lines],
        log_x=True,
    )
