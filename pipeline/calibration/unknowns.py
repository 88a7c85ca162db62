"""What a calibration is unsure of before it sees the measurements."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from cordfield.data.arrays import Floats
from cordfield.data.errors import InputError
from cordfield.meshing.lead import LEAST_GAP_MM
from cordfield.pipeline.calibration.measurements import AS_SCANNED
from cordfield.pipeline.case.fields import did_you_mean
from cordfield.pipeline.case.key_paths import key_parts, series_contact
from cordfield.pipeline.case.ranges import JointTable
from cordfield.pipeline.case.schema import Case
from cordfield.pipeline.results.calibrations import POSTURE_KEY
from cordfield.pipeline.stages.placement import Geometry
from cordfield.pipeline.stages.preparation import own_value
from cordfield.pipeline.uncertainty.draws import Draws, draw_at
from cordfield.pipeline.uncertainty.ranges import GAP, VENTRAL, Ranges, ranges_of

type Point = dict[str, float]  # one value of each unknown

# Assumed: how far the cord lies ventrally of where it was scanned, in any other posture.
# Holsheimer et al. (1994) found about 2.2 mm from supine to prone.
_POSTURE_MM = (-0.5, 2.5)
_OUTSIDE = 0.03  # the chance that a freed key which has a range lies outside it; assumed
_EDGE, _CROWDED = 0.1, 0.03  # a box grows if this outer part of it holds this share of the draws


@dataclass(frozen=True, kw_only=True)
class Freed:
    """A key that may take any value that explains the measurements.

    Results are nearly straight in x = log(value + shift), and it is taken to be uniform in x. Only
    a box is searched, which grows where the measurements point beyond it.
    """

    key: str
    least: float
    greatest: float
    shift: float
    reach: float  # in x: by how much the box begins around the key's own value, and grows
    box: tuple[float, float] = (0.0, 0.0)  # in x
    spread: float = 2.0  # in x, for the single fit: so weak that it decides only what is left open

    def x_of(self, value: ArrayLike) -> Floats:
        return np.log(np.clip(value, self.least, self.greatest) + self.shift)

    def value_at(self, x: ArrayLike) -> Floats:
        return np.clip(np.exp(x) - self.shift, self.least, self.greatest)

    def with_box(self, low: float, high: float) -> "Freed":
        least, greatest = self.x_of([self.least, self.greatest]).tolist()
        return replace(self, box=(max(low, least), min(high, greatest)))


_DURA_GAP, DURA, INTERFACE = "leads.dura_gap_mm", "tissues.dura", "tissues.interface"
FITS = {
    "gap": Freed(key=_DURA_GAP, least=LEAST_GAP_MM, greatest=4.0, shift=0.3, reach=1.4),
    "dorsal_csf": Freed(key="anatomy.dorsal_csf_mm", least=0.5, greatest=9.0, shift=1.0, reach=0.4),
    "interface": Freed(key=INTERFACE, least=1e-3, greatest=10.0, shift=0.0, reach=2.0),
    # The span of published models (Khadka, Wang and Bikson 2025).
    "dura": Freed(key=DURA, least=0.02, greatest=0.6, shift=0.0, reach=3.5),
}
_FURTHER_GAP = replace(FITS["gap"], key=GAP, least=0.0, shift=0.4)  # beyond a measured depth
# The field depends on the scar's conductivity over its thickness. So the conductivity stands for
# the thickness, which would change the mesh and move the contacts.
_MOST_THINNING = 20.0  # assumed
_HELD_SPREAD = 0.4  # in x, about that of the gap's default range


@dataclass(frozen=True, eq=False)
class Unknowns:
    own: Point  # the values in the case as it stands
    ranges: Ranges  # the case's, and one for each other posture
    joint: JointTable | None
    freed: tuple[Freed, ...]
    spare: tuple[Freed, ...] = ()  # tissues that are freed if the impedances demand it
    demanded: tuple[str, ...] = ()  # the keys of those that were

    @property
    def searched(self) -> list[str]:
        """Those that the measurements can tell something about, but for series resistances."""
        keys = dict.fromkeys([*(each.key for each in self.freed), *self.ranges])
        return [
            key
            for key in keys
            if series_contact(key) is None and key_parts(key)[0] not in ("programs", "plan")
        ]

    @property
    def start(self) -> Point:
        """The own values of the searched keys, moved into their ranges where they must be."""
        ends = self.ranges | {each.key: (each.least, each.greatest) for each in self.freed}
        return {key: float(np.clip(self.own[key], *ends[key])) for key in self.searched}

    @property
    def dimensions(self) -> int:
        return len(self.ranges) + 2 * len(self.freed)

    def prior(self, uniform: Floats, outside: float = _OUTSIDE) -> Draws:
        """Its draws, from independent numbers between 0 and 1: (dimensions, count)."""
        ranged, further = np.split(uniform, [len(self.ranges)])
        draws = draw_at(self.ranges, self.joint, ranged)
        for each, place, choice in zip(self.freed, further[::2], further[1::2], strict=True):
            low, high = each.box
            anywhere = each.value_at(low + (high - low) * place)
            draws[each.key] = np.where(choice < outside, anywhere, draws.get(each.key, anywhere))
        return draws

    def with_spare(self, *, lower: bool) -> "Unknowns | None":
        """With the spare tissues freed, for impedances that are lower or higher than the ranges
        allow. None if no tissue could move that way.
        """

        def helps(each: Freed) -> bool:
            low, high = self.ranges.get(each.key, (self.own[each.key],) * 2)
            return each.greatest > high if lower else each.least < low

        if not (spare := [each for each in self.spare if helps(each)]):
            return None
        keys = tuple(each.key for each in spare)
        # Or the fit would lift the lead off the dura to spare the tissues some of their way.
        held = [replace(each, spread=_HELD_SPREAD) for each in self.freed]
        ranges = {key: ends for key, ends in self.ranges.items() if key not in keys}
        return replace(self, ranges=ranges, freed=(*held, *spare), spare=(), demanded=keys)

    def grown(self, posterior: Draws) -> "Unknowns | None":
        """With larger boxes where the posterior crowds at an edge; None if none can grow."""
        freed = []
        for each in self.freed:
            low, high = each.box
            place = (each.x_of(posterior[each.key]) - low) / (high - low)
            if np.mean(place < _EDGE) > _CROWDED:
                low -= each.reach
            if np.mean(place > 1 - _EDGE) > _CROWDED:
                high += each.reach
            freed.append(each.with_box(low, high))
        return None if tuple(freed) == self.freed else replace(self, freed=tuple(freed))


def posture_key(posture: str) -> str:
    """The name of the unknown by which the cord lies further ventrally than in the scan."""
    return POSTURE_KEY + posture


def in_posture[Values: (Draws, Point)](values: Values, posture: str, own_mm: float) -> Values:
    """Only keys of the case, for that posture. `own_mm` is the case's own ventral shift."""
    keys = {key: value for key, value in values.items() if not key.startswith(POSTURE_KEY)}
    if len(keys) < len(values):
        further = 0 * next(iter(values.values()))  # zero, in the shape of the values
        if posture != AS_SCANNED:
            further = values[posture_key(posture)]
        keys[VENTRAL] = values.get(VENTRAL, own_mm) + further
    return keys


def freed_by(fit: str | Sequence[str] | None, case: Case) -> list[Freed]:
    # Setting dura_gap_mm would replace the depth of a measured lead.
    has_depth = any(
        lead.given("points", "xray") and "dura_gap_mm" not in lead.model_fields_set
        for lead in case.leads
    )
    fits = FITS | {"gap": _FURTHER_GAP} if has_depth else FITS
    if fit is None:
        return [] if case.uncertainty else [fits["gap"]]
    text = fit if isinstance(fit, str) else " ".join(fit)
    names = text.lower().replace("-", "_").replace(",", " ").split() or [""]
    for name in names:
        if name not in FITS:
            raise InputError(
                f'fit has "{name}", which cannot be fitted; {did_you_mean(name, FITS)}'
            )
    return [fits[name] for name in dict.fromkeys(names)]


def unknowns_of(
    case: Case, geometry: Geometry, freed: Sequence[Freed], postures: Iterable[str]
) -> Unknowns:
    ranges = ranges_of(case, geometry)
    own = {key: own_value(case, geometry, key, sum(ends) / 2) for key, ends in ranges.items()}
    own |= {each.key: own_value(case, geometry, each.key, np.nan) for each in freed}
    if _DURA_GAP in (each.key for each in freed):
        if one_lead := [key for key in ranges if key.endswith("].dura_gap_mm")]:
            raise InputError(
                f"fitting gap gives all leads one gap, but [uncertainty] has {one_lead[0]}; "
                f"leave gap out of the fit."
            )
        own[_DURA_GAP] = float(np.mean([lead.gap_mm for lead in case.leads]))
        if GAP in ranges and _DURA_GAP not in ranges and case.joint_distribution is None:
            # The default range of the drift becomes one of the gap itself.
            low, high = ranges.pop(GAP)
            shift = own[_DURA_GAP] - own.pop(GAP)
            ranges[_DURA_GAP] = max(low + shift, LEAST_GAP_MM), high + shift
    for posture in postures:
        if posture != AS_SCANNED:
            ranges[posture_key(posture)], own[posture_key(posture)] = _POSTURE_MM, 0.0

    boxed = []
    for each in freed:
        own_x, *ends = each.x_of([own[each.key], *ranges.get(each.key, ())]).tolist()
        box = [own_x - each.reach, own_x + each.reach, *ends]
        boxed.append(each.with_box(min(box), max(box)))
    spare = [each for each in _spare(case) if each.key not in (key.key for key in freed)]
    own = {DURA: case.tissues.dura, INTERFACE: case.tissues.interface} | own
    return Unknowns(own, ranges, case.joint_distribution, tuple(boxed), tuple(spare))


def _spare(case: Case) -> list[Freed]:
    """Ranges that a user wrote are kept, unlike the default ones and an earlier calibration's."""
    if case.uncertainty and case.joint_distribution is None:
        return []
    dura, scar, own = FITS["dura"], FITS["interface"], case.tissues
    dura = replace(dura, least=min(dura.least, own.dura), greatest=max(dura.greatest, own.dura))
    thinnest = min(_MOST_THINNING * own.interface, scar.greatest)
    scar = replace(scar, least=own.interface, greatest=thinnest)
    return [each.with_box(-np.inf, np.inf) for each in (dura, scar)]
