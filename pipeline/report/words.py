"""What the report says in plain words."""

import math
import re
from typing import Any

from cordfield.pipeline.case.stimulus import Stimulus
from cordfield.pipeline.report.saved import Saved
from cordfield.pipeline.results import left_share

# Routine clean-up is listed with the anatomy, and every other warning in the summary.
_ROUTINE = re.compile(r"Left out|Removed|Filled|In line \d|Line \d|The file is not Unicode")
_AXONS = {
    "whb": "the human sensory fiber of Solanes et al. (2021), after Wesselink, Holsheimer and Boom (1999)",
    "mrg": "the double cable of McIntyre, Richardson and Grill (2002)",
    "mrg-interpolated": "the double cable of McIntyre, Richardson and Grill (2002), with interpolated dimensions",
    "gaines": "the sensory double cable of Gaines et al. (2018)",
    "sweeney": "the single cable of Sweeney et al. (1987)",
}
_TIMING = {
    "pulse_width_us": "{:g} µs",
    "gap_us": "a gap of {:g} µs",
    "pulses": "{:g} pulses",
    "frequency_hz": "at {:g} Hz",
    "recharge_ms": "recharge over {:g} ms",
}


def rounded(value: float | None, digits: int = 2) -> str:
    """Significant digits, with no exponent."""
    if value is None:
        return "–"
    if value == 0:
        return "0"
    places = digits - 1 - math.floor(math.log10(abs(float(f"{value:.{digits}g}"))))
    return f"{round(value, places):,.{max(places, 0)}f}".replace("-", "−")


def percent(share: float | None) -> str:
    return "–" if share is None else f"{100 * share:.0f}\u00a0%"


def side(program: dict[str, Any]) -> str:
    share = left_share(program["left_fibers"], program["right_fibers"])
    if share is None:
        return "no column fiber fires"
    if abs(share - 0.5) < 0.1:
        return f"both sides ({percent(share)} left)"
    return f"mostly left ({percent(share)})" if share > 0.5 else f"mostly right ({percent(1 - share)})"


def sorted_warnings(saved: Saved) -> tuple[list[str], list[str]]:
    """Those that change how far to trust the results, and the routine repairs."""
    warnings = list(dict.fromkeys(w for document in saved.documents.values() for w in document.get("warnings", [])))
    return [w for w in warnings if not _ROUTINE.match(w)], [w for w in warnings if _ROUTINE.match(w)]


def certainty(saved: Saved) -> str:
    """How sure the first program's figures are, from the best evidence that was computed."""
    first = saved.programs[0]
    if spans := first.get("ranges"):
        (low, high), shares = spans["pt"], spans.get("left_share", (None, None))
        return (
            f"If the cord moves or the leads slip, PT ranges from {rounded(low)} to {rounded(high)} {first['unit']} "
            f"and the left side's share from {percent(shares[0])} to {percent(shares[1])}."
        )
    for row in saved.documents.get("sweep", {}).get("intervals", []):
        if (row["program"], row["metric"]) == (first["name"], "pt"):
            return (
                f"Over the stated ranges of the inputs, PT is {rounded(row['low'])} to {rounded(row['high'])} "
                f"{first['unit']} in {percent(0.95)} of the variants."
            )
    return (
        "Amplitudes are estimates. In a typical spine, half a millimetre more CSF behind the cord raises them by a "
        "fifth, and as much more gap under the lead by two fifths. Posture and lead migration were not tested here."
    )


def stimulus(keys: dict[str, Any]) -> str:
    timing = Stimulus.model_construct(**{k: v for k, v in keys.items() if k in Stimulus.model_fields}).timing
    shape = "a waveform from a file" if keys["waveform"] == "file" else keys["waveform"]
    return ", ".join([shape, *(text.format(timing[key]) for key, text in _TIMING.items() if timing.get(key))])


def methods(provenance: dict[str, Any], planned: bool) -> list[str]:
    """From the settings that were really used."""
    case = provenance["case"]
    anatomy, tissues, fibers, posture = (case[key] for key in ("anatomy", "tissues", "fibers", "posture"))
    if "generalized" in anatomy:
        shape = (
            f"The anatomy is the generalized {anatomy['generalized']} model of Solanes et al. (2021), not a patient."
        )
    else:
        shape = (
            f"Smooth nested outlines were fitted to the {'caliper table' if 'calipers' in anatomy else 'segmentation'}."
        )
    if errors := provenance.get("fit_error_mm"):
        shape += (
            " They lie "
            + " and ".join(f"{rounded(e, 1)} mm from the {name}'s mask" for name, e in errors.items())
            + " (RMS)."
        )
    shape += f" The dura was assumed to be {anatomy['dura_mm']:g} mm thick, and unlabelled space to be fat."
    if any(posture.values()):
        shape += " The cord was moved {ventral_shift_mm:g} mm ventrally and {right_shift_mm:g} mm right.".format(
            **posture
        )
    field = (
        "The quasi-static field was solved with second-order finite elements (gmsh and DOLFINx) at {resolution} "
        "resolution. Conductivities in S/m: white matter {white_along:g} along and {white_across:g} across the cord, "
        "grey matter {grey:g} where it was given, CSF {csf:g}, dura {dura:g}, fat {fat:g}, bone {bone:g}. Each contact "
        "has a {interface_mm:g} mm interface of {interface:g} S/m. Unused contacts float. An amplitude of 1 V puts "
        "anodes at +1 V and cathodes at −1 V."
    ).format(**tissues, **case["mesh"])
    column, root = _AXONS[fibers["model"]], _AXONS[fibers.get("root_model", fibers["model"])]
    fraction = fibers["perception_fraction"]
    axons = (
        f"Dorsal-column fibers of {fibers['column_diameter_um']:g} µm use {column}. Dorsal roots of "
        f"{fibers['root_diameter_um']:g} µm use {'the same' if root == column else root}, on an assumed path. "
        "Every fiber's threshold comes from the nonlinear model. PT fires "
        f"{f'{percent(fraction)} of the column fibers' if fraction else 'the first column fiber'} or the first root."
    )
    settings = [case["plan"]] if planned else case["programs"]
    pulses = dict.fromkeys(
        f"{stimulus(keys)}, with DT taken as {keys['discomfort_ratio']:g} times PT" for keys in settings
    )
    return [shape, field, axons, f"Stimulus: {'; '.join(pulses)}."]


def input_hashes(value: Any, key: str = "") -> list[tuple[str, str]]:
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return [pair for name, item in items for pair in input_hashes(item, f"{key}.{name}".lstrip("."))]
    return [(key, value[7:23])] if isinstance(value, str) and value.startswith("sha256:") else []
