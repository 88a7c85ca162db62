"""The path of a key, as in `leads[1].level`, and its label for a reader who has not seen the case.

Neither needs the schema, so this loads quickly.
"""

import re
from dataclasses import dataclass

SERIES = "series_ohm"
LONGEST_KEY = 200  # in characters


def key_parts(key: str) -> list[str | int]:
    parts = re.split(r"[.\[\]]+", key.strip().lower())
    return [int(part) if re.fullmatch(r"[0-9]{1,9}", part) else part for part in parts if part]


def series_key(contact: int) -> str:
    return f"{SERIES}.{contact}"


def series_contact(key: str) -> int | None:
    """The contact's number, if the key is one such as `series_ohm.3`."""
    match key_parts(key):
        case [table, int(contact)] if table == SERIES:
            return contact
    return None


@dataclass(frozen=True)
class Label:
    words: str
    unit: str = ""
    measured_by: str = ""  # what would tell its value in a patient

    @property
    def title(self) -> str:
        return self.words[0].upper() + self.words[1:]


_UNITS = {"mm": "mm", "um": "µm", "us": "µs", "ms": "ms", "hz": "Hz", "deg": "°", "ohm": "ohm"}
_RIGHTWARD = "mm to the right"
_BY_THRESHOLD = "a threshold, given to cordfield calibrate"
_BY_IMPEDANCE = "an impedance table, given to cordfield calibrate"
_BY_MRI = f"an axial MRI in the posture of use, or {_BY_THRESHOLD}"
_GAP = Label("gap between lead and dura", "mm", f"a CT of the leads, or {_BY_THRESHOLD}")
_LABELS = {
    "posture.ventral_shift_mm": Label("cord's shift away from the leads", "mm", _BY_MRI),
    "posture.right_shift_mm": Label("cord's sideways shift", _RIGHTWARD, "an axial MRI"),
    "drift.right_mm": Label("leads' sideways drift", _RIGHTWARD, "a frontal X-ray of the leads"),
    "drift.gap_mm": Label("further gap between lead and dura", "mm", _GAP.measured_by),
    "leads.dura_gap_mm": _GAP,
    "leads.lateral_mm": Label("lead's sideways place", _RIGHTWARD, "a frontal X-ray of the leads"),
    "leads.offset_mm": Label("lead's shift toward the head", "mm", "an X-ray of the leads"),
    "anatomy.dorsal_csf_mm": Label("CSF behind the cord", "mm", _BY_MRI),
    "anatomy.canal_width_mm": Label("canal's width", "mm", "an axial MRI"),
    "anatomy.dura_mm": Label("dura's thickness", "mm"),
    "anatomy.assumed_wall": Label("bone around the canal", "", "a segmentation of the vertebrae"),
    "tissues.fat": Label("conductivity of the epidural space", "S/m", _BY_IMPEDANCE),
    "tissues.dura": Label("conductivity of the dura", "S/m", _BY_THRESHOLD),
    "tissues.csf": Label("conductivity of the CSF", "S/m"),
    "tissues.interface": Label("conductivity of the contacts' interface", "S/m", _BY_IMPEDANCE),
    "fibers.column_diameter_um": Label("column fibers' diameter", "µm"),
    "fibers.root_diameter_um": Label("roots' diameter", "µm"),
    "programs.pulse_width_us": Label("pulse width", "µs"),
    "programs.discomfort_ratio": Label("ratio of DT to PT", "", "both thresholds of one program"),
}


def label_of(key: str) -> Label:
    """A key that has no words of its own is spelt out."""
    if (contact := series_contact(key)) is not None:
        return Label(f"series resistance of contact {contact}", "ohm", _BY_IMPEDANCE)
    parts = key_parts(key)
    label = _LABELS.get(".".join(part for part in parts if isinstance(part, str)))
    if label is None:
        *tables, name = (str(part).replace("_", " ") for part in parts)
        words, _, ending = name.rpartition(" ")
        unit = _UNITS.get(ending, "S/m" if tables == ["tissues"] else "")
        return Label(f"{words if ending in _UNITS else name} ({' '.join(tables)})", unit)
    if len(parts) > 2:
        return Label(f"{label.words}, of {_counted(*parts[:2])}", label.unit, label.measured_by)
    return label


def _counted(table: str | int, index: str | int) -> str:
    """leads[0] is "lead 1", as a clinician counts."""
    return f"{str(table).removesuffix('s')} {int(index) + 1}"
