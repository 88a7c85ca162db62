"""Whose fibers lie where in the dorsal columns, and how many of each segment's a program fires.

Fibers enter evenly along their segments, and later ones lie outside earlier ones, so S5 is at the
midline. Each segment's strip is as wide as its share of the fibers that pass. The body map, the
report's programmer (body.js), targets and the planner's score all rest on this.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.ndimage import gaussian_filter1d

from cordfield.data.arrays import Floats
from cordfield.data.body import NAMED_PARTS, part_shares
from cordfield.data.segments import ROOT_FIBERS, SEGMENTS, SIDES
from cordfield.meshing.segments import Segments

# Of a root's fibers, this share stays in the column for good, and the rest leave it with this
# length constant. The share was chosen to give the gracile fasciculus its width in PAM50's atlas.
_STAYING, _LEAVING_MM = 0.35, 50.0
# Neighbours overlap widely (Smith and Deacon 1984). This is the standard deviation of a fiber's
# place, as a share of the column's width; assumed.
_OVERLAP = 0.1
# The share of a root's fibers that are thick and shallow enough to be fired. At T9 it gives the
# columns' outer 0.3 mm about the 110 fibers per mm² of Solanes et al. (2021).
_WITHIN_REACH = 1e-3
# A rootlet holds fibers of many sizes. Its thickest fires at its threshold, and all that are within
# reach by this factor above it; assumed.
WHOLE_ROOTLET = 1.1
NO_CURRENT = 1e-6  # of the total: what rounding leaves on a floating contact
# Below the top of this segment the cord is under 3 mm wide, and has no columns to speak of.
_LAST_WITH_COLUMNS = "S3"
# Between these, the uniform layout says about the same as the segmental one; see whole-spine.md.
_FIRST_UNIFORM, _LAST_UNIFORM = "T7", "L2"
_PIECES = 8  # of a segment
_CELLS = 200  # across one column
_RANKS = 1000  # of a segment's fibers, that stand for all in a group of programs

_PLACES = np.arange(len(SEGMENTS) * _PIECES + 1) / _PIECES
IN_ROOT = _WITHIN_REACH * ROOT_FIBERS  # of each segment, on one side
_IN_PIECE = np.repeat(IN_ROOT / _PIECES, _PIECES)


def columns_end(segments: Segments) -> float:
    """The arc length below which there are no column fibers."""
    return float(segments.s_at(SEGMENTS.index(_LAST_WITH_COLUMNS)))


def place_by_conus(segments: Segments, s: float) -> str | None:
    """Whether an arc length is "over" the conus, which is the sacral cord, or "below" it."""
    if s < segments.edges[-1]:
        return "below"
    return "over" if s < segments.edges[SEGMENTS.index("S1")] else None


def why_uniform_fails(segments: Segments, s: float) -> str | None:
    """Why the uniform layout cannot tell where a cathode at this arc length is felt."""
    if s > segments.edges[SEGMENTS.index(_FIRST_UNIFORM)]:
        reason = "This high up the legs' fibers have thinned"
    elif s < segments.edges[SEGMENTS.index(_LAST_UNIFORM) + 1]:
        reason = "This low down the roots of higher segments pass the leads"
    else:
        return None
    return f'{reason}, which the uniform layout leaves out; set fibers.layout = "segmental".'


def entered_at(segments: Segments, s: float, across: Floats) -> Floats:
    """The arc length at which the fibers that pass at `s` entered the cord.

    `across` is 0 at the midline, and 1 or -1 at the root entries.
    """
    s = max(s, columns_end(segments))
    passing, _ = _in_pieces(segments, s)
    outward = np.cumulative_sum(passing[::-1], include_initial=True)
    entries = np.minimum(segments.s_at(_PLACES[::-1]), s)
    return np.interp(np.abs(across) * outward[-1], outward, entries)


def _in_pieces(segments: Segments, s: float) -> tuple[Floats, Floats]:
    """Of each piece of the cord: its fibers that pass at `s`, and those that enter above it."""
    edges = segments.s_at(_PLACES)
    entered = np.clip((s - edges[1:]) / -np.diff(edges), 0, 1)
    below_mm = np.maximum(s - (edges[1:] + edges[:-1]) / 2, 0)
    staying = _STAYING + (1 - _STAYING) * np.exp(-below_mm / _LEAVING_MM)
    return _IN_PIECE * entered * staying, _IN_PIECE * (1 - entered)


@dataclass(frozen=True, eq=False)
class Reach:
    """What fires of each segment, for one program or along leading axes for many."""

    fibers: Floats  # how many it has on one side: (..., segments)
    columns: Floats  # the share of them that fire in the columns: (..., 2, segments)
    roots: Floats  # the share that fire in its dorsal root

    @property
    def by_roots_alone(self) -> Floats:
        """How many fire in the root and not in the columns: (..., 2, segments)."""
        return self.fibers[..., None, :] * (1 - self.columns) * self.roots

    @property
    def fired(self) -> Floats:
        """How many fire in either: (..., 2, segments)."""
        return self.fibers[..., None, :] * self.columns + self.by_roots_alone

    def of_parts(self) -> tuple[dict[str, float], dict[str, float]]:
        """For one program, by a name such as "left hand": how many fire, and their share."""
        numbers, shares = {}, {}
        for part in NAMED_PARTS:
            serving = part_shares(part)
            for side, fired in zip(SIDES, self.fired @ serving, strict=True):
                numbers[f"{side} {part}"] = float(fired)
                shares[f"{side} {part}"] = float(fired / (self.fibers @ serving))
        return numbers, shares


@dataclass(frozen=True, eq=False)
class Somatotopy:
    """The fibers of one side, under each contact. A program's are those under its cathodes."""

    # How many of each segment's lie between the midline and each of _CELLS + 1 even places out to
    # the root entry: (contacts, segments, _CELLS + 1).
    inward_of: Floats
    above: Floats  # how many enter the cord higher up: (contacts, segments)
    # The share of its root that each of the dorsal roots' fibers stands for: (2, segments, fibers).
    rootlets: Floats
    _in_strips: dict[int, Floats] = field(default_factory=dict)

    @cached_property
    def fibers(self) -> Floats:
        """(contacts, segments)"""
        return self.inward_of[..., -1] + self.above

    def in_strips(self, strips: int) -> Floats:
        """In even strips from the left root entry to the right: (contacts, 2, segments, strips)."""
        if strips not in self._in_strips:
            place = _CELLS * np.clip(np.linspace(-1, 1, strips + 1), 0, 1)
            cell = np.minimum(place.astype(int), _CELLS - 1)
            before, after = self.inward_of[..., cell], self.inward_of[..., cell + 1]
            on_right = np.diff(before + (place - cell) * (after - before))
            self._in_strips[strips] = np.stack([on_right[..., ::-1], on_right], axis=1)
        return self._in_strips[strips]

    def reach(self, currents: Floats, covered: Floats, roots: Floats, amplitude: Floats) -> Reach:
        """What fires at an amplitude (...), under the contacts' `currents` (..., contacts).

        `covered` is the share of each strip that fires (..., strips), and `roots` are the
        thresholds of the dorsal roots' fibers.
        """
        weights, in_strips = cathode_shares(currents), self.in_strips(covered.shape[-1])
        under_each = weights[..., None] * covered[..., None, :]
        fired = np.tensordot(under_each, in_strips, ((-2, -1), (0, 3)))
        fibers = weights @ self.fibers
        in_roots = np.tensordot(of_rootlets(roots, amplitude), self.rootlets, (-1, -1))
        return Reach(fibers, fired / fibers[..., None, :], in_roots)

    def joint_reach(self, programs: Sequence[tuple[Floats, Floats, Floats, Floats]]) -> Reach:
        """What any of some programs fires. Each is given by the arguments of `reach`.

        Their cathodes may lie at different levels, where the same fiber is in different strips. But
        a segment's fibers keep their order from the midline outward, so they are matched by that.
        """
        ranks, by_rank, fibers = (np.arange(_RANKS) + 0.5) / _RANKS, [], []
        for currents, covered, _, _ in programs:
            weights, strips = cathode_shares(currents), len(covered)
            fibers.append(weights @ self.fibers)
            so_far = np.tensordot(weights, self.inward_of, 1) / fibers[-1][:, None]
            across = np.array(
                [np.interp(ranks, own, np.linspace(0, 1, _CELLS + 1)) for own in so_far]
            )
            strip = np.minimum(
                ((1 + np.array([-across, across])) / 2 * strips).astype(int), strips - 1
            )
            by_rank.append(covered[strip] * (ranks < so_far[:, -1:]))
        rootlets = np.max([of_rootlets(*program[2:]) for program in programs], axis=0)
        columns = np.max(by_rank, axis=0).mean(axis=2)
        return Reach(np.mean(fibers, axis=0), columns, self.rootlets @ rootlets)


def of_rootlets(thresholds: Floats, amplitude: Floats) -> Floats:
    """The share of each one's fibers that fire."""
    with np.errstate(invalid="ignore"):  # nothing fires, and so the amplitude is inf too
        excess = amplitude[..., None] / thresholds - 1
    return np.minimum(np.fmax(excess, 0) / (WHOLE_ROOTLET - 1), 1)


def cathode_shares(currents: Floats) -> Floats:
    drawn = np.maximum(-currents, 0)
    return drawn / drawn.sum(axis=-1, keepdims=True)


def somatotopy(segments: Segments | None, places_s: Floats, rootlets: Floats) -> Somatotopy:
    """At these arc lengths. Without `segments`, each one's fibers are spread over the column."""
    if segments is None:
        spread = np.outer(_STAYING * IN_ROOT, np.linspace(0, 1, _CELLS + 1))
        return Somatotopy(
            inward_of=np.tile(spread, (len(places_s), 1, 1)),
            above=np.zeros((len(places_s), len(SEGMENTS))),
            rootlets=rootlets,
        )
    pieces = [_in_pieces(segments, s) for s in np.maximum(places_s, columns_end(segments))]
    passing, above = np.reshape(pieces, (len(places_s), 2, len(SEGMENTS), -1)).sum(3).swapaxes(0, 1)
    outer_edges = np.cumsum(passing[:, ::-1], axis=1)[:, ::-1, None]
    borders = outer_edges[:, :1] * np.linspace(0, 1, _CELLS + 1)
    in_cells = np.diff(np.clip(borders, outer_edges - passing[..., None], outer_edges))
    # Reflecting at the column's edges keeps every segment's fibers, and every cell's.
    overlapping = gaussian_filter1d(in_cells, _OVERLAP * _CELLS, mode="reflect")
    inward_of = np.cumulative_sum(overlapping, axis=2, include_initial=True)
    return Somatotopy(inward_of, above, rootlets)
