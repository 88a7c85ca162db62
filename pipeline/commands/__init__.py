"""The command line.

Each command is a module with `add_arguments` and `main`, which gets the options and `progress`. It
loads its work late, as `pipeline` does with each of its names, so that --help is instant.
"""

import argparse
import atexit
import gc
import io
import signal
import sys
from collections.abc import Sequence
from contextlib import nullcontext, redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from typing import Any, NoReturn, TextIO

from cordfield.data.errors import ComputationError, InputError, printable, readable
from cordfield.pipeline.commands.terminal import ProgressPrinter

_COMMANDS = {
    "demo": "run the whole job on a synthetic patient",
    "init": "look at a patient's files and write a first case for them",
    "mark": "write a page on which to mark the leads on an X-ray",
    "check": "validate a case in seconds, and draw the fit and the leads over the scan",
    "run": "compute thresholds and the activating area for a case's programs",
    "plan": "search the programs and lead positions for a target",
    "ecap": "predict the evoked potentials that a closed-loop stimulator records",
    "sweep": "vary keys of a case, for sensitivity and uncertainty",
    "calibrate": "fit a case to measured impedances and thresholds",
    "batch": "run a cohort of cases into one table",
    "report": "write the report again from saved results",
    "fiber": "find one fiber's threshold under a point source",
    "study": "recompute a published model, beside the published values",
}
_MOST_FLAGS = 2000  # argparse's time grows with their square
_OBJECTS_PER_COLLECTION = 20_000


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        super().error(readable(message))


class _Printable:
    """Stands before a stream, so that nothing that is printed can steer the terminal."""

    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream
        if isinstance(stream, io.TextIOWrapper) and stream.errors != "backslashreplace":
            # A name that the terminal cannot spell must not cost the results.
            stream.reconfigure(errors="replace")

    def write(self, text: str) -> int:
        return self.unfiltered.write("\n".join(map(printable, text.split("\n"))))

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print("cordfield", version("cordfield"))
        parser.exit()


def main(arguments: Sequence[str] | None = None) -> int:
    """Returns 0 for success, 2 for refused input and 1 for any other failure."""
    parser = _Parser(
        prog="cordfield",
        description=(
            "Plan spinal cord stimulation from an MRI segmentation. Research software, "
            "not a medical device."
        ),
    )
    parser.add_argument(
        "--version",
        action=_Version,
        nargs=0,
        default=argparse.SUPPRESS,
        help="show the version and exit",
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        module = import_module(f"{__name__}.{name}")
        command = commands.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:] + "."
        )
        module.add_arguments(command)
        command.set_defaults(main=module.main)
    words = sys.argv[1:] if arguments is None else arguments
    if (flags := sum(str(word).startswith("-") for word in words)) > _MOST_FLAGS:
        return _fail(f"The command has {flags:,} options; use {_MOST_FLAGS:,} or fewer.", 2)
    options = parser.parse_args(words)
    try:
        with redirect_stdout(_Printable(sys.stdout)), redirect_stderr(_Printable(sys.stderr)):
            return _carry_out(options, owns_process=arguments is None)
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        return 1
    except (ComputationError, OSError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("The machine ran out of memory; use a coarser mesh or fewer fibers.", 1)
    except KeyboardInterrupt:
        return _fail("Interrupted; earlier results are unchanged.", 1)


def _carry_out(options: argparse.Namespace, *, owns_process: bool) -> int:
    if owns_process:
        _interrupt_on(signal.SIGTERM, signal.SIGHUP)
        _collect_garbage_seldom()
    options.progress = progress = ProgressPrinter()
    with progress.never_silent() if owns_process else nullcontext():
        status = options.main(options)
        if getattr(options, "pdf", False) and hasattr(options, "output"):
            from cordfield.pipeline.outputs.publishing import add_pdf

            progress("Writing report.pdf")
            add_pdf(options.output)
    return status


def _collect_garbage_seldom() -> None:
    """The libraries make objects that last to the end, and visiting them takes 5 % of a run."""
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    atexit.register(gc.freeze)


def _interrupt_on(*numbers: signal.Signals) -> None:
    """As for Ctrl-C, children are then stopped and temporary files removed."""
    for number in numbers:
        if signal.getsignal(number) == signal.SIG_DFL:  # nohup has SIGHUP ignored
            signal.signal(number, signal.default_int_handler)


def _fail(message: str, status: int) -> int:
    with suppress(OSError):  # the terminal has hung up
        print(f"cordfield: {readable(message)}", file=sys.stderr)
    return status
