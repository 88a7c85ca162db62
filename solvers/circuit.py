"""Programs as circuits on the contacts' conductance matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cordfield.data.arrays import Floats

type Control = Literal["voltage", "current"]


@dataclass(frozen=True)
class Polarity:
    """The active contacts. Each maps to its share of that side's current, or to None when the side is wired together.

    A side has shares on all of its contacts or on none, and shares need current control.
    """

    anodes: Mapping[int, float | None]
    cathodes: Mapping[int, float | None]


@dataclass(frozen=True, eq=False)
class Drive:
    """The state of all contacts at an amplitude of 1 V or 1 mA."""

    voltages: Floats  # (contacts,) V
    currents: Floats  # (contacts,) mA into the tissue
    total_ma: float  # through the cathodes
    impedance_ohm: float


def drive_contacts(conductance: Floats, polarity: Polarity, control: Control) -> Drive:
    """Solve for the contacts' voltages; unused contacts float.

    1 V puts anodes at +1 V and cathodes at -1 V. 1 mA is the total through the cathodes.
    """
    anodes, cathodes = list(polarity.anodes), list(polarity.cathodes)
    terminal = np.arange(len(conductance))
    injected = np.zeros(len(conductance))
    for side, sign in ((polarity.anodes, 1), (polarity.cathodes, -1)):
        for contact, share in side.items():
            injected[contact] = sign * (1 / len(side) if share is None else share)
            if share is None:
                terminal[contact] = min(side)
    # One column for each wired group. A cathode is the ground, since only differences of voltage are defined.
    wiring = (terminal[:, None] == np.setdiff1d(terminal, terminal[cathodes[0]])).astype(float)
    voltages = wiring @ np.linalg.solve(wiring.T @ conductance @ wiring, wiring.T @ injected)

    # Each side's voltage is weighted by current, so that impedance times current squared is the power.
    high, low = injected[anodes] @ voltages[anodes], -injected[cathodes] @ voltages[cathodes]
    total = 2 / (high - low) if control == "voltage" else 1.0
    voltages = (voltages - (high + low) / 2) * total
    return Drive(voltages, conductance @ voltages, float(total), float(1000 * (high - low)))


def pair_impedances(conductance: Floats) -> Floats:
    """Ohms between every two contacts while the others float: (contacts, contacts)."""
    resistance = np.zeros_like(conductance)
    resistance[1:, 1:] = np.linalg.inv(conductance[1:, 1:])
    own = np.diag(resistance)
    return 1000 * (own[:, None] + own - resistance - resistance.T)
