"""Open and shorted contacts."""

from itertools import combinations

from cordfield.pipeline.calibration.observations import find_faults
from cordfield.pipeline.calibration.reading import measurements_from


def faults_in(ohms):
    rows = measurements_from(
        [{"contacts": text, "impedance_ohm": ohm} for text, ohm in ohms.items()]
    )
    return find_faults(rows, [900.0] * len(rows))


def test_a_lead_that_is_unplugged_is_open_on_all_its_contacts():
    ohms = {f"{a}- {b}+": 950 if b < 4 else 40_000 for a, b in combinations(range(8), 2)}
    faults = faults_in(ohms)
    assert faults.open_ohm == dict.fromkeys(range(4, 8), 40_000)
    assert len(faults.usable) == 6


def test_one_high_reading_blames_no_contact_that_it_cannot():
    faults = faults_in({"0- 1+": "high", "2- 3+": 900})
    assert (faults.contacts, [notice.code for notice in faults.warnings]) == (
        [],
        ["reading-left-out"],
    )
    assert faults_in({"0- 1+": "high", "1- 2+": 900}).contacts == [0]
    assert faults_in({"0- case+": 12_000, "1- case+": 500}).contacts == [0]


def test_a_short_and_readings_that_are_merely_uneven():
    assert faults_in({"0- 1+": "<50", "1- 2+": 900, "2- 3+": 900}).shorted == ((0, 1),)
    assert not faults_in({"0- 1+": 450, "1- 2+": 900, "2- 3+": 2500}).warnings
