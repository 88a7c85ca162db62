"""A range is refused where a run at its end is, and no draw has a negative impedance."""

import re

import pytest
from cases import small_case

from cordfield.pipeline import InputError, calibrate_case, plan_case, run_case

pytestmark = pytest.mark.usefixtures("economy")

BIPOLE = small_case(programs=[{"contacts": "0+ 1-"}])


def least_ohm(contact, **own):
    """As the refusal of a plain run gives it."""
    with pytest.raises(InputError, match="takes away more") as refusal:
        run_case(BIPOLE | {"series_ohm": own | {str(contact): -5000}})
    return float(re.search(r"use (-\d+) or more", str(refusal.value))[1])


@pytest.mark.parametrize("own", [{}, {"0": 400, "2": 1e7}])
def test_the_low_end_has_the_limit_that_the_key_has(own):
    least, case = least_ohm(0, **own), BIPOLE | {"series_ohm": own}
    for low in (-5000, least - 2):
        with pytest.raises(
            InputError, match=rf"for series_ohm.0 = \[{low:g}, 0\].*use {least:g} or"
        ):
            run_case(case | {"uncertainty": {"series_ohm.0": [low, 0]}})
    [program] = run_case(case | {"uncertainty": {"series_ohm.0": [least + 2, 0]}}).programs
    bare_ohm = program.impedance_ohm - own.get("0", 0)
    assert program.intervals["impedance_ohm"][0] == pytest.approx(
        bare_ohm + 0.975 * (least + 2), rel=0.005
    )


def test_a_conductivity_may_not_end_where_the_series_resistance_is_too_negative():
    case = BIPOLE | {"series_ohm": {"0": 0.9 * least_ohm(0)}}
    with pytest.raises(InputError, match=r"for tissues.fat = \[0.04, 1\]: series_ohm.0 = "):
        run_case(case | {"uncertainty": {"tissues.fat": [0.04, 1]}})


def test_ends_that_are_impossible_only_together_are_left_out_with_a_warning():
    first, second = (1 - least_ohm(contact) - 2 for contact in (0, 1))
    ranges = {"series_ohm.0": [-first, 0], "series_ohm.1": [-second, 0]}
    results = run_case(BIPOLE | {"uncertainty": ranges})
    [program] = results.programs
    assert min(ends[0] for ends in program.intervals.values()) > 0
    assert "ranges-impossible" in [notice.code for notice in results.warnings]
    corner = (first + second - program.impedance_ohm) ** 2 / (2 * first * second)
    assert 1 - results.uncertainty["draws"] / 2048 == pytest.approx(corner, abs=0.003)


@pytest.mark.parametrize(
    "ranges",
    [
        {"tissues.fat": [0.02, 0.08], "tissues": {"fat": [0.1, 0.2]}},
        {"series_ohm.1": [0, 100], "series_ohm.01": [0, 900]},
    ],
)
def test_a_key_that_is_spelt_twice_is_refused(ranges):
    with pytest.raises(InputError, match="twice"):
        run_case(BIPOLE | {"uncertainty": ranges})


def test_plans_and_calibrations_refuse_it_too():
    case = BIPOLE | {"uncertainty": {"series_ohm.1": [-5000, 0], "tissues.fat": [0.02, 0.08]}}
    with pytest.raises(InputError, match=r"series_ohm.1 = .*takes away more"):
        plan_case(case, target="left")
    with pytest.raises(InputError, match=r"series_ohm.1 = .*takes away more"):
        calibrate_case(case, [{"contacts": "0+ 1-", "impedance_ohm": 900}])


def test_two_resistances_that_are_each_possible_may_not_be_together():
    series = {str(contact): 0.99 * least_ohm(contact) for contact in (0, 1)}
    assert run_case(BIPOLE).programs[0].impedance_ohm + sum(series.values()) < 0
    with pytest.raises(InputError, match="together"):
        run_case(BIPOLE | {"series_ohm": series})


def test_a_range_of_the_census_is_checked_beside_the_leads():
    case = BIPOLE | {"census": {}, "uncertainty": {"census.least_um": [1, 6]}}
    with pytest.raises(InputError, match=r"for census.least_um = \[1, 6\]: in \[census\]"):
        run_case(case)


def test_an_open_contact_leaves_the_interval_of_a_threshold_in_ma_as_it_is():
    programs = [{"contacts": "0+ 1-", "control": "current"}]
    case = small_case(programs=programs, uncertainty={"tissues.fat": [0.02, 0.08]})
    sound, broken = (run_case(case | {"series_ohm": {"0": ohm}}).programs[0] for ohm in (0, 1e6))
    assert broken.intervals["pt"] == pytest.approx(sound.intervals["pt"], rel=0.01)
