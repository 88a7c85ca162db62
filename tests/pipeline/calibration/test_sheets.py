"""A clinic's files are read as typed, or refused for their real cause."""

import random
import tracemalloc
from itertools import combinations, permutations

import pytest
from cases import as_toml, small_case

from cordfield.data.calipers import read_calipers
from cordfield.pipeline import InputError, calibrate_case, load_case
from cordfield.pipeline.calibration.measurements import rate_warnings, with_returns
from cordfield.pipeline.calibration.observations import (
    check_repeats,
    find_faults,
    observations_in,
    repeat_warnings,
)
from cordfield.pipeline.calibration.reading import measurements_from, read_measurements
from cordfield.pipeline.case.stimulus import read_waveform
from cordfield.pipeline.sweeps.members import read_members

THREE = [("0- 1+", 900), ("0- 2+", 1100), ("1- 2+", 950)]
HALF = "contact,1,2\n0,900,1100\n1,,950\n"


@pytest.fixture
def file(tmp_path):
    def write(text, name="clinic.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


def readings(path):
    return sorted((row.program.contacts, row.impedance_ohm) for row in read_measurements(path))


def codes(path):
    rows = read_measurements(path)
    check_repeats(
        observations_in(rows),
    )
    warnings = [notice for row in rows for notice in row.warnings]
    return {notice.code for notice in [*warnings, *repeat_warnings(observations_in(rows))]}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("contact,0,1,2\n0,,900,1100\n1,900,,950\n2,1100,950,\n", None),
        ("Impedances\nElectrode;E0;E1;E2\nE0;-;900;1100\nE1;900;-;950,0\n", None),
        ("contact\t1\t2\n0\t900\t1100\n1\tx\t950\n", None),
        (",0,1,2\n0,NaN,900,1100\n1,NaN,NaN,950\n", None),
        (",,,\n,,1,2\n,0,900,1100\n,1,,950\n", None),
        ("Impedance (Ω),E1 (Ω),E2 (Ω)\nE0,900,1100\nE1,,950\n", None),
        ("contact,#1,#2\n#0,900,1100\n#1,,950\n", None),
        ("contact,1,2\n0,900 Ω,1.1 kΩ\n1,,0.95k\n", None),
        ("contact,0,1,2\n0,0,900,1100\n1,0,0,950\n2,0,0,0\n", "zeros-skipped"),
        (",0,1,2\n0,0.0,0.0,0.0\n1,9e2,0.00e+00,0\n2,1100,950,0\n", "zeros-skipped"),
        ("kΩ\t1\t2\n0\t0.900\t1.100\n1\t\t0.950\n", "unit-converted"),
        ("Impedances in kOhm\n;1;2\n0;0,9;1,1\n1;;0,95\n", "unit-converted"),
        ("Contacts,Impedance [kΩ]\n0- 1+,0.9\n0- 2+,1.1\n1- 2+,0.95\n", "unit-converted"),
        ("contact,0,1,2\n0,510,900,1100\n1,,520,950\n", "reading-left-out"),
        (HALF + "tip,open,open\n", "lines-left-out"),
        (HALF + "#2,700,800\n", "lines-left-out"),
        ("contacts,impedance,\n0- 1+,900,4\n0- 2+,1100\n1- 2+,950\n", "column-left-out"),
    ],
)
def test_a_table_gives_each_pair_once_and_says_what_it_did(file, text, said):
    assert readings(file(text)) == THREE
    assert codes(file(text)) == {said} - {None}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("contact,0,1\n0,,0.9\n", "not kilohm"),
        ("contact,1,2\n0,900,1.1\n", "not kilohm"),
        ("contact,0,1\ntip,,900\n", 'contact = "tip" is not a contact'),
        (",NaN,2\n0,880,900\n", "the column nan"),
        ("2- 3+,700\n" + HALF, "line 1 has readings, and no header"),
        ("contact,0,1,mean\n0,,900,900\n", "the column mean"),
        ("contact,0,1\n0,,lots\n", 'line 2: 1 = "lots"'),
        ("contact,,2\n0,880,900\n", "column 2, which has no contact"),
        ("contact,0,1,2\n0,0,900,0\n1,0,0,950\n2,0,0,0\n", "may mean a short"),
        ("contacts,impedance_ohm,pt,unit\n0- 1+,0,4,mA\n", "may mean a short"),
        ("contact,1,2\n0,900,<4000\n", "is no reading"),
        ("MΩ,1,2\n0,900,1100\n", "use ohm or kohm"),
        ("Open above 10 kΩ\ncontact,1,2\n0,900,35\n", "check the unit"),
        ("contacts,PT (mA),unit\n0- 1+,4,V\n", "both V and mA"),
        ("contacts,PT (mA),DT (V)\n0- 1+,4,5\n", "both V and mA"),
        ("contacts,PT (mA),PT (V)\n0- 1+,4,5\n", "second pt"),
        ("contacts,PT (mV),DT\n0- 1+,4100,5400\n", "not plausible"),
        ("contacts,PT (nC)\n0- 1+,4\n", "no known unit"),
        ("contacts,impedance,unit\n0- 1+,25,kohm\n", "unit in its header"),
        (f"Left lead\n{HALF}Right lead\n{HALF}", "two leads"),
        ("Lead 1,1,2\n0,900,1100\nLead 2,1,2\n0,910,1000\n", "two leads"),
    ],
)
def test_a_bad_table_is_refused_for_its_cause(file, text, words):
    with pytest.raises(InputError, match=words):
        read_measurements(file(text))


@pytest.mark.parametrize("separator", ",;\t|")
@pytest.mark.parametrize("typed", ["1.040", '"1,040"', "1,040", "1 040", "1'040", "40.000"])
def test_thousands_are_never_read_as_ohms(file, separator, typed):
    for lines in (
        [["contact", "1", "2", "3"], ["0", "880", typed]],
        [["contacts", "impedance_ohm", "note"], ["0- 1+", typed]],
        [["contacts", "pt", "unit", "impedance_ohm"], ["0- 1+", "4.1", "mA", typed]],
    ):
        with pytest.raises(InputError, match=r"thousands|may mean"):
            read_measurements(file("\n".join(map(separator.join, lines))))


@pytest.mark.parametrize("separator", ",\t|")
def test_other_tables_doubt_a_point_only_where_thousands_are_possible(file, separator):
    def table(text):
        return file(text.replace(" ", separator))

    file(as_toml(small_case()), "case.toml")
    for column in ("programs.pulse_width_us", "tissues.case_ohm"):
        [member] = read_members(table(f"case {column}\ncase.toml 1.000"))
        assert "may mean 1.000 or 1000" in str(member.case)
    with pytest.raises(InputError, match="a comma has split"):
        list(read_members(file("case,tissues.case_ohm,note\ncase.toml,1,040")))
    for text in ("time_us value\n0 1\n1.000 1", "time_ms value\n0 1.500\n1 -500"):
        with pytest.raises(InputError, match="may mean"):
            read_waveform(table(text))
    header = "level cord_width_mm cord_ap_mm dorsal_csf_mm canal_width_mm canal_ap_mm"
    assert read_calipers(table(f"{header}\nT9 8.125 6 4 14 13"))["T9"]["cord_width_mm"] == 8.125
    assert readings(table("contact 1\n0 918.125")) == [("0- 1+", 918.125)]


@pytest.mark.parametrize(
    ("header", "cells", "control"),
    [
        ("Impedance (Ω),PT (mA),DT (mA),Pulse width (µs)", "910,4.1,5.4,210", "current"),
        ("Impedance (kΩ),PT (V),DT (V),Pulse width (ms)", "0.91,4.1,5.4,0.21", "voltage"),
        ("impedance,PT [µA],DT [mA],pulse_width", "910,4100,5.4,210", "current"),
        ("Impedance in ohms,PT (mA),PT (mV),DT (V),pulse_width_us", "910,,4100,5.4,210", "voltage"),
    ],
)
def test_units_in_the_header_are_honoured(file, header, cells, control):
    [row] = read_measurements(file(f"Contacts,{header}\n3- 4+,{cells}\n"))
    found = row.impedance_ohm, row.pt, row.dt, row.program.pulse_width_us
    assert (found, row.program.control) == (pytest.approx((910, 4.1, 5.4, 210)), control)


def test_matrices_and_lists_under_one_another_keep_their_own_headers(file):
    text = f"Lead 1\n{HALF},,\nLead 2\n,9,housing\n8,900,450\n\ncontacts,PT (V)\n1- 8+,2.5\n"
    *pairs, last = read_measurements(file(text))
    found = [(row.program.contacts, row.impedance_ohm) for row in pairs]
    assert found == [*THREE, ("8- 9+", 900), ("8- case+", 450)]
    assert (last.pt, last.program.control, last.place) == (2.5, "voltage", "clinic.csv, line 11")


def test_random_matrices_are_read_as_typed(file):
    generator = random.Random(1)
    for _ in range(60):
        separator, blank = generator.choice(",;\t|"), generator.choice(["", "0", "-", "n/a"])
        corner, per_unit = generator.choice([("", 1), ("Contact", 1), ("Impedance (kΩ)", 1000)])
        prefix, lines, typed = generator.choice(["", "E", "C"]), [], []
        for first in range(0, 8 * generator.randint(1, 3), 8):
            contacts = range(first, first + generator.randint(3, 8))
            pairs = generator.choice([combinations, permutations])(contacts, 2)
            pairs = list(pairs)
            ohms = dict(zip(pairs, generator.sample(range(300, 3000), len(pairs)), strict=True))
            typed += [(f"{min(pair)}- {max(pair)}+", ohm) for pair, ohm in ohms.items()]
            lines.append([corner, *(f"{prefix}{k}" for k in contacts)])
            for a in contacts:
                cells = [
                    f"{ohms[a, b] / per_unit:.4f}" if (a, b) in ohms else blank for b in contacts
                ]
                lines.append([f"{prefix}{a}", *cells])
        assert readings(file("\n".join(map(separator.join, lines)))) == sorted(typed)


def test_repeated_readings_are_all_kept_and_named(file):
    both_ways = file("contact,0,1\n0,,890\n1,910,\n")
    assert readings(both_ways) == [("0- 1+", 890), ("0- 1+", 910)]
    assert codes(both_ways) == {"readings-repeated"}
    later = "contact,1,2\n0,1170,1430\n1,,1235\n"  # 30 % higher
    assert codes(file(HALF + later)) == {"readings-repeated", "readings-disagree"}
    twice = observations_in(measurements_from([file(HALF), file(HALF)]))
    assert [each.copies for each in twice] == [2] * 6
    assert not codes(file("contacts,impedance,posture\n0- 1+,900,\n0- 1+,1500,standing"))


@pytest.mark.parametrize(
    "text",
    [
        HALF + "\ncontact,1,2\n0,1500,1600\n1,,1700\n",
        "contact,0,1\n0,,900\n1,open,\n",
        "contacts,impedance_ohm\n0- 1+,900\n1- 0+,450\n",
        "contacts,PT (mA)\n0- 1+,2\n1+ 0-,6\n",
    ],
)
def test_readings_that_cannot_both_be_right_are_refused(file, text):
    with pytest.raises(InputError, match=r"in clinic.csv, line \d, but .* line \d; keep one"):
        calibrate_case(small_case(), file(text))


@pytest.mark.validation
def test_too_much_is_refused_in_little_memory(file):
    header, row = "contacts,impedance_ohm\n", "0- 1+,900\n"
    wide = "contact," + ",".join(map(str, range(64))) + "\n"
    sources = [
        ("5,000 or fewer", file(header + row * 5001, "rows.csv")),
        ("5,000 or fewer", [{"contacts": "0- 1+", "impedance_ohm": 900}] * 5001),
        (
            "5,000 or fewer",
            file(wide + "".join(f"0{f',{900 + k}' * 64}\n" for k in range(99)), "m.csv"),
        ),
        ("100,000 or fewer", file(header + row * 1_900_000, "lines.csv")),
        ("1,000,000 or fewer", file(header + "1," * 9_000_000, "cells.csv")),
        ("1,000 or fewer", file(header + "1," * 2000, "columns.csv")),
        ("50 or fewer", [file(HALF)] * 51),
        ("100 or fewer", [{"contacts": "0- 1+", "pt": 3, "unit": "mA"}] * 101),
    ]
    tracemalloc.start()
    try:
        for words, source in sources:
            with pytest.raises(InputError, match=words):
                measurements_from(source)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (
            "Supine\ncontacts,pt_ma\n3- 4+,4\nStanding\ncontacts,pt_ma\n3- 4+,6\n",
            "line 6 .* posture",
        ),
        ("Pulse width 450 µs\ncontacts,pt_ma\n3- 4+,4\n", '"450 µs".* pulse_width_us'),
        ("pt_ma,contacts,pt_v,contacts\n4,0- 1+,5,1- 2+\n", "side by side"),
    ],
)
def test_what_only_a_title_or_the_layout_says_is_not_lost(file, text, words):
    with pytest.raises(InputError, match=words):
        read_measurements(file(text))


def test_a_title_may_repeat_what_the_rows_say(file):
    text = "Standing, 450 us\ncontacts,pt_ma,posture,pulse_width_us\n3- 4+,6,standing,450\n"
    [row] = read_measurements(file(text))
    assert (row.pt, row.posture, row.program.pulse_width_us) == (6, "standing", 450)


FOUR = [*THREE, ("8- 9+", 700)]


@pytest.mark.parametrize(
    "text",
    [
        "contact,1,2,,contact,9\n0,900,1100,,8,700\n1,,950\n",
        "contact,1,2,contact,9\n0,900,1100,8,700\n1,,950\n",
        "Left lead,,,,Right lead in kΩ\n,1,2,,,9\n0,900,1100,,8,0.7\n1,,950\n",
        "contacts,impedance\n0-1,900,,Lead 2\n0-2,1100,,,9\n1-2,950,,8,700\n",
        ",,,contacts,Impedance (kΩ)\ncontact,9,,0- 1+,0.9\n8,700,,0- 2+,1.1\n,,,1- 2+,0.95\n",
        "contacts,impedance,,contacts,impedance\n0-1,900,,8-9,700\n,,,,\nNext\n,2,3,4,5\n0,1100\n1,950",
        "Visit\n,,1,2\n,0,900,1100\n,1,,950\n,,contact,9\n,,8,700\n",
        "date,,contacts,impedance\nMay,,0-1,900\n,,0-2,1100\n,,1-2,950\n,,8-9,700\n",
    ],
)
def test_tables_may_stand_beside_one_another(file, text):
    assert readings(file(text)) == FOUR


def test_random_layouts_keep_each_reading_with_its_contacts(file):
    generator = random.Random(2)
    for _ in range(80):
        grid, typed, top, first = {}, [], 0, 0
        for _ in range(generator.randint(1, 3)):
            left, bottom = generator.randint(0, 2), top
            for _ in range(generator.randint(1, 3)):
                contacts = range(first, first + generator.randint(2, 5))
                ohms = {pair: generator.randint(300, 3000) for pair in combinations(contacts, 2)}
                typed += [(f"{a}- {b}+", ohm) for (a, b), ohm in ohms.items()]
                rows = [["Contacts", "Impedance"], *([f"{a}- {b}+", ohms[a, b]] for a, b in ohms)]
                if generator.random() < 0.5:
                    rows = [[generator.choice(["", "Contact"]), *contacts[1:]]]
                    rows += [
                        [a, *(ohms.get((a, b), "") for b in contacts[1:])] for a in contacts[:-1]
                    ]
                rows = [["A title"]] * generator.randint(0, 1) + rows
                for k, row in enumerate(rows):
                    grid |= {(top + k, left + j): cell for j, cell in enumerate(row)}
                left += len(rows[-1]) + generator.randint(1, 2)
                first, bottom = contacts.stop, max(bottom, top + len(rows))
            top = bottom + 1
        lines = [",".join(str(grid.get((k, j), "")) for j in range(25)) for k in range(top)]
        assert readings(file("\n".join(lines))) == sorted(typed), "\n".join(lines)


def test_a_title_reaches_a_neighbour_that_has_none(file):
    tables = "contacts,pt_ma,posture,,contacts,pt_ma\n3- 4+,6,standing,,3- 4+,4\n"
    rows = read_measurements(file(f"Standing,,,,Supine\n{tables}"))
    assert [(row.pt, row.posture) for row in rows] == [(6, "standing"), (4, "")]
    with pytest.raises(InputError, match='title that says "Standing"'):
        read_measurements(file(f"Standing\n{tables}"))


@pytest.mark.parametrize(
    ("against", "wanted"),
    [
        ("Can", ["1- case+", "3- case+"]),
        ("E0", ["1- 0+", "3- 0+"]),
        ("all others", ["1- 0+ 2+ 3+ 4+", "3- 0+ 1+ 2+ 4+"]),
        ("lead", ["1- 0+ 2+", "3- 4+"]),
    ],
)
def test_one_impedance_for_each_contact_is_what_the_user_says(file, against, wanted):
    down = "Electrode,Impedance (kΩ)\nE0,\nE1,0.9\nE3,1.1\n"
    across = "Contact,0,1,3\nImpedance (Ω),-,900,1100\n"
    said = f"contact,impedance,against\n1,900,{against}\n3,1100,{against}\n"
    for text, flag in ((down, against), (across, against), (said, None), (said, 4)):
        rows = with_returns(measurements_from(file(text), flag), [range(3), range(3, 5)])
        assert [(row.program.contacts, row.impedance_ohm) for row in rows] == [
            *zip(wanted, (900, 1100), strict=True)
        ]
    for text in (down, across):
        with pytest.raises(InputError, match=r"makers differ.*--against"):
            measurements_from(file(text))
    with pytest.raises(InputError, match="contact 1 against itself"):
        measurements_from(file(down), 1)
    with pytest.raises(InputError, match='"ground" is not known; give case'):
        measurements_from(file(down), "ground")


def test_open_contacts_do_not_spoil_the_readings_against_the_others(file):
    listed = file("contact,impedance\n0,600\n1,open\n2,650\n3,>40000\n")
    rows = with_returns(measurements_from(listed, "others"), [range(4)])
    faults = find_faults(rows, [600] * 4)
    assert faults.contacts == [1, 3]
    usable = with_returns(faults.usable, [range(4)], faults.open_ohm)
    assert [row.program.contacts for row in usable] == ["0- 2+", "2- 0+"]


@pytest.mark.parametrize(
    ("header", "cells", "timing", "rate_hz"),
    [
        ('"Pulse width, µs",Rate (Hz)', ",210,40", {"pulse_width_us": 210}, 40),
        ("pulse_width_us (µs),Frequency (kHz)", ",210 µs,0.06", {"pulse_width_us": 210}, 60),
        ("Gap (ms),rate", "Biphasic,0.05,-", {"pulse_width_us": 300, "gap_us": 50}, None),
        ("pulses,frequency_hz,rate_hz", "burst,4,450,40", {"pulses": 4, "frequency_hz": 450}, 40),
        ("Gap (µs),Rate (Hz)", "triphasic,20,50", {"gap_us": 20}, 50),
        ("Recharge (µs)", "passive,1500", {"recharge_ms": 1.5}, None),
        ("Rate (kHz)", "kilohertz,5", {"frequency_hz": 5000}, 5000),
        ("waveform_file", "file,wave.csv", {}, None),
    ],
)
def test_a_threshold_may_name_any_waveform_and_its_rate(file, header, cells, timing, rate_hz):
    file("time_us,value\n0,1\n200,1\n", "wave.csv")
    [row] = read_measurements(file(f"contacts,PT [mA],waveform,{header}\n3- 4+,4,{cells}\n"))
    assert row.program.waveform == (cells.partition(",")[0].lower() or "monophasic")
    assert row.program.timing.items() >= timing.items()
    assert row.program.repeats_hz == rate_hz


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("pulse_width_us (ms)", "0.3", "names both us and ms"),
        ("Pulse width (Hz)", "300", "no known unit"),
        ("DT (%)", "5", "no known unit"),
        ("Pulse width (µs)", "0.3 ms", "not a number in us"),
        ("Rate (Hz)", "-40", "rate_hz = -40"),
        ("Rate (kHz)", "40", "overlap at rate_hz = 40000"),
        ("gap_us", "50", "does not take"),
        ("waveform,Frequency (Hz)", "burst,40", "call its column rate_hz"),
    ],
)
def test_timing_that_cannot_be_meant_is_refused(file, header, cells, words):
    with pytest.raises(InputError, match=words):
        read_measurements(file(f"contacts,PT (mA),{header}\n3- 4+,4,{cells}\n"))


@pytest.mark.parametrize(
    ("rates", "words"),
    [((40, 50), None), ((40, 1200), "each rate by itself"), ((1000, 1200), "only at that rate")],
)
def test_rates_warn_where_a_fit_would_absorb_them(rates, words):
    rows = measurements_from([{"contacts": "0- 1+", "pt_ma": 3, "rate_hz": hz} for hz in rates])
    said = list(rate_warnings(load_case(small_case()), rows))
    assert [words in text for text in said] == ([True] if words else [])
