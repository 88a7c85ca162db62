"""The dimensions of a myelinated fiber of a given diameter."""

from dataclasses import dataclass

import numpy as np

from cordfield.fibers.ranges import require_range

# McIntyre, Richardson and Grill (2002). Fiber diameter, node spacing, node and axon diameter in um; lamellae.
_MRG_TABLE = np.array(
    [
        [5.7, 500, 1.9, 3.4, 80],
        [7.3, 750, 2.4, 4.6, 100],
        [8.7, 1000, 2.8, 5.8, 110],
        [10.0, 1150, 3.3, 6.9, 120],
        [11.5, 1250, 3.7, 8.1, 130],
        [12.8, 1350, 4.2, 9.2, 135],
        [14.0, 1400, 4.7, 10.4, 140],
        [15.0, 1450, 5.0, 11.5, 145],
        [16.0, 1500, 5.5, 12.7, 150],
    ]
)


@dataclass(frozen=True)
class Morphology:
    diameter_um: float
    node_spacing_um: float
    node_diameter_um: float
    axon_diameter_um: float
    lamellae: float
    node_length_um: float = 1.0


def tabulated_morphology(diameter_um: float) -> Morphology:
    """The published dimensions at the table's diameters, and straight lines between them."""
    diameters, *columns = _MRG_TABLE.T
    require_range("diameter_um", diameter_um, diameters[0], diameters[-1])
    return Morphology(float(diameter_um), *(float(np.interp(diameter_um, diameters, column)) for column in columns))
