"""A user's text cannot steer the terminal, forge a line or flood it."""

import pytest
from cases import SHORT_LEAD, as_toml, small_case
from hypothesis import given
from hypothesis import strategies as st

from cordfield.data.notices import warning
from cordfield.pipeline import ComputationError, InputError
from cordfield.pipeline.commands import main, terminal

HOSTILE = "a\x1b[2J\x1b]0;b\x07\r\x9b\u202e\nforged"


def assert_harmless(text):
    assert all(line.isprintable() and not line.startswith("forged") for line in text.split("\n"))
    assert len(text) < 3000


@pytest.mark.parametrize(
    "tables",
    [
        {"leads": [{"model": HOSTILE}]},
        {"lead_models": [SHORT_LEAD | {"name": HOSTILE}]},
        {"lead_models": [SHORT_LEAD | {"name": HOSTILE}] * 2},
        {"programs": [{"contacts": HOSTILE}]},
        {"anatomy": {"generalized": "forged" * 50_000}},
    ],
)
def test_a_refusal(tables, tmp_path, capsys):
    (tmp_path / "case.toml").write_text(as_toml(small_case(**tables)))
    assert main(["check", str(tmp_path / "case.toml"), "-o", str(tmp_path)]) == 2
    said = capsys.readouterr().err
    assert "forged" in said
    assert_harmless(said)


def test_a_bare_print_and_the_parser(tmp_path, capsys):
    (tmp_path / "case.toml").write_text(as_toml(small_case()))
    assert main(["check", str(tmp_path / "case.toml"), "-o", str(tmp_path / "a\x1b[2Jb")]) == 0
    assert "a [2Jb" in capsys.readouterr().out
    with pytest.raises(SystemExit):
        main(["check", "case.toml", "\x1b[2J" * 30_000])
    assert_harmless(capsys.readouterr().err)


def test_warnings_tables_and_progress(capsys):
    text = HOSTILE * 20_000
    terminal.print_warnings([warning("any", f"First {text} last")])
    terminal.print_table(["\x1b[2J"], [[HOSTILE], ["\x1b" + "x" * 300_000]])
    terminal.ProgressPrinter()(text)
    out, err = capsys.readouterr()
    assert_harmless(out)
    assert_harmless(err)
    assert out.startswith("Warning: First a") and "forged last\n" in out


@given(
    st.text(max_size=10),
    st.sampled_from([1, 300, 3000, 30_000]),
    st.sampled_from([InputError, ComputationError]),
)
def test_an_error_keeps_its_key_and_its_fix(value, times, kind):
    message = str(kind(f'name = "{value * times}" is wrong; correct it.'))
    assert message.startswith('name = "') and message.endswith('" is wrong; correct it.')
    assert message.replace("\n", "").isprintable()
    assert len(message) <= 20_000
