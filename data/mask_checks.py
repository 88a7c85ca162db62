"""Whether each mask has the size, the shape and the place of the structure that it is given as.

What no patient has is refused. What only disease or a child explains gets a warning.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import binary_fill_holes, label

from cordfield.data.arrays import Bools, Floats, Ints
from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, warning
from cordfield.data.volume import Volume

# A thoracic cord is about 40 mm2 and the cervical enlargement up to 100;
# a thoracic canal is 130 to 240.
CORD_MM2 = (7.0, 125.0)
CANAL_MM2 = (30.0, 700.0)
# The rest is assumed. A syrinx or a tumour swells a cord to this; only its canal can show that.
SWOLLEN_CORD_MM2 = 300.0
# Without a cord to compare it with. A small child's canal is told from a cord by being round.
LEAST_LONE_CANAL_MM2, LEAST_ROUND_CANAL_MM2 = 80.0, 45.0
GREATEST_GREY_MM2 = 30.0  # with the notches between its horns
# A mask that is this many times the section of one inside it has another wall,
# about 0.3 mm further out.
WIDER = 1.1
_ROUND = 1.2  # the most that its long axis exceeds its short one
_OVAL = 0.75  # the least `MaskShape.fill`; a cord's is near 1, and grey matter's near 0.6
_LEAST_BODY_MM2 = 200.0  # smaller blocks may be a canal with many stenoses
_SLICES_MEASURED = 15
# Assumed distances between centres.
_CORD_TO_CANAL_MM = 10.0  # at most
_CANAL_TO_BODY_MM = 20.0  # usually
_SWAPPED = 1.2  # assumed: a cord of this many times its canal's section is the canal
_BONY_SHARE = 0.2  # assumed: less of a canal's length is bone, and more of the vertebral column's

# All of these limits are assumed.
_THIN_CORD_MM2 = 15.0  # a newborn's, or a badly atrophic one
_HOLLOW = 0.15  # of the cord's section, along most of its length
_CSF_MM = 3.0  # around a cord whose canal has no mask
_BONE_REACH_MM = 30.0  # from the canal's centre
_MOST_BONE_IN_CANAL = 0.35  # of a mask that is the cord, the CSF or a wider canal, far more is
_LEAST_BONY_LENGTH = 0.45  # vertebrae fill more of the spine's length, and discs less
_MOST_GREY = 0.65  # of the cord; in PAM50 it is 0.17 to 0.36
_MOST_POINTS = 100_000


def slice_centres(mask: Volume) -> Floats:
    """The world centroid of each slice of an upright mask that is not empty: (slices, 3)."""
    inside = mask.inside
    by_row, by_column = inside.sum(axis=1), inside.sum(axis=0)
    filled = np.flatnonzero(by_row.any(axis=0))
    means = []
    for counts in (by_row[:, filled], by_column[:, filled]):
        means.append(np.arange(len(counts)) @ counts / counts.sum(axis=0))
    return mask.to_world(np.column_stack([*means, filled]))


def length_mm(mask: Volume) -> float:
    """From the foot of an upright mask to its head."""
    return float(np.ptp(slice_centres(mask)[:, 2]))


def enclosed_voxels(inside: Bools) -> Ints:
    """For each slice, the voxels from the first to the last of each line along the first axis.

    A ring thus counts as filled.
    """
    lengths = len(inside) - inside[::-1].argmax(axis=0) - inside.argmax(axis=0)
    return np.where(inside.any(axis=0), lengths, 0).sum(axis=0)


def section_mm2(mask: Volume) -> float:
    """The usual area within the outer edge of an upright mask, normal to its length."""
    inside = mask.inside
    spans = enclosed_voxels(inside), enclosed_voxels(inside.swapaxes(0, 1))
    # An island stretches the rows or the columns, seldom both.
    # Weighting by area discounts specks and tips.
    counts = np.sort(np.minimum(*spans))
    count = counts[np.searchsorted(np.cumsum(counts), counts.sum() / 2)]
    pixel = np.cross(mask.affine[:3, 0], mask.affine[:3, 1])
    centres = slice_centres(mask)
    if len(centres) < 3:
        return float(count * np.linalg.norm(pixel))
    # A slice that cuts the mask obliquely is larger than its section, by 1 / cosine.
    stride = max(1, len(centres) // 8)
    steps = centres[stride:] - centres[:-stride]
    return float(count * np.median(np.abs(steps @ pixel) / np.linalg.norm(steps, axis=1)))


@dataclass(frozen=True)
class MaskShape:
    """The usual section of an upright mask, and how it changes along the spine."""

    area_mm2: float  # within the outer edge
    hollow: float  # the share of that which is holes
    fill: float  # with holes filled, its area over that of an ellipse with the same moments
    is_round: bool
    is_ring: bool  # its centre lies outside it
    is_bony: bool  # it comes in large blocks, as vertebral bodies do between the discs

    @property
    def is_oval(self) -> bool:
        return self.fill >= _OVAL

    @property
    def is_like_grey(self) -> bool:
        return not self.is_oval and self.area_mm2 < GREATEST_GREY_MM2

    @property
    def least_lone_canal_mm2(self) -> float:
        return LEAST_ROUND_CANAL_MM2 if self.is_round or self.is_ring else LEAST_LONE_CANAL_MM2


def mask_shape(mask: Volume) -> MaskShape:
    inside = mask.inside
    counts = np.count_nonzero(inside, axis=(0, 1))
    whole = np.flatnonzero(counts >= np.median(counts[counts > 0]))
    counts = np.trim_zeros(counts)
    measures = []
    for k in whole[:: -(-len(whole) // _SLICES_MEASURED)]:
        pieces, _ = label(inside[..., k], np.ones((3, 3)))
        piece = pieces == np.bincount(pieces[pieces > 0]).argmax()
        filled = np.argwhere(binary_fill_holes(piece))
        moments = np.cov(filled.T, bias=True) + np.eye(2) / 12  # each pixel is a square
        _, short, long = np.linalg.eigvalsh(mask.affine[:3, :2] @ moments @ mask.affine[:3, :2].T)
        ellipse = 4 * np.pi * np.sqrt(np.linalg.det(moments))
        measures.append((1 - piece.sum() / len(filled), len(filled) / ellipse, long / short))
    hollow, fill, squared_ratio = np.median(measures, axis=0).tolist()
    is_ring = mask.sample(slice_centres(mask), nearest=True).mean() < 0.5
    # Gaps among the thick slices: one or two may be a stenosis, or slices that were skipped.
    thick = np.flatnonzero(counts > np.quantile(counts, 0.75) / 2)
    area = section_mm2(mask)
    is_bony = np.count_nonzero(np.diff(thick) > 1) >= 3 and area > _LEAST_BODY_MM2 and not is_ring
    return MaskShape(area, hollow, fill, squared_ratio < _ROUND**2, bool(is_ring), bool(is_bony))


def check_sizes(cord: Volume | None, csf: Volume | None) -> None:
    """Refuse upright masks that cannot be what they are given as."""
    cord_mm2, canal_mm2 = (None if mask is None else section_mm2(mask) for mask in (cord, csf))
    if cord_mm2 and canal_mm2 and _look_swapped(cord_mm2, canal_mm2):
        raise InputError(
            f"anatomy.cord ({cord_mm2:.0f} mm2 in section) is larger than "
            f"anatomy.csf ({canal_mm2:.0f} mm2), so cord and canal look swapped; "
            "exchange the two files, or the two values in a table for anatomy.scheme."
        )
    greatest_cord = CORD_MM2[1]
    if cord_mm2 and canal_mm2 and canal_mm2 > WIDER * cord_mm2:
        greatest_cord = SWOLLEN_CORD_MM2
    if cord_mm2 is not None and greatest_cord < cord_mm2 <= CANAL_MM2[1]:
        raise InputError(
            f"anatomy.cord is {cord_mm2:.0f} mm2 in section, which is a canal or bone: a cord is "
            f"at most {CORD_MM2[1]:g}, or {SWOLLEN_CORD_MM2:g} if it is swollen and anatomy.csf is "
            "wider. Give a canal as anatomy.csf, with a mask of the cord or anatomy.assumed_cord."
        )
    least_canal = CANAL_MM2[0]
    if csf is not None and cord is None:
        least_canal = mask_shape(csf).least_lone_canal_mm2
    for name, area, (low, high) in (
        ("cord", cord_mm2, (CORD_MM2[0], greatest_cord)),
        ("csf", canal_mm2, (least_canal, CANAL_MM2[1])),
    ):
        if area is not None and not low <= area <= high:
            raise InputError(
                f"anatomy.{name} is {area:.1f} mm2 in section, and {low:g} to {high:g} is "
                "possible; check that it is the right structure, "
                "and the voxel size and its unit in the file."
            )


def _look_swapped(cord_mm2: float, canal_mm2: float) -> bool:
    return CORD_MM2[0] <= canal_mm2 < cord_mm2 / _SWAPPED and cord_mm2 <= CANAL_MM2[1]


def has_possible_sizes(cord: Volume | None, csf: Volume | None) -> bool:
    try:
        check_sizes(cord, csf)
    except InputError:
        return False
    return True


def looks_like_spine(cord: Volume | None, csf: Volume | None, bone: Volume | None) -> bool:
    """Whether the canal is a tube of the right size, with a cord in it or else bone around it."""
    if csf is None or not has_possible_sizes(cord, csf):
        return False
    if cord is not None:
        offsets = slice_centres(cord)[:, None] - slice_centres(csf)
        apart = np.linalg.norm(offsets, axis=-1).min(axis=1)
        return bool(np.quantile(apart, 0.25) < _CORD_TO_CANAL_MM)
    return bone is not None and runs_along_bodies(csf, bone)


def runs_along_bodies(canal: Volume, bone: Volume) -> bool:
    """Whether vertebral bodies lie next to the canal and not in it, where there is bone.

    They may lie on any side, so that a mirrored image is refused for that, and not for its labels.
    """
    centres, bone_z = slice_centres(canal), slice_centres(bone)[:, 2]
    centres = centres[(centres[:, 2] >= bone_z.min()) & (centres[:, 2] <= bone_z.max())]
    if not len(centres):
        return False
    sides = _CANAL_TO_BODY_MM * np.array([[0, 1, 0], [0, -1, 0], [1, 0, 0], [-1, 0, 0]])
    next_to = bone.sample(centres + sides[:, None]).mean(axis=1).max()
    return bool(bone.sample(centres).mean() < _BONY_SHARE < next_to)


def check_roles(masks: Mapping[str, Volume], sources: Mapping[str, str]) -> list[Notice]:
    """`masks` are upright, and keyed by structure. Refusals begin with their `sources`."""
    cord, csf = masks.get("cord"), masks.get("csf")
    notes = []
    if cord is not None:
        notes += _cord_notes(mask_shape(cord), sources["cord"], has_canal=csf is not None)
    elif csf is not None:
        notes += _lone_canal_notes(mask_shape(csf), sources["csf"])
    if "grey" in masks:
        notes += _grey_notes(masks["grey"], masks.get("cord") or masks["csf"], sources["grey"])
    if "bone" in masks:
        guide = masks.get("csf") or masks["cord"]
        radius = np.sqrt(section_mm2(guide) / np.pi) + (_CSF_MM if csf is None else 0)
        notes += _bone_notes(masks["bone"], guide, radius, sources["bone"])
    return notes


def _cord_notes(shape: MaskShape, source: str, *, has_canal: bool) -> list[Notice]:
    area = f"{shape.area_mm2:.0f} mm2 in section"
    if shape.is_like_grey:
        raise InputError(
            f"{source} is {area} and not oval, like grey matter; "
            "give the whole cord as the cord, and grey matter as grey."
        )
    if shape.area_mm2 > CORD_MM2[1]:
        finding = f"is {area}, as a swollen cord or a thecal sac is"
    elif shape.hollow > _HOLLOW or not shape.is_oval:
        finding = "is not solid, like white matter, a ring of CSF or a cord with a syrinx"
    elif shape.area_mm2 < _THIN_CORD_MM2:
        finding = f"is only {area}, as a newborn's cord, an atrophic one or a syrinx is"
    elif shape.is_round and shape.area_mm2 > LEAST_LONE_CANAL_MM2 and not has_canal:
        finding = f"is round and {area}, as a swollen cord or a small canal is"
    else:
        return []
    text = f"The cord's mask {finding}. It was taken as solid cord; check that against the scan."
    return [warning("cord-doubtful", text)]


def _lone_canal_notes(shape: MaskShape, source: str) -> list[Notice]:
    """With no cord to lie in it, only its shape shows that a mask is the canal."""
    area = f"{shape.area_mm2:.0f} mm2 in section"
    if shape.is_bony:
        raise InputError(
            f"{source} is {area} and comes in blocks, like vertebral bodies; "
            "give the canal as csf, and vertebrae as bone."
        )
    if shape.is_ring or shape.area_mm2 > (LEAST_LONE_CANAL_MM2 if shape.is_round else CORD_MM2[1]):
        return []
    finding = f"is {area}, as a tight canal, a child's canal or a cord is"
    return [warning("canal-doubtful", f"The CSF's mask {finding}; check that against the scan.")]


def _offsets(mask: Volume, guide: Volume) -> tuple[Floats, Floats]:
    """The voxels of `mask` that are level with `guide`, and their distances from its middle."""
    inside = np.flatnonzero(mask.inside.T)  # in the order in which images are stored
    sample = inside[:: len(inside) // _MOST_POINTS + 1]
    points = mask.to_world(np.column_stack(np.unravel_index(sample, mask.values.shape, "F")))
    x, y, z = slice_centres(guide).T
    points = points[(points[:, 2] >= z.min()) & (points[:, 2] <= z.max())]
    middles = np.column_stack([np.interp(points[:, 2], z, part) for part in (x, y)])
    return points, np.linalg.norm(points[:, :2] - middles, axis=1)


def _grey_notes(grey: Volume, guide: Volume, source: str) -> list[Notice]:
    """`guide` is the cord, or else the canal."""
    points, distances = _offsets(grey, guide)
    if not len(points):
        text = "The grey matter's mask does not reach the cord; check that it is of the same scan."
        return [warning("grey-doubtful", text)]
    fix = "give the mask of the grey matter, or leave it out."
    if np.median(distances) > np.sqrt(section_mm2(guide) / np.pi):
        raise InputError(f"{source} lies mostly outside the cord, so it is no grey matter; {fix}")
    counts = np.count_nonzero(grey.inside, axis=(0, 1))
    pixel = np.linalg.norm(np.cross(grey.affine[:3, 0], grey.affine[:3, 1]))
    area = np.median(counts[counts > 0]) * pixel
    if area > min(_MOST_GREY * section_mm2(guide), GREATEST_GREY_MM2):
        finding = f"is {area:.0f} mm2 in section, too much to be grey matter"
        raise InputError(f"{source} {finding}: it may be the cord, white matter or CSF; {fix}")
    return []


def _bone_notes(bone: Volume, guide: Volume, radius: float, source: str) -> list[Notice]:
    """`radius` is that of the canal around `guide`."""
    points, distances = _offsets(bone, guide)
    if len(points) and np.mean(distances < radius) > _MOST_BONE_IN_CANAL:
        raise InputError(
            f"{source} lies in the canal, as the cord and the CSF do and vertebrae do not; "
            "give the mask of the vertebrae, or leave it out."
        )
    occupied = np.trim_zeros(bone.inside.any(axis=(0, 1)))
    if not (distances < _BONE_REACH_MM).any():
        finding = f"comes nowhere within {_BONE_REACH_MM:g} mm of the canal"
    elif occupied.mean() < _LEAST_BONY_LENGTH:
        finding = f"fills only {occupied.mean():.0%} of its length, as discs do"
    else:
        return []
    text = f"The bone's mask {finding}; check that it holds the vertebrae of this scan."
    return [warning("bone-doubtful", text)]
