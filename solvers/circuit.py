"""Programs as circuits on the contacts' conductance matrix."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cordfield.data.arrays import Floats

type Control = Literal["voltage", "current"]


@dataclass(frozen=True)
class Polarity:
    """The active contacts.

    Each maps to its share of that side's current, or to None when the side is wired together.

    A side has shares on all of its contacts or on none, and shares need current control.
    """

    anodes: Mapping[int, float | None]
    cathodes: Mapping[int, float | None]

    @property
    def contacts(self) -> list[int]:
        return [*self.anodes, *self.cathodes]


@dataclass(frozen=True, eq=False)
class Drive:
    """The state of all contacts at an amplitude of 1 V or 1 mA."""

    voltages: Floats  # (contacts,) V
    currents: Floats  # (contacts,) mA into the tissue
    total_ma: float  # through the cathodes
    impedance_ohm: float

    @property
    def peak_factor(self) -> float:
        """The greatest voltage between two contacts, over the current times the impedance.

        It is 1 where each side is wired together. Separate sources must each reach their contact's.
        """
        return float(np.ptp(self.voltages)) * 1000 / (self.total_ma * self.impedance_ohm)


def drive_contacts(
    conductance: Floats,
    polarity: Polarity,
    control: Control,
    *,
    difference_v: float = 2.0,
) -> Drive:
    """Solve for the contacts' voltages; unused contacts float.

    Voltage control puts `difference_v` between the anodes and the cathodes;
    the default is 1 V per pole. Current control sends a total of 1 mA through the cathodes.
    """
    anodes, cathodes = list(polarity.anodes), list(polarity.cathodes)
    terminal = np.arange(len(conductance))
    injected = np.zeros(len(conductance))
    for side, sign in ((polarity.anodes, 1), (polarity.cathodes, -1)):
        for contact, share in side.items():
            injected[contact] = sign * (1 / len(side) if share is None else share)
            if share is None:
                terminal[contact] = min(side)
    # One column for each wired group.
    # A cathode is the ground, since only differences of voltage are defined.
    wiring = (terminal[:, None] == np.setdiff1d(terminal, terminal[cathodes[0]])).astype(float)
    voltages = wiring @ np.linalg.solve(wiring.T @ conductance @ wiring, wiring.T @ injected)

    # Each side's voltage is weighted by current,
    # so that impedance times current squared is the power.
    high, low = injected[anodes] @ voltages[anodes], -injected[cathodes] @ voltages[cathodes]
    total = difference_v / (high - low) if control == "voltage" else 1.0
    voltages = (voltages - (high + low) / 2) * total
    return Drive(
        voltages=voltages,
        currents=conductance @ voltages,
        total_ma=float(total),
        impedance_ohm=float(1000 * (high - low)),
    )


def pair_impedances(conductance: Floats) -> Floats:
    """Ohms between every two contacts while the others float: (contacts, contacts)."""
    resistance = np.zeros_like(conductance)
    resistance[1:, 1:] = np.linalg.inv(conductance[1:, 1:])
    own = np.diag(resistance)
    return 1000 * (own[:, None] + own - resistance - resistance.T)


def series_transfer(conductance: Floats, series_ohm: Floats) -> Floats:
    """The matrix from the stimulator's voltages to the contacts', through a resistance on each.

    The conductance that the stimulator then sees is `conductance @ transfer`.
    """
    return np.linalg.inv(np.eye(len(conductance)) + series_ohm[:, None] / 1000 * conductance)


def from_tissue(conductance: Floats, voltages: Floats) -> Floats:
    """The same voltages, measured from about the tissue's own.

    An open contact puts the tissue hundreds of volts from the middle of a program's. No fiber feels
    that, but it would multiply the error of a rough field.
    """
    return voltages - np.average(voltages, weights=conductance.diagonal())


def resistance_matrix(conductance: Floats) -> Floats:
    """In kohm: voltages = resistance @ currents, for currents that add up to zero."""
    return np.linalg.pinv(conductance, rtol=1e-6, hermitian=True)


def unshared_currents(resistance: Floats, signs: np.ndarray, *, has_own_sources: bool) -> Floats:
    """As `wired_currents`, but contacts that have a source each split their side's equally."""
    if not has_own_sources:
        return wired_currents(resistance, signs)
    currents = np.zeros(signs.shape, np.float32)
    for sign in (1, -1):
        side = signs == sign
        currents += side * (sign / side.sum(axis=1, keepdims=True)).astype(np.float32)
    return currents


def wired_currents(resistance: Floats, signs: np.ndarray) -> Floats:
    """Many programs' currents at a total of 1 mA, from their signs (programs, contacts).

    The anodes are wired together, and so are the cathodes: R I + a common offset = the signs.
    """
    currents = np.zeros(signs.shape, np.float32)
    sizes = np.count_nonzero(signs, axis=1)
    for active in np.unique(sizes):
        for rows in np.array_split(np.flatnonzero(sizes == active), 1 + len(signs) // 50_000):
            chosen = np.nonzero(signs[rows])[1].reshape(-1, active)
            system = np.ones((len(rows), active + 1, active + 1))
            system[:, :-1, :-1] = resistance[chosen[:, :, None], chosen[:, None]]
            system[:, -1, -1] = 0
            sides = np.pad(signs[rows[:, None], chosen], ((0, 0), (0, 1)))
            solved = np.linalg.solve(system, sides[..., None].astype(float))[:, :-1, 0]
            currents[rows[:, None], chosen] = 2 * solved / np.abs(solved).sum(axis=1, keepdims=True)
    return currents
