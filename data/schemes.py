"""What the values of a label map mean, by the tool that wrote it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

STRUCTURES = ("cord", "csf", "bone", "grey")
type Labels = Sequence[int | str]  # values, or the names of Slicer segments


@dataclass(frozen=True)
class Scheme:
    structures: Mapping[str, Labels]  # by one of STRUCTURES
    vertebrae: Mapping[int, int] = field(default_factory=dict)  # from a value to a key of LEVEL_NAMES
    discs: Mapping[int, int] = field(default_factory=dict)  # the same, for the vertebra below the disc
    others: Sequence[int] = ()  # what else the tool writes


def _counted(first_number: int, *values: int) -> dict[int, int]:
    return {value: number for number, value in enumerate(values, first_number)}


_SPINESEG = _counted(1, *range(11, 18), *range(21, 33), *range(41, 46))
_SEGMENTATOR = _counted(1, *range(50, 26, -1))
# From each tool's own table of labels. What TotalSegmentator calls `spinal_cord` is the canal.
SCHEMES: dict[str, Scheme] = {
    "spineps": Scheme({"cord": [60], "csf": [61], "bone": [26, *range(41, 51)]}, others=[62, 100]),
    "totalspineseg": Scheme(
        {"cord": [1], "csf": [2], "bone": [*_SPINESEG, 46, 47, 50]},
        _SPINESEG,
        _counted(3, *range(63, 68), *range(71, 83), *range(91, 96), 100),
    ),
    "totalsegmentator": Scheme({"csf": [79], "bone": [25, 26, *_SEGMENTATOR]}, _SEGMENTATOR, others=range(1, 118)),
    "totalsegmentator-mr": Scheme({"csf": [21], "bone": [18, 19]}, others=range(1, 57)),
}


def foreign_values(scheme: Scheme, values: Sequence[int]) -> list[int]:
    """Those of `values` that the tool never writes."""
    known = {0, *scheme.others, *scheme.discs, *(value for labels in scheme.structures.values() for value in labels)}
    return [value for value in values if value not in known]


def propose_schemes(path: Path) -> list[str]:
    """The schemes that the values and geometry of a label map support, best first.

    There are none for a plain mask, an MRI or unknown values. A file that cannot be read raises InputError.
    """
    from cordfield.data.images import read_labels
    from cordfield.data.label_maps import present_values, select
    from cordfield.data.mask_sizes import looks_like_spine
    from cordfield.data.voxels import NotLabelsError

    try:
        # Either form gives the same sizes.
        labels = read_labels(Path(path), "anatomy.labels", form="sform")
    except NotLabelsError:
        return []
    values = present_values(labels) if len(labels.layers) == 1 else []
    return [
        name
        for name, scheme in SCHEMES.items()
        if len(values) > 1
        and not foreign_values(scheme, values)
        and all(set(scheme.structures[part]) & set(values) for part in ("cord", "csf") if part in scheme.structures)
        and looks_like_spine(*(select(labels, scheme.structures.get(part, ())) for part in ("cord", "csf", "bone")))
    ]
