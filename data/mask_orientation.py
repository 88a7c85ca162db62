"""Whether the anatomy lies as its header says: bodies in front, and the head at the top.

Only what no spine has is refused; weaker signs get a warning. No mask shows left and right.
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import distance_transform_edt, gaussian_filter1d

from cordfield.data.arrays import Bools, Floats
from cordfield.data.errors import InputError
from cordfield.data.formats.headers import EXPORT_AGAIN, upside_down
from cordfield.data.level_marks import Marks, points_by_number
from cordfield.data.levels import LEVEL_NUMBERS
from cordfield.data.mask_checks import enclosed_voxels, slice_centres
from cordfield.data.notices import Notice, warning
from cordfield.data.volume import INSIDE, Volume

# All limits are assumed. The figures beside them are from PAM50 and four public label maps.
_STEP_MM = 2.0  # between sections
_BONE_MM = np.arange(-45.0, 46)  # from the canal's centre, to the right and to the front
_CORD_MM = np.arange(-12, 12.1, 0.25)
# The radius of the largest circle within a section of bone: a vertebral body holds 6 mm (neck) to
# 19 mm, and an arch under 6 mm. A smaller body shows by filling much of the bone on its side.
_BODY_MM, _SMALL_BODY_MM, _COMPACT = 8.0, 4.0, 0.5
_THICKER = 1.3  # than the bone across the canal
_FRONT_DEG, _SIDE_DEG = 70.0, 120.0  # scoliosis turns a vertebra by less than the first
# Spinous processes run down 1.1 (lumbar) to 10 (thoracic) times as much as up.
_RISING, _SURELY_RISING, _LEAST_RISES = 1.5, 2.5, 60
_DISC_BEHIND_MM = 4.5  # points are also put on the cord's own centre
_COMMISSURE_MM = 0.25  # it lies 0.3 to 1 mm in front of the cord's centre, above the conus
# From T3 to T9 the spine bends forward, and the cord lies 0.9 to 1.7 mm before the canal's centre.
_KYPHOSIS = range(LEVEL_NUMBERS["T3"], LEVEL_NUMBERS["T9"] + 1)
_LEAST_KYPHOSIS_MM, _CLEAR_BEND_DEG, _CLEAR_OFFSET_MM = 40.0, 8.0, 0.5
_CONUS_MM = 30.0
_LONG = 3.0  # times its height and its other width: a mask that lies across the slices
_LEAST_LYING_MM = 40.0


def check_lengthwise(guide: Volume, source: str) -> None:
    """Refuse an upright cord or canal that runs across the patient."""
    spans = np.array(guide.values.shape) * np.linalg.norm(guide.affine[:3, :3], axis=0)
    axis = int(spans.argmax())
    if axis < 2 and spans[axis] > max(_LONG * spans[2], _LEAST_LYING_MM):
        way = "left to right" if axis == 0 else "front to back"
        raise InputError(
            f"{source} runs {spans[axis]:.0f} mm from {way} and only {spans[2]:.0f} mm from head "
            f"to foot, so its orientation is wrong: its axes are exchanged. {EXPORT_AGAIN}"
        )


def check_orientation(
    masks: Mapping[str, Volume], sources: Mapping[str, str], marks: Marks | None
) -> list[Notice]:
    """`masks` are upright, and keyed by structure. Refusals begin with their `sources`."""
    line = _midline(masks.get("csf") or masks["cord"])
    if len(line) < 3:
        return []
    solids = {sources["bone"]: masks["bone"]} if "bone" in masks else {}
    if marks and marks.kind != "cord" and (marks.asked_for or not solids):
        solids.setdefault(marks.source, marks.volume)
    backward: list[str] = []
    downward: list[str] = []
    faces_forward = False
    for source, solid in solids.items():
        sections = _sections(solid, line, _BONE_MM, _BONE_MM)
        faces_forward |= _has_bodies_in_front(sections, source, backward)
        if not backward:
            _check_spinous_processes(sections, source, downward)
    if not faces_forward:
        backward += _signs_of_facing_back(masks, marks)
    if "cord" in masks and marks is None and _tapers_upward(masks["cord"]):
        downward.append("the cord tapers to a point at the top, as the conus does at the foot")
    notes = []
    for signs, fault in (
        (backward, "have front and back swapped"),
        (downward, "be upside down"),
    ):
        if signs:
            text = (
                f"The masks may {fault}, and left and right too: "
                f"{'; '.join(dict.fromkeys(signs))}. Check their orientation against the scan."
            )
            notes.append(warning("orientation-doubtful", text))
    return notes


def _midline(guide: Volume) -> Floats:
    """The centres (sections, 3) of a cord or a canal, at even steps toward the head."""
    centres = slice_centres(guide)
    z = np.arange(centres[0, 2], centres[-1, 2], _STEP_MM)
    return np.column_stack([np.interp(z, centres[:, 2], part) for part in centres.T])


def _sections(mask: Volume, line: Floats, right: Floats, front: Floats) -> Bools:
    """The mask in planes across the line, at those distances from it: (sections, right, front)."""
    slope = gaussian_filter1d(np.gradient(line[:, 1], _STEP_MM), 20 / _STEP_MM)
    forward = np.column_stack([0 * slope, 1 + 0 * slope, -slope]) / np.hypot(1, slope)[:, None]
    midlines = line[:, None] + front[:, None] * forward[:, None]

    def section(midline: Floats) -> Bools:
        points = np.tile(midline, (len(right), 1, 1))
        points[..., 0] += right[:, None]
        return mask.sample(points, nearest=True) >= INSIDE

    return np.array([section(midline) for midline in midlines])


def _has_bodies_in_front(sections: Bools, source: str, signs: list[str]) -> bool:
    """Refuses vertebral bodies or discs on another side, and adds weaker signs to `signs`."""
    sections = sections[sections.any(axis=(1, 2))]
    if not len(sections):
        return False
    sections = sections[:: len(sections) // 50 + 1]
    depths = np.array([distance_transform_edt(np.pad(one, 1))[1:-1, 1:-1] for one in sections])
    places = np.stack(np.meshgrid(_BONE_MM, _BONE_MM, indexing="ij"), axis=-1)
    radii = depths.max(axis=(1, 2))
    radius = np.quantile(radii, 0.75)
    thick = radii >= radius
    deepest = depths[thick] == radii[thick, None, None]
    way = np.mean([places[one].mean(axis=0) for one in deepest], axis=0)
    near_side = places @ way > 0
    across = np.quantile((depths * ~near_side).max(axis=(1, 2)), 0.75)
    if radius < max(_SMALL_BODY_MM, _THICKER * across):
        return False
    angle = np.degrees(np.arctan2(abs(way[0]), way[1]))
    if angle < _FRONT_DEG:
        return True
    share = np.pi * np.sum(radii[thick] ** 2) / np.sum(sections[thick] & near_side)
    if radius >= _BODY_MM or share >= _COMPACT:
        where, fault = "behind", "front and back are swapped"
        if angle < _SIDE_DEG:
            where, fault = "beside", "it is turned about the spine"
        raise InputError(
            f"{source} has the vertebral bodies or discs {where} the canal, "
            f"so its orientation is wrong: {fault}. {EXPORT_AGAIN}"
        )
    # A mask of the arches alone has nothing straight in front of the canal.
    if sections[:, np.abs(_BONE_MM) <= 2][..., _BONE_MM > 0].any(axis=(1, 2)).mean() > 0.2:
        signs.append("the thickest bone does not lie in front of the canal")
    return False


def _check_spinous_processes(sections: Bools, source: str, signs: list[str]) -> None:
    """Refuse processes that slope steeply toward the head, and add weaker signs to `signs`."""
    midline = sections[:, np.abs(_BONE_MM) <= 2][..., _BONE_MM < -8].any(axis=1)
    # How often bone has more bone 6 mm behind it, and 2 to 8 mm above or below.
    near, far = midline[:, 6:], midline[:, :-6]
    rises = sum(np.sum(near[:-k] & far[k:]) for k in range(1, 5))
    falls = sum(np.sum(near[k:] & far[:-k]) for k in range(1, 5))
    if rises - falls > _LEAST_RISES and rises > _SURELY_RISING * falls:
        raise upside_down(f"{source} has spinous processes that slope toward the head")
    if rises - falls > _LEAST_RISES / 2 and rises > _RISING * falls:
        signs.append("the spinous processes slope toward the head")


def _signs_of_facing_back(masks: Mapping[str, Volume], marks: Marks | None) -> list[str]:
    """What the discs, the grey matter and the thoracic curve say, where no bone settles it."""
    line = _midline(masks.get("cord") or masks["csf"])
    if len(line) < 3:
        return []
    signs = []
    groups = points_by_number(marks.volume) if marks else {}
    if marks and marks.kind == "discs" and groups:
        _, y, z = np.array([points.mean(axis=0) for points in groups.values()]).T
        ahead = np.median(y - np.interp(z, line[:, 2], line[:, 1]))
        if ahead > _DISC_BEHIND_MM:
            return []
        if ahead < -_DISC_BEHIND_MM:
            signs.append(f"the discs are marked {-ahead:.0f} mm behind the cord")
    if "cord" in masks and "grey" in masks:
        counts = _sections(masks["grey"], line, np.array([-0.5, 0, 0.5]), _CORD_MM).sum(axis=(0, 1))
        ahead = counts @ _CORD_MM / max(counts.sum(), 1)
        if ahead > _COMMISSURE_MM:
            return signs
        if ahead < -_COMMISSURE_MM:
            signs.append("the grey commissure lies behind the cord's centre")
    if heights := [points[:, 2] for place, points in groups.items() if place in _KYPHOSIS]:
        z = np.concatenate(heights)
        signs += _signs_in_thorax(masks, line[(line[:, 2] >= z.min()) & (line[:, 2] <= z.max())])
    return signs


def _signs_in_thorax(masks: Mapping[str, Volume], line: Floats) -> list[str]:
    """Scoliosis can reverse the curve or move the cord, so either one vouches for the other."""
    length = len(line) * _STEP_MM
    if length < _LEAST_KYPHOSIS_MM:
        return []
    bend = np.degrees(2 * np.polyfit(line[:, 2] - line[0, 2], line[:, 1], 2)[0] * length)
    ahead = 0.0
    if "cord" in masks and "csf" in masks:
        csf = _sections(masks["csf"], line, np.zeros(1), _CORD_MM)[:, 0]
        csf = csf[csf.any(axis=1)]
        back, front = _CORD_MM[csf.argmax(axis=1)], _CORD_MM[::-1][csf[:, ::-1].argmax(axis=1)]
        # Where a ring is open, the cord touches the wall, 3 mm or so from its centre.
        middles = (np.minimum(back, -3) + np.maximum(front, 3)) / 2
        ahead = -float(np.median(middles)) if len(csf) else 0.0
    if bend > _CLEAR_BEND_DEG or ahead > _CLEAR_OFFSET_MM:
        return []
    signs = []
    if bend < -_CLEAR_BEND_DEG:
        signs.append(f"the thoracic spine bends backward by {-bend:.0f} degrees")
    if ahead < -_CLEAR_OFFSET_MM:
        signs.append(f"the thoracic cord has {-2 * ahead:.1f} mm more CSF before it than behind it")
    return signs


def _tapers_upward(cord: Volume) -> bool:
    """Whether it thins steadily over the length of a conus at its top, and not at its foot."""
    areas = np.trim_zeros(enclosed_voxels(cord.inside))
    count = round(_CONUS_MM / np.linalg.norm(cord.affine[:3, 2]))
    if not 3 <= count <= len(areas) / 2:
        return False
    usual = np.median(areas)
    base, middle, tip = (np.median(part) / usual for part in np.array_split(areas[-count:], 3))
    has_thick_foot = np.median(areas[:count]) > usual / 2
    return bool(has_thick_foot and tip < min(middle, 0.35) and middle < min(base, 0.75))
