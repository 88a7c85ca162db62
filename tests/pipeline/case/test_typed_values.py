"""Places, units and numbers as people type them."""

import pytest
from cases import as_toml, quick_case

from cordfield.data.levels import parse_place
from cordfield.data.markups import read_markups
from cordfield.pipeline import InputError, load_case
from cordfield.pipeline.calibration.reading import read_measurements
from cordfield.pipeline.case.stimulus import read_waveform
from cordfield.pipeline.commands import main
from cordfield.pipeline.stages.preparation import prepare
from cordfield.pipeline.stages.targets import parse_target
from cordfield.pipeline.sweeps.members import read_members

# T8 spans z = 40 to 16, T9 16 to -10 and T10 -10 to -40.
CALIPERS = """level,cord_width_mm,cord_ap_mm,dorsal_csf_mm,canal_width_mm,canal_ap_mm,height_mm
T8,8,6,4,14,13,24
T9,8,6,4,14,13,26
T10,8,6,4,14,13,30
"""


@pytest.mark.parametrize(
    ("texts", "z"),
    [
        (["T9", "th 9", "D9", "mid T9", "mid-T9", "T9 (middle)", "T9 vertebral body"], 3),
        (
            ["T9-T10", "T9/T10", "T9-10", "Th9/10", "T9–T10 disc", "between T9 and T10", "T10-T9"],
            -10,
        ),
        (["upper T9", "T9 upper third", "superior half of T9"], 9.5),
        (["lower T9", "T9 inferior"], -3.5),
        (["top of T9", "T9 top", "superior endplate of T9"], 13.4),
        (["bottom of T8"], 18.4),
        (["T8-T10", "T8 to T10"], 3),
    ],
)
def test_places(tmp_path, texts, z):
    assert (
        len({frozenset(parse_place(text).levels) | {parse_place(text).part} for text in texts}) == 1
    )
    (tmp_path / "sizes.csv").write_text(CALIPERS)
    case = load_case(
        quick_case(anatomy={"calipers": tmp_path / "sizes.csv"}, leads=[{"level": texts[-1]}])
    )
    assert prepare(case).leads[0].contact_centres[:, 2].mean() == pytest.approx(z, abs=0.05)
    assert parse_place(case.leads[0].level) == parse_place(texts[-1])


@pytest.mark.parametrize(
    "text",
    ["9", "T14", "T12-1", "above T9", "tip at T8", "T9 disc", "upper T9 lower", "T9 left", ""],
)
def test_what_is_no_place_is_refused(text):
    with pytest.raises(ValueError, match="is not a place"):
        parse_place(text)


def test_other_names_elsewhere():
    assert parse_target("Th10-12 left, L4/5 right", "target") == parse_target(
        "T10-T12 left, L4-L5 right", "target"
    )
    case = load_case(
        quick_case(anatomy={"generalized": "D9"}, plan={"exclude": ["E3", 4], "levels": ["Th9/10"]})
    )
    assert (case.anatomy.generalized, case.plan.exclude, case.plan.levels) == (
        "T9",
        (3, 4),
        ("T9-T10",),
    )


def program(**keys):
    return {"programs": [{"contacts": "5+ 6-", **keys}]}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (program(pulse_width_us=1), "If you meant 1 ms, write 1000"),
        (program(waveform="biphasic", gap_us=0.1), "If you meant 0.1 ms, write 100"),
        (
            program(waveform="kilohertz", frequency_hz=10, pulses=2),
            "If you meant 10 kHz, write 10000",
        ),
        ({"plan": {"max_amplitude": 6000}}, "If you meant 6000 mV, write 6"),
        ({"tissues": {"csf": 0.017}}, "check that its unit is S/m"),
        ({"tissues": {"case_ohm": 0.5}}, "If you meant 0.5 kΩ, write 500"),
    ],
)
def test_a_likely_slip_of_the_unit_is_questioned(changes, words):
    [warning] = prepare(load_case(quick_case(**changes))).warnings
    assert words in warning


def test_published_values_are_not_questioned():
    changes = program(waveform="kilohertz") | {
        "tissues": {"fat": 0.25, "dura": 0.6},
        "plan": {"max_amplitude": 25},
    }
    assert prepare(load_case(quick_case(**changes))).warnings == ()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (program(pulse_width_us=0.3), "in ms, write 300"),
        (program(discomfort_ratio=140), "in per cent, write 1.4"),
        (program(waveform="kilohertz", frequency_hz=10), "frequency_hz = 10 is in Hz"),
        ({"anatomy": {"generalized": "T9", "cord_width_mm": 0.85}}, "in cm, write 8.5"),
    ],
)
def test_a_value_out_of_range_gets_its_likely_unit(changes, words):
    with pytest.raises(InputError, match=words):
        load_case(quick_case(**changes))


def test_a_measurement_with_a_doubtful_unit_is_refused(tmp_path):
    (tmp_path / "measured.csv").write_text("contacts,pt,unit,pulse_width_us\nE1+ E2-,3,mA,1\n")
    with pytest.raises(InputError, match=r"line 2.*write 1000"):
        read_measurements(tmp_path / "measured.csv")


def cohort_value(path):
    (path.parent / "case.toml").write_text(as_toml(quick_case()))
    [member] = read_members(path)
    if isinstance(member.case, InputError):
        raise member.case
    return member.case.programs[0].pulse_width_us


TABLES = {
    "cohort.csv": ("case;programs.pulse_width_us;leads.lateral_mm\ncase.toml;{};1,5", cohort_value),
    "measured.csv": (
        "contacts;impedance_ohm;pt;unit\n1+ 2-;{};1,5;V",
        lambda p: read_measurements(p)[0].impedance_ohm,
    ),
    "wave.csv": (
        "time_us;value\n0;0,5\n{};0,5",
        lambda path: 1000 * read_waveform(path).duration_ms,
    ),
    "points.csv": ("r;a;s\n{};1,5;0", lambda path: read_markups(path, "points").points[0, 0]),
    "points.fcsv": (
        "# CoordinateSystem = RAS\n1;{};1,5;0",
        lambda path: read_markups(path, "points").points[0, 0],
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_every_table_has_one_rule_for_numbers(tmp_path, name):
    text, read = TABLES[name]
    for typed, value in (("1000", 1000), ("250,5", 250.5), ("250,125", 250.125), ("1e3", 1000)):
        (tmp_path / name).write_text(text.format(typed))
        assert read(tmp_path / name) == pytest.approx(value)
    for typed in ("1.000", "1.000,5", "1 000", "nan", "300 ms"):
        (tmp_path / name).write_text(text.format(typed))
        with pytest.raises(InputError, match=r"may mean|not a number"):
            read(tmp_path / name)


@pytest.mark.parametrize(
    ("column", "meant"),
    [
        ("anatomy.dorsal_csf", "anatomy.dorsal_csf_mm"),
        ("Pulse width", "programs.pulse_width_us"),
        ("dorsal CSF", "anatomy.dorsal_csf_mm"),
        ("lead.level", "leads.level"),
        ("level", "leads.level"),
        ("leads_lateral_mm", "leads.lateral_mm"),
    ],
)
def test_a_column_that_is_nearly_a_key_is_no_remark(tmp_path, capsys, column, meant):
    (tmp_path / "cohort.csv").write_text(f"case,age,{column}\ncase.toml,61,4\n")
    assert main(["batch", str(tmp_path / "cohort.csv"), "-o", str(tmp_path)]) == 2
    assert f"did you mean {meant}?" in capsys.readouterr().err


def test_a_repair_of_the_lead_catalogue_is_reported(tmp_path):
    text = (
        '[[lead_models]]\nname = "own"\ncontacts = 8\ndiameter_mm = 1,3\ncontact_length_mm = '
        "3\ngap_mm = 4\n"
    )
    (tmp_path / "leads.toml").write_text(text)
    geometry = prepare(
        load_case(quick_case(lead_catalogue=tmp_path / "leads.toml", leads=[{"model": "own"}]))
    )
    assert geometry.leads[0].model.diameter_mm == 1.3
    assert [notice.code for notice in geometry.warnings if "lead_catalogue" in notice] == [
        "text-mended"
    ]
