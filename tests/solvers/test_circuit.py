"""Programs on a star of resistors, whose answers are known by hand."""

import numpy as np
import pytest

from cordfield.solvers.circuit import Polarity, drive_contacts, pair_impedances

KOHM = np.array([1.0, 2.0, 2.0, 5.0])
STAR = np.diag(1 / KOHM) - np.outer(1 / KOHM, 1 / KOHM) / np.sum(1 / KOHM)


def test_voltage_control_with_a_floating_contact():
    drive = drive_contacts(STAR, Polarity({1: None, 2: None}, {0: None}), "voltage")
    assert drive.voltages == pytest.approx([-1, 1, 1, 0])
    assert drive.currents == pytest.approx([-1, 0.5, 0.5, 0])
    assert (drive.total_ma, drive.impedance_ohm) == pytest.approx((1, 2000))


def test_wired_contacts_share_the_current_by_their_conductance():
    drive = drive_contacts(STAR, Polarity({0: None}, {1: None, 3: None}), "current")
    assert drive.currents == pytest.approx([1, -5 / 7, 0, -2 / 7])


def test_split_currents():
    drive = drive_contacts(STAR, Polarity({0: None}, {1: 0.3, 3: 0.7}), "current")
    assert drive.currents == pytest.approx([1, -0.3, 0, -0.7])
    assert drive.impedance_ohm == pytest.approx(1000 * (1 + 0.3**2 * 2 + 0.7**2 * 5))


def test_pair_impedances():
    assert pair_impedances(STAR) == pytest.approx(1000 * (KOHM[:, None] + KOHM) * (1 - np.eye(4)))
