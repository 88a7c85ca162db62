"""Results as the documents that JSON files hold, and back, also from those of earlier releases.

A document has the fields of its result. The rows of a sweep or a cohort are flat, as in their CSV
files.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, fields
from typing import Any

from pydantic import ConfigDict, TypeAdapter

from cordfield.data.notices import Notice, warning
from cordfield.pipeline.case.profiles import SOLANES
from cordfield.pipeline.results import DISCLAIMER, FORMAT_VERSION
from cordfield.pipeline.results.amplitudes import PER_POLE, in_ma, in_stimulator_v, metric_unit
from cordfield.pipeline.results.calibrations import Calibration
from cordfield.pipeline.results.evoked import Evoked
from cordfield.pipeline.results.plans import Plan
from cordfield.pipeline.results.programs import TABLES, ProgramResult
from cordfield.pipeline.results.runs import Results
from cordfield.pipeline.results.studies import StudySummary
from cordfield.pipeline.results.sweeps import Cohort, CohortRow, ProgramRow, Sweep, SweepRow

type Document = dict[str, Any]
type Reportable = Results | Plan | Evoked | Sweep | Cohort | StudySummary

# The name of each kind's JSON file, without its ending.
FILE_STEMS: dict[type, str] = {
    Results: "results",
    Plan: "plan",
    Evoked: "ecap",
    Sweep: "sweep",
    Cohort: "batch",
    StudySummary: "summary",
    Calibration: "calibration",
}
_NAMES = [field.name for field in fields(ProgramResult)]
_LATER = ("left_share", *_NAMES[_NAMES.index("chances") + 1 :])


def to_document(result: Reportable | Calibration) -> Document:
    content = asdict(result)
    if isinstance(result, Sweep | Cohort):
        content["rows"] = flat_rows(result.rows)
    if isinstance(result, Cohort):
        content["cases"] = [
            {"number": row.number, "reason": row.reason, "notices": _notices(row.warnings)}
            for row in {row.number: row for row in result.rows}.values()
        ]
    if isinstance(result, Calibration):
        del content["case"]  # each case is a file of its own
        content["postures"] = list(result.postures)
    if isinstance(result, Plan) and result.recommended:
        content["recommended"] = to_document(result.recommended)
    if "warnings" in content:
        content["notices"] = _notices(content["warnings"])
    return {"format_version": FORMAT_VERSION, "notice": DISCLAIMER, **content}


def _notices(notices: Iterable[Notice]) -> list[Document]:
    return [
        {"code": notice.code, "severity": notice.severity, "text": notice}
        | ({"program": notice.program} if notice.program else {})
        for notice in notices
    ]


def from_document[Kind](kind: type[Kind], document: Document) -> Kind:
    """Takes the documents of every release.

    A damaged one raises ValueError, KeyError, TypeError or AttributeError.
    """
    _upgrade(document)
    content = document | {"warnings": [Notice(**notice) for notice in document["notices"]]}
    if kind is Plan and document.get("recommended"):
        content["recommended"] = from_document(Plan, document["recommended"])
    if kind in (Sweep, Cohort):
        keys = document["sweep"]["vary"] if kind is Sweep else ()
        cases = {
            case["number"]: {
                "reason": case["reason"],
                "warnings": [Notice(**notice) for notice in case["notices"]],
            }
            for case in document.get("cases", ())  # a cohort's, unless an earlier release stored it
        }
        content["rows"] = [
            _nested_row(row, keys) | cases.get(row.get("number"), {}) for row in document["rows"]
        ]
    # pydantic takes a configuration for a list of dataclasses, but not for one alone.
    adapter = TypeAdapter(list[kind], config=ConfigDict(arbitrary_types_allowed=True))  # type: ignore[valid-type]
    return adapter.validate_python([content])[0]


def program_cells(program: ProgramResult) -> Document:
    """Its fields as the cells of one row."""
    return first_cells(program) | last_cells(program)


def first_cells(program: ProgramResult) -> Document:
    cells = asdict(program)
    for name in ("intervals", "chances", *_LATER):
        del cells[name]
    for name, (low, median, high) in (program.intervals or {}).items():
        cells |= {f"{name}_low": low, f"{name}_median": median, f"{name}_high": high}
    return cells | {f"chance_{name}": chance for name, chance in (program.chances or {}).items()}


def last_cells(program: ProgramResult) -> Document:
    """The fields that follow a table's own columns, so that the released ones keep their places."""
    return {name: getattr(program, name) for name in _LATER if name not in TABLES}


def flat_rows(rows: Sequence[SweepRow | CohortRow]) -> list[Document]:
    """All get the fullest row's columns, so that a failed first row does not decide the order."""
    flat = [_labels(row) | _outcome(row) for row in rows]
    fullest = max(flat, key=len)
    columns = dict.fromkeys(fullest)
    return [columns | cells | _remarks(row, columns) for row, cells in zip(rows, flat, strict=True)]


def _labels(row: SweepRow | CohortRow) -> Document:
    if isinstance(row, SweepRow):
        return dict(row.values)
    return {"number": row.number, "case": row.case, "source": row.source}


def _outcome(row: ProgramRow) -> Document:
    if row.result is None:
        return {"name": row.program, "error": row.error}
    return program_cells(row.result) | {"error": None, "warnings": " ".join(row.warnings)}


def _remarks(row: SweepRow | CohortRow, taken: dict[str, Any]) -> Document:
    """A table's own columns go after the results, under other names where theirs are taken."""
    remarks = row.remarks if isinstance(row, CohortRow) else {}
    return {f"table_{name}" if name in taken else name: text for name, text in remarks.items()}


def _nested_row(flat: Document, varied_keys: Iterable[str]) -> Document:
    """The fields of a SweepRow or a CohortRow. The report shows no remarks, so none is read."""
    joined = flat.get("warnings")
    return flat | {
        "program": flat["name"],
        "result": None if flat["error"] else _program_result(flat),
        "warnings": (warning("unclassified", joined),) if joined else (),
        "values": {key: flat[key] for key in varied_keys},
        "remarks": {},
    }


def _upgrade(document: Document) -> None:
    """Brings what an earlier release stored up to today's fields, in place."""
    if "notices" not in document:
        texts = document.get("warnings", [])
        document["notices"] = [
            {"code": "unclassified", "severity": "warning", "text": text} for text in texts
        ]
    # Before these keys there was only the paper's model: its defaults, its volts and its roots.
    provenance = document.get("provenance", {})
    if "case" in provenance:
        document.setdefault("profile", SOLANES)
    for case in filter(None, [provenance.get("case"), *provenance.get("cases", {}).values()]):
        case.setdefault("profile", SOLANES)
        case.setdefault("volts", PER_POLE)
        case.setdefault("drift", {"right_mm": 0.0, "gap_mm": 0.0})
        case.setdefault("series_ohm", {})
        case["fibers"].setdefault("root_shape", "sealed")
        case["fibers"].setdefault("layout", "uniform")
    for program in _programs(document):
        program.setdefault("profile", SOLANES)
        program.setdefault("left_share", _program_result(program).left_share)
        if "volts" not in program:
            _add_clinical_amplitudes(program)
    for notice in document["notices"]:  # only their opening words once named their programs
        for program in _programs(document):
            if notice["text"].startswith(f'In program "{program["name"]}", '):
                notice.setdefault("program", program["name"])
    _add_metric_units(document)


def _program_result(row: Document) -> ProgramResult:
    """The program's own fields, out of a row that may hold others."""
    return ProgramResult(
        **{field.name: row[field.name] for field in fields(ProgramResult) if field.name in row}
    )


def _programs(document: Document) -> Iterator[Document]:
    """Wherever a run, a plan, a sweep or a cohort holds a program's results."""
    for key in ("programs", "ranked", "baselines", "front"):
        yield from document.get(key, ())
    yield from (row["best"] for row in document.get("placements", ()) if row["best"])
    yield from (row for row in document.get("rows", ()) if not row["error"])


def _add_clinical_amplitudes(row: Document) -> None:
    row["volts"] = PER_POLE if row["unit"] == "V" else None
    program = _program_result(row)
    for name in ("pt", "dt"):
        row[f"{name}_ma"] = in_ma(program, row[name])
        row[f"{name}_stimulator_v"] = in_stimulator_v(program, row[name])
    if "pt" in (ranges := row.get("ranges") or {}):
        ranges["pt_stimulator_v"] = [in_stimulator_v(program, end) for end in ranges["pt"]]


def _add_metric_units(sweep: Document) -> None:
    examples = {row["name"]: row for row in sweep.get("rows", ()) if not row["error"]}
    for table in ("curves", "indices", "intervals"):
        for row in sweep.get(table, ()):
            if "metric_unit" not in row:
                row["metric_unit"] = metric_unit(
                    row["metric"], _program_result(examples[row["program"]])
                )
