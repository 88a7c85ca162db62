"""Masks taken out of a label map."""

from collections.abc import Mapping

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.images import LabelMap, cropped, upright
from cordfield.data.schemes import Labels
from cordfield.data.volume import Volume
from cordfield.data.voxels import GREATEST_LABEL


def present_values(labels: LabelMap) -> list[int]:
    """The values above 0, ascending."""
    seen = np.zeros(GREATEST_LABEL + 1, bool)
    for layer in labels.layers:
        for plane in layer.values.T:
            seen[plane[plane > 0]] = True
    return np.flatnonzero(seen).tolist()


def select(labels: LabelMap, wanted: Labels) -> Volume | None:
    """The upright, cropped mask of some values or segments; None if they hold no voxel."""
    by_layer: dict[int, dict[int, int]] = {}
    for label in wanted:
        for layer, value in _places(labels, label):
            by_layer.setdefault(layer, {})[value] = 1
    return renumbered(labels, by_layer) if by_layer else None


def renumbered(labels: LabelMap, by_layer: Mapping[int, Mapping[int, int]]) -> Volume | None:
    """Each listed value of each listed layer replaced by a number up to 255, and the rest by 0."""
    result = np.zeros(labels.layers[0].values.shape, np.uint8, order="F")
    for layer, numbers in by_layer.items():
        table = np.zeros(GREATEST_LABEL + 1, np.uint8)
        table[list(numbers)] = list(numbers.values())
        # Indexing copies its indices as 64 bits, so it goes a plane at a time.
        for plane, target in zip(labels.layers[layer].values.T, result.T, strict=True):
            voxels = plane.ravel()
            places = np.arange(voxels.size) if table[0] else np.flatnonzero(voxels > 0)
            found = table[voxels[places]]
            target.ravel()[places[found > 0]] = found[found > 0]
    volume = cropped(Volume(result, labels.layers[0].affine))
    return volume and upright(Volume(volume.values.copy(order="K"), volume.affine))


def _places(labels: LabelMap, label: int | str) -> list[tuple[int, int]]:
    """Layers and values."""
    names = ", ".join(f'"{segment.name}"' for segment in labels.segments)
    if isinstance(label, int):
        if len(labels.layers) > 1:
            raise InputError(
                f"{labels.source} has {len(labels.layers)} layers, in which the value {label} may mean different "
                f"things; give anatomy.scheme the names of segments: {names or 'it has none, so export one layer'}."
            )
        return [(0, label)]
    found = [segment for segment in labels.segments if segment.name.strip().casefold() == label.casefold()]
    if not found:
        advice = f"use one of {names}" if names else "it names none, so give anatomy.scheme numbers"
        raise InputError(f'{labels.source} has no segment called "{label}"; {advice}.')
    if any(not (0 <= one.layer < len(labels.layers) and 0 < one.value < GREATEST_LABEL) for one in found):
        raise InputError(f'{labels.source} puts "{label}" in a layer or value that it lacks; export it again.')
    return [(segment.layer, segment.value) for segment in found]
