"""Whatever is done to a text input, it is read or refused.

CORDFIELD_FUZZ_CASES raises the number of tries.
"""

import contextlib
import json
import os
import random
import re
import signal

import numpy as np
import pytest
from cases import as_toml, quick_case

from cordfield.data.calipers import read_calipers
from cordfield.data.label_maps import embedded_names
from cordfield.data.levels import parse_place
from cordfield.pipeline import InputError, load_case
from cordfield.pipeline.calibration.reading import read_measurements
from cordfield.pipeline.case.contacts import format_contacts, parse_contacts
from cordfield.pipeline.case.stimulus import read_waveform
from cordfield.pipeline.case.units import unit_warnings
from cordfield.pipeline.stages.anatomy import build_anatomy
from cordfield.pipeline.stages.placement import build_geometry
from cordfield.pipeline.stages.targets import parse_target
from cordfield.pipeline.sweeps.members import read_members

CASES = int(os.environ.get("CORDFIELD_FUZZ_CASES", 60))
HANG_S = 30
PIECES = [
    *(
        b"",
        b"0",
        b"-1",
        b"7",
        b"1e308",
        b"1e-320",
        b"9" * 5000,
        b"nan",
        b"inf",
        b"1.000",
        b"1,5",
        b"true",
        b"null",
    ),
    *(bytes([byte]) for byte in b"\"'#,;\t\n\r\0\\[]{}=.+-%( \xff"),
    *(
        b"[" * 2000,
        b" " * 20000,
        b"#" * 20000,
        b"\n" * 5000,
        b"a." * 2000,
        b"[]",
        b"{}",
        b'""',
        b"E3",
        b"tip",
        b"T9",
    ),
    *(text.encode() for text in ("−", "٣", "²", "\u2028", "\ufeff", "“", "İ")),
]
ANATOMY = build_anatomy(load_case(quick_case()).anatomy)


def mutated(sample, generator):
    for _ in range(generator.choice([1, 1, 2, 4])):
        start = generator.randrange(len(sample) + 1)
        if generator.random() < 0.6:  # a whole word or number
            while start and sample[start - 1 : start].isalnum():
                start -= 1
            end = start
            while sample[end : end + 1].isalnum() or sample[end : end + 1] == b".":
                end += 1
        else:
            end = start + generator.choice([0, 1, 5, 40])
        elsewhere = generator.randrange(len(sample) + 1)
        piece = (
            generator.choice(PIECES)
            if generator.random() < 0.8
            else sample[elsewhere : elsewhere + 30]
        )
        sample = sample[:start] + piece + sample[end:]
    return sample


@contextlib.contextmanager
def failing_on_a_hang():
    def fail(*_):
        pytest.fail("the parser hangs")

    before = signal.signal(signal.SIGALRM, fail)
    signal.alarm(HANG_S)
    try:
        yield
    finally:
        signal.alarm(0)
        signal.signal(signal.SIGALRM, before)


def place_by(key):
    def place(path):
        [lead] = build_geometry(load_case(quick_case(leads=[{key: path}])), ANATOMY).leads
        assert np.isfinite(lead.contact_centres).all()

    return place


def read_case(path):
    unit_warnings(load_case(path))


def read_cohort(path):
    (path.parent / "base.toml").write_text(as_toml(quick_case()))
    return list(read_members(path))


def typed(parse):
    """For the parsers of one value, whose ValueError becomes the end of a refusal."""

    def read(path):
        complaint = "; fine"
        try:
            parse(path.read_bytes().decode(errors="replace"))
        except ValueError as error:
            complaint = str(error)
        assert re.search(r"; [a-z]|needs a band", complaint)
        assert "sys.set_int_max_str_digits" not in complaint

    return read


POINTS = [
    {"label": f"E{k}", "position": [1.5, 8.6, 20 - 7 * k], "positionStatus": "defined"}
    for k in (0, 3, 7)
]
CASE = """My case
name = “Müller”
volts = "per pole"
[anatomy]
labels = "masks\\map.nii"
scheme = {cord = 1, csf = [2, "Sac"]}
vertebrae = {T9 = "a.nii"}
top_level = "Th7"
[[lead_models]]
name = "own"
contacts = 3
diameter_mm = 1,3
contact_length_mm = [3, 3, 2]
gap_mm = 4
[[leads]]
level = "upper T9"
lateral_mm = −1,25;
retrograde = True
[[programs]]
contacts = "E0+ can-"
waveform = "burst"
pulse_width_us = 500
[plan]
exclude = ["E3", 4]
"""
INPUTS = {
    "lead.mrk.json": (
        json.dumps({"markups": [{"coordinateSystem": "LPS", "controlPoints": POINTS}]}),
        place_by("points"),
    ),
    "lead.fcsv": (
        "# CoordinateSystem = "
        "RAS\n1,-1,-8.6,20,0,0,0,1,1,1,0,0,,,2,0\n2,-1,-8.6,-29,0,0,0,1,1,1,0,7,,,2,0\n",
        place_by("points"),
    ),
    "lead.csv": (
        "label;l;p;s;defined\ntip;1,5;8,6;20;1\nF-2;1,5;8,6;-9;1\nF-3;0;0;0;0\n",
        place_by("points"),
    ),
    "xray.csv": (
        "contact,level,fraction,lateral_mm,behind_mm\n0,T9,0.3,-1,15\nE7,T9,0.79,-1,15\n",
        place_by("xray"),
    ),
    "calipers.csv": (
        "level,cord_width_mm,cord_ap_mm,dorsal_csf_mm,canal_width_mm,canal_ap_mm,height_mm\nT8,8,6,4,14,13,25\n",
        read_calipers,
    ),
    "measured.csv": (
        "contacts,impedance_ohm,pt,dt,unit,pulse_width_us\n5+ 6-,2050,4.1,5.9,V,300\n",
        read_measurements,
    ),
    "wave.csv": ("time_us,value\n0,1\n300,1\n300,-0.5\n900,-0.5\n", read_waveform),
    "cohort.csv": (
        "case,note,leads[0].lateral_mm,anatomy.dorsal_csf_mm,name\nbase.toml,a,1.5,4,b\n",
        read_cohort,
    ),
    "case.toml": (CASE, read_case),
    "labels.nii": (
        '<LabelTable><Label Key="79"><![CDATA[spinal_cord]]></Label></LabelTable>',
        embedded_names,
    ),
    "contacts": (
        "E5+ 6-(70%), 14(-) 30% can+",
        typed(lambda text: format_contacts(parse_contacts(text))),
    ),
    "roles": ("anodes 5, 7; cathode: E6", typed(parse_contacts)),
    "place": ("upper third of Th9", typed(parse_place)),
    "disc": ("T9-10 disc", typed(parse_place)),
    "target": ("L4-5 left, band -0.8 to 0.2", typed(lambda text: parse_target(text, "target"))),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", INPUTS)
def test_any_text_is_read_or_refused(tmp_path, name):
    sample, read = INPUTS[name]
    path, generator = tmp_path / name, random.Random(name)
    path.write_text(sample)
    read(path)
    for _ in range(CASES):
        # After a failure, the file that caused it is still there.
        path.write_bytes(mutated(sample.encode(), generator))
        with failing_on_a_hang(), contextlib.suppress(InputError):
            read(path)
