"""No stage of a command is silent for long."""

import sys
import threading
from types import SimpleNamespace

import pytest

from cordfield.pipeline import commands
from cordfield.pipeline.commands import fiber, main, terminal
from cordfield.pipeline.execution.progress import Update, prefixed


def test_a_silence_of_four_seconds_names_the_stage_and_its_age(capsys):
    clock = SimpleNamespace(now=100.0)
    progress = terminal.ProgressPrinter(lambda: clock.now)

    def at(seconds):
        clock.now = 100.0 + seconds
        return progress.break_silence()

    assert (at(1), at(4), at(5)) == (3, 4, 3)
    progress("Running 2 variants")
    assert (at(8.5), at(9), at(11)) == (0.5, 4, 2)
    prefixed(progress, "Before")(Update("1 of 2 done"))
    assert (at(14), at(15)) == (1, 4)
    assert capsys.readouterr() == (
        "",
        "[  4.0 s] Still at work after 4 s\n"
        "[  5.0 s] Running 2 variants\n"
        "[  9.0 s] Still at work after 4 s: Running 2 variants\n"
        "[ 11.0 s] Before: 1 of 2 done\n"
        "[ 15.0 s] Still at work after 10 s: Running 2 variants\n",
    )


@pytest.fixture
def run_silent_command(monkeypatch):
    """As the process's own command. Its one stage lasts until it has been named as at work."""
    monkeypatch.setattr(terminal, "_LONGEST_SILENCE_S", 0.01)
    monkeypatch.setattr(commands, "_interrupt_on", lambda *_: None)
    monkeypatch.setattr(sys, "argv", ["cordfield", "fiber"])

    def run(*, raises=None, pipe_breaks=False):
        written, named = [], threading.Event()

        def write(text):
            written.append(text)
            if text.endswith("s: Meshing\n"):
                named.set()
                if pipe_breaks:
                    raise BrokenPipeError

        def work(options):
            options.progress("Meshing")
            assert named.wait(60)
            if raises:
                raise raises
            return 0

        monkeypatch.setattr(fiber, "main", work)
        monkeypatch.setattr(sys, "stderr", SimpleNamespace(write=write, flush=lambda: None))
        before = set(threading.enumerate())
        status = main()
        assert set(threading.enumerate()) <= before
        return status, "".join(written).splitlines()

    return run


def test_a_command_is_watched_and_ctrl_c_has_the_last_word(run_silent_command):
    status, lines = run_silent_command(raises=KeyboardInterrupt)
    assert (status, lines[-1]) == (1, "cordfield: Interrupted; earlier results are unchanged.")
    assert "Still at work" in lines[-2]


@pytest.mark.filterwarnings("error::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_reader_who_has_left_costs_only_the_lines(run_silent_command):
    assert run_silent_command(pipe_breaks=True)[0] == 0
