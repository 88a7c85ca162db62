"""What the page's scripts need to redraw a section, and to estimate any program."""

import base64
import json
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from cordfield.data.body import PART_SHARES, PARTS, ROOTS_IN_FULL, root_in_words
from cordfield.data.notices import Notice, warning
from cordfield.data.segments import SEGMENTS, SIDES
from cordfield.pipeline.analysis.views import ProgrammerModel, ProgrammerView, ProgramView
from cordfield.pipeline.case.contacts import CASE, parse_contacts
from cordfield.pipeline.case.delivery import Delivery
from cordfield.pipeline.case.devices import DeviceTable
from cordfield.pipeline.case.schema import ProgramTable
from cordfield.pipeline.report.body import FILLS, IS_BY_SEGMENT, MOST_LISTED, BodyMap
from cordfield.pipeline.report.wording import ONE_SIDED, SIDE_WORDS, pulses, side
from cordfield.pipeline.results import Plan, ProgramResult, Results
from cordfield.pipeline.results.amplitudes import (
    STIMULATOR_V_PER_VOLT,
    in_ma,
    is_per_pole,
    stimulator_v_per_unit,
    unit_name,
)
from cordfield.pipeline.results.runs import Provenance, Settings
from cordfield.pipeline.stages.charge import FLAGGED
from cordfield.pipeline.stages.device_checks import setting_warnings
from cordfield.pipeline.stages.placement import open_contacts
from cordfield.pipeline.stages.program_warnings import (
    CLAUSES,
    HIGHEST_TRIED,
    UNUSUAL_KILOHERTZ_MA,
    supply_of,
    timing_warnings,
)
from cordfield.pipeline.stages.region import COVERED_DEPTH_MM, ThresholdMap, knot_depths
from cordfield.pipeline.stages.somatotopy import NO_CURRENT, WHOLE_ROOTLET

# The error of the share on a side, in points, over the programs of docs/verification.md. It comes
# from the sparse grid, so measuring it in a patient would take a full run of each program.
SIDE_ERROR_POINTS = {"typical": 1, "usual": 5, "worst": 17}


@dataclass(frozen=True)
class _Listed:
    """A program that the programmer can load, with the stored keys of it or of its plan."""

    title: str
    result: ProgramResult
    keys: Settings

    @property
    def table(self) -> ProgramTable:
        """It is not validated again, as a waveform's file is stored only as its hash."""
        keys = {key: self.keys[key] for key in ProgramTable.model_fields if key in self.keys}
        keys["control"] = "current" if self.result.unit == "mA" else "voltage"
        keys["contacts"] = self.result.contacts
        return ProgramTable.model_construct(**keys)


def slider_data(program: ProgramResult, view: ProgramView) -> dict[str, Any]:
    """For sections.js."""
    return {
        "excitability": view.section.excitability.round(8).tolist(),
        **_grid(view.section, knot_depths(len(view.section.thresholds))),
        "roots": view.roots[np.isfinite(view.roots)].tolist(),
        "pt": program.pt,
        "dt": program.dt,
        "unit": unit_name(program),
        "stimulatorVolts": stimulator_v_per_unit(program) if is_per_pole(program) else None,
    }


def programmer_data(view: ProgrammerView, main: Results | Plan) -> dict[str, Any]:
    """For estimate.js, warnings.js and programmer.js."""
    provenance, model = main.provenance, view.models[0]
    case, device = provenance["case"], device_of(provenance)
    count = len(provenance["contacts_ras_mm"])
    names = [str(provenance["first_contact"] + k) for k in range(count)]
    listed = list(_listed(main))
    shapes = [listed[k].table.shape for k in view.first_programs]
    grid = ThresholdMap(np.nan, np.ones(model.columns.shape[:2]), view.corners)
    return {
        "names": names + ["case"] * (len(model.resistance) - count),
        "resistance": model.resistance.tolist(),
        "models": list(map(_model_data, view.models)),
        "programs": [_program_data(own, shapes, main, device) for own in listed],
        "takenNames": [own.get("name") or own["contacts"] for own in case["programs"]],
        "layersEach": model.layers_each.tolist(),
        "perceptionFraction": case["fibers"]["perception_fraction"],
        **_grid(grid, np.append(0, model.depths)),
        "oneSided": ONE_SIDED,
        "sideWords": SIDE_WORDS,
        "isSegmental": listed[0].result.felt_fibers is not None,
        "clauses": CLAUSES,
        "flagged": FLAGGED,
        "highestTried": HIGHEST_TRIED,
        "areasCm2": view.areas_cm2.tolist(),
        "byConus": view.by_conus.tolist(),
        "ownFibers": '" or "'.join(provenance.get("own_fibers", ())),
        "faulty": _faulty(case),
        "device": device
        and {
            "name": device.name,
            "hasOwnSources": device.has_own_sources,
            "housingStimulates": device.housing_stimulates is not False,
            "mostDensity": device.max_charge_density_uc_cm2,
        },
    }


def device_of(provenance: Provenance) -> DeviceTable | None:
    return DeviceTable.model_validate(provenance["device"]) if "device" in provenance else None


def _listed(main: Results | Plan) -> Iterator[_Listed]:
    case = main.provenance["case"]
    if isinstance(main, Results):
        for k, (result, keys) in enumerate(zip(main.programs, case["programs"], strict=True), 1):
            yield _Listed(f"#{k} · {result.name}", result, keys)
        return
    named = {f"#{k}": own for k, own in enumerate(main.ranked, 1)}
    named |= {f"Best {own.name}": own for own in main.baselines}
    named |= {f"For {own.name}": own for own in (main.group.members if main.group else ())}
    if main.match:
        named["The old program"] = main.match.after
        if main.match.without_shares:
            named["Without shares"] = main.match.without_shares
    for title, own in named.items():
        yield _Listed(f"{title} · {own.contacts}", own, case["plan"])


def _model_data(model: ProgrammerModel) -> dict[str, Any]:
    return {
        "columns": _base64(model.columns),
        "nodes": model.columns.shape[2],
        "roots": _base64(model.roots),
        "ownFibers": _base64(model.own_fibers),
        "rootOwners": model.root_owners.tolist(),
        "scales": model.scales.tolist(),
        "reverseShares": model.reverse_shares.tolist(),
        "phaseChargeMs": float(model.phase_charge_ms.sum()),
        "worstError": float(np.abs([*model.errors, *model.wide_errors]).max(initial=0)),
    }


def _program_data(
    listed: _Listed, shapes: list[Hashable], main: Results | Plan, device: DeviceTable | None
) -> dict[str, Any]:
    result, table = listed.result, listed.table
    polarity = parse_contacts(result.contacts)
    is_set = result.area_in_use_mm2 is not None and table.share_of_pt is None
    # A plan's other programs may share a name with one that it ranks.
    is_main = isinstance(main, Results) or result in main.ranked

    def for_any(contacts: str) -> list[dict[str, str]]:
        own = table.model_copy(update={"contacts": contacts})
        return _notices([*setting_warnings(device, own), *timing_warnings(own)])

    return {
        "title": listed.title,
        "contacts": {
            "case" if contact == CASE else str(contact): {"sign": sign, "share": share}
            for pole, sign in ((polarity.anodes, 1), (polarity.cathodes, -1))
            for contact, share in pole.items()
        },
        "model": shapes.index(table.shape) if table.shape in shapes else None,
        "pulses": pulses(result),
        "unit": unit_name(result),
        "voltsEach": STIMULATOR_V_PER_VOLT[result.volts] if result.volts else None,
        "discomfortRatio": table.discomfort_ratio,
        "shareOfPt": table.share_of_pt,
        # An amplitude in mA or volts suits only the contacts that it was chosen for.
        "ownAmplitude": result.amplitude if is_set else None,
        "canShare": table.control == "current" and not (device and device.shares_a_source),
        "supply": supply_of(device, result.waveform)._asdict(),
        "unusualMa": UNUSUAL_KILOHERTZ_MA if result.waveform == "kilohertz" else None,
        "warnings": {"wired": for_any("0+ 1-"), "shared": for_any("0+(100%) 1-")},
        "lines": _other_lines(listed),
        "run": {
            "ptColumns": in_ma(result, result.pt_dc),
            "ptRoots": in_ma(result, result.pt_dr),
            "pt": in_ma(result, result.pt),
            "dt": in_ma(result, result.dt),
            "side": side(result),
            "warnings": _notices(
                own for own in main.warnings if is_main and own.program == result.name
            ),
        },
    }


def _faulty(case: Settings) -> dict[str, dict[str, str]]:
    """The warning for each contact that should not be used."""
    found = {
        contact: warning(
            "contact-excluded", f"contact {contact} is broken or unwanted, by plan.exclude"
        )
        for contact in case["plan"].get("exclude", ())
    }
    found |= open_contacts(case.get("series_ohm", {}))
    return dict(zip(map(str, found), _notices(found.values()), strict=True))


def _notices(notices: Iterable[Notice]) -> list[dict[str, str]]:
    return [{"code": own.code, "text": own} for own in notices if own.code != "roots-fire"]


def body_data(view: ProgrammerView, drawn: BodyMap) -> dict[str, Any]:
    """For body.js."""
    return {
        "fibers": view.fibers.round(4).tolist(),
        "inStrips": view.in_strips.round(4).tolist(),
        "rootlets": [
            [side, segment, fiber, round(view.rootlets[side, segment, fiber], 4)]
            for side, segment, fiber in np.argwhere(view.rootlets).tolist()
        ],
        "wholeRootlet": WHOLE_ROOTLET,
        "coveredDepthMm": COVERED_DEPTH_MM,
        "noCurrent": NO_CURRENT,
        "contactS": view.contact_s.tolist(),
        "whyUnmapped": view.why_unmapped.tolist(),
        "hasLevels": drawn.has_levels,
        "sides": SIDES,
        "segments": SEGMENTS,
        "parts": [
            {"name": name, "shares": shares.tolist(), "isBySegment": bool(is_by_segment)}
            for name, shares, is_by_segment in zip(PARTS, PART_SHARES, IS_BY_SEGMENT, strict=True)
        ],
        "rootsInWords": [[root_in_words(side, segment) for segment in SEGMENTS] for side in SIDES],
        "rootsInFull": ROOTS_IN_FULL,
        "fills": FILLS,
        "steps": drawn.steps,
        "mostListed": MOST_LISTED,
    }


def error_rows(model: ProgrammerModel) -> list[tuple[str, int, str, str]]:
    """What was compared, in how many programs, and its typical and its worst error."""
    rows = []
    for title, errors in (
        ("PT and DT", model.errors),
        ("The same, for wide pairs", model.wide_errors),
        ("The first root's threshold", model.root_errors),
        ("The same, for wide pairs", model.wide_root_errors),
    ):
        if len(errors):
            typical, worst = np.percentile(100 * np.abs(errors), [50, 100])
            rows.append((title, len(errors), f"{typical:.1f}\u00a0%", f"{worst:.1f}\u00a0%"))
    return rows


def _grid(section: ThresholdMap, knots_mm: np.ndarray) -> dict[str, Any]:
    """For region.js."""
    return {
        "areas": section.cell_areas.round(9).tolist(),
        "centres": section.centres.round(3).tolist(),
        "knots": knots_mm.round(4).tolist(),
    }


def _other_lines(listed: _Listed) -> list[str]:
    """Those of a [[programs]] table, but for its name, its contacts and an amplitude in numbers."""
    keys, table = listed.keys, listed.table
    lines = [f'control = "{table.control}"']
    for key in (*Delivery.model_fields, "discomfort_ratio"):
        if key == "waveform_file" and key in keys:
            lines.append('waveform_file = "waveform.csv"  # the report holds no file\'s name')
        elif key in keys and (key != "amplitude" or table.share_of_pt):
            lines.append(f"{key} = {json.dumps(keys[key])}")
    return lines


def _base64(whole_numbers: np.ndarray) -> str:
    return base64.b64encode(whole_numbers.astype("<i2").tobytes()).decode()
