"""cordfield study"""

import argparse
import textwrap
from dataclasses import asdict
from importlib import import_module
from pathlib import Path

from cordfield.pipeline.commands import terminal
from cordfield.pipeline.studies import STUDIES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", choices=STUDIES, help="; ".join(f"{name}: {what}" for name, what in STUDIES.items()))
    parser.add_argument("--parameters", type=Path, metavar="TOML", help="a file of the study's parameters")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="one parameter; may be repeated"
    )
    terminal.add_output(parser, "study")


def main(options: argparse.Namespace) -> int:
    from cordfield.pipeline.case.keys import assigned, parse_assignment
    from cordfield.pipeline.case.loading import naming, read_toml, validated
    from cordfield.pipeline.outputs.files import check_writable, publishing, write_csv, write_json
    from cordfield.pipeline.progress import Progress
    from cordfield.pipeline.provenance import by_content, versions

    progress = Progress(terminal.progress_printer())
    module = import_module(f"cordfield.pipeline.studies.{options.name}")
    table, repairs = read_toml(options.parameters) if options.parameters else ({}, [])
    for text in options.set:
        table = assigned(table, *parse_assignment(text))
    with naming(options.parameters):
        parameters = validated(module.Parameters, table, options.parameters.parent if options.parameters else Path())
    check_writable(options.output)
    with progress.stage("study", f"Recomputing {STUDIES[options.name]}"):
        study = module.run(parameters, progress)

    summary = {
        "study": options.name,
        "title": study.title,
        "citation": study.citation,
        "comparisons": [asdict(comparison) for comparison in study.comparisons],
        "explanations": study.explanations,
        "plots": [asdict(plot) for plot in study.plots],
        "parameters": by_content(parameters.model_dump()),
        "timings_s": progress.timings_s,
        "versions": versions(),
    }
    with publishing(options.output, report=True) as staging:
        for name, rows in study.tables.items():
            write_csv(staging / f"{name}.csv", rows)
        write_json(staging / "summary.json", summary)

    notes = list(dict.fromkeys(comparison.note for comparison in study.comparisons if comparison.note))
    lines = [
        [
            c.quantity + (f" [{notes.index(c.note) + 1}]" if c.note else ""),
            c.unit,
            *(terminal.figure(value, f".{max(c.digits, 4)}g") for value in (c.published, c.computed)),
        ]
        for c in study.comparisons
    ]
    terminal.print_table(["Quantity", "Unit", "Published", "Ours"], lines, text_columns=2)
    for paragraph in [*(f"[{k}] {note}" for k, note in enumerate(notes, 1)), *study.explanations]:
        print("\n" + textwrap.fill(paragraph, 100))
    terminal.print_closing(repairs, options.output)
    return 0
