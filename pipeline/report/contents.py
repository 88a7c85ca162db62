"""What goes into one report: the newest results in a folder, with the others there that are still
true of the same case.
"""

import json
import re
import zipfile
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, reworded, warning
from cordfield.pipeline.analysis.views import View
from cordfield.pipeline.case.census import CensusTable
from cordfield.pipeline.report.view_files import view_from_arrays
from cordfield.pipeline.results import FORMAT_VERSION, Plan, ProgramResult, Results
from cordfield.pipeline.results.calibrations import Calibration, StoredCalibration
from cordfield.pipeline.results.documents import FILE_STEMS, Reportable, from_document
from cordfield.pipeline.results.evoked import Evoked
from cordfield.pipeline.results.privacy import without_files
from cordfield.pipeline.results.studies import StudySummary
from cordfield.pipeline.results.sweeps import Cohort, Sweep

_COMMANDS: dict[type, str] = {
    Results: "run",
    Plan: "plan",
    Evoked: "ecap",
    Sweep: "sweep",
    Cohort: "batch",
    StudySummary: "study",
}
# Results are of the same model if their cases agree in these keys.
_MODEL_KEYS = (
    *("name", "profile", "volts", "anatomy", "posture", "tissues", "fibers", "mesh"),
    *("leads", "lead_models", "lead_catalogue", "first_contact", "drift", "series_ohm"),
    *("device", "device_models", "device_catalogue"),
)
# A mask whose voxels are in a second file can change while its hash stays.
_FITTED = ("anatomy_at_leads", "fit_error_mm")


@dataclass(frozen=True, eq=False)
class Contents:
    results: tuple[Reportable, ...]  # the newest first
    view: View | None  # of the main results; None after --tables-only
    left_out: tuple[Notice, ...] = ()  # about the folder's other results

    @property
    def main(self) -> Reportable:
        return _main(self.results)

    @property
    def programs(self) -> tuple[ProgramResult, ...]:
        return _programs(self.main)

    @property
    def profiles(self) -> list[str]:
        """A cohort may have several, and a study names its own."""
        main = self.main
        if isinstance(main, Cohort):
            return list(dict.fromkeys(row.result.profile for row in main.rows if row.result))
        return [] if isinstance(main, StudySummary) else [main.profile]

    @property
    def warnings(self) -> list[Notice]:
        """Each once, even if a run and a plan have different names for the program concerned."""
        found: list[Notice] = []
        earlier: set[Hashable] = set()
        for result in self.results:
            if not isinstance(result, StudySummary):
                findings = {notice: _finding(notice, result) for notice in self._shown(result)}
                found += [notice for notice in findings if findings[notice] not in earlier]
                earlier.update(findings.values())
        return [*(reworded(own, without_files(own)) for own in found), *self.left_out]

    def _shown(self, result: Results | Plan | Evoked | Sweep | Cohort) -> Iterator[Notice]:
        """Warnings stand under the main results' programs, and must not seem to be about those.

        An earlier run's programs are not shown at all, and so neither are the warnings about them.
        """
        for notice in result.warnings:
            if isinstance(result, Cohort):
                yield _without_tables(notice, result)
            elif result is self.main:
                yield notice
            elif notice.code in ("target-missed", "target-narrow"):
                yield reworded(notice, f"In the plan: {notice}")
            elif not isinstance(result, Results) or notice.program is None:
                yield notice

    def of_kind[Kind](self, kind: type[Kind]) -> Kind | None:
        return next((result for result in self.results if isinstance(result, kind)), None)


def contents_with(newest: Reportable, view: View | None, folder: Path) -> Contents:
    """For results that are about to replace their namesakes in `folder`."""
    results, left_out = gathered(newest, folder)
    main = _main(results)
    return Contents(results, view if main is results[0] else _stored_view(folder, main), left_out)


def stored_contents(folder: Path) -> Contents:
    if not (paths := _stored(folder)):
        raise InputError(
            f"{folder} holds no results; give the output folder of run, plan, ecap, sweep, "
            f"calibrate, batch or study."
        )
    newest: Reportable = _read(*next(iter(paths.items())))
    results, left_out = gathered(newest, folder)
    return Contents(results, _stored_view(folder, _main(results)), left_out)


def newest_calibration(folder: Path) -> StoredCalibration | None:
    """The folder's, unless other results are newer. It has a report to itself."""
    path = folder / f"{FILE_STEMS[Calibration]}.json"
    if not path.is_file():
        return None
    if any(other.stat().st_mtime > path.stat().st_mtime for other in _stored(folder).values()):
        return None
    return _read(StoredCalibration, path)


def beside_calibration(folder: Path) -> tuple[Notice, ...]:
    return tuple(
        warning(
            "file-left-over",
            f"{path.name} and the files written with it are left from an earlier "
            f"{_COMMANDS[kind]}, and know nothing of this calibration, whose report replaced "
            f"theirs. Run cordfield {_COMMANDS[kind]} again, or move them away.",
        )
        for kind, path in _stored(folder).items()
    )


def _main(results: tuple[Reportable, ...]) -> Reportable:
    """The newest run or plan, whose programs the report shows; failing that, the newest results."""
    return next((result for result in results if isinstance(result, Results | Plan)), results[0])


def _programs(result: Reportable) -> tuple[ProgramResult, ...]:
    if isinstance(result, Plan):
        return result.ranked
    return result.programs if isinstance(result, Results) else ()


def _without_tables(notice: Notice, cohort: Cohort) -> Notice:
    """A notice about a table of cases begins with its file's name, as the source of a row does."""
    for row in cohort.rows:
        name = re.sub(r"(, sheet .*)?, (line|row|column) \w+$", "", row.source)
        if notice.startswith(name):
            return reworded(notice, "The table" + notice.removeprefix(name))
    return notice


def program_settings(program: ProgramResult) -> Hashable:
    """What makes two results' programs the same, whatever their names."""
    return program.contacts, program.unit, program.waveform, program.pulse_width_us


def _finding(notice: Notice, result: Reportable) -> Hashable:
    """What a notice says, with a program's settings in place of its name."""
    for program in _programs(result):
        if notice.program == program.name:
            return program_settings(program), notice.replace(f'"{program.name}"', "", 1)
    return notice


def _stored(folder: Path) -> dict[type, Path]:
    """The JSON files by their kind, the newest first."""
    paths = [(kind, folder / f"{FILE_STEMS[kind]}.json") for kind in _COMMANDS]
    present = [(kind, path) for kind, path in paths if path.is_file()]
    return dict(sorted(present, key=lambda entry: -entry[1].stat().st_mtime))


def gathered(newest: Reportable, folder: Path) -> tuple[tuple[Reportable, ...], tuple[Notice, ...]]:
    """The newest results and those that go with them, and a warning for each of the others."""
    newest = _as_shown(newest)
    results, left_out = [newest], []
    for kind, path in _stored(folder).items():
        if kind is type(newest):
            continue
        try:
            other = _as_shown(_read(kind, path))
        except InputError:  # someone else's file must not cost these results their report
            text = f"{path.name} is left out of the report, as it cannot be read."
        else:
            if (difference := _difference(other, results)) is None:
                results.append(other)
                continue
            text = (
                f"{path.name} and the files written with it are left from an earlier "
                f"{_COMMANDS[kind]} with {difference}, and the report leaves them out. Run "
                f"cordfield {_COMMANDS[kind]} again, or move them away."
            )
        left_out.append(warning("file-left-over", text))
    return tuple(results), tuple(left_out)


def _as_shown(result: Reportable) -> Reportable:
    """Of a plan, that at its best placement."""
    return result.recommended if isinstance(result, Plan) and result.recommended else result


def _difference(earlier: Reportable, later: list[Reportable]) -> str | None:
    """What keeps earlier results from being shown with later ones, the newest of which is first."""
    then, now = _origin(earlier), _origin(later[0])
    if "case" not in then or "case" not in now:
        return "another case"
    if then["versions"].get("cordfield") != now["versions"].get("cordfield"):
        return "another release of cordfield"
    keys = list(_MODEL_KEYS)
    if isinstance(earlier, Evoked):
        keys.append("census")
        default = CensusTable.model_validate({}).model_dump(mode="json", exclude_none=True)
        now["case"].setdefault("census", default)
    elif isinstance(earlier, Results | Plan) and earlier.uncertainty:
        keys += ["uncertainty", "joint_distribution"]
    changed = [key for key in keys if then["case"].get(key) != now["case"].get(key)]
    if not changed and not all(_agree(then.get(key, {}), now.get(key, {})) for key in _FITTED):
        changed.append("anatomy")
    if then["case"].get("battery") not in (None, now["case"].get("battery")):
        changed.append("battery")
    if then.get("own_fibers") != now.get("own_fibers"):
        changed.append("your own fibers")
    # A plan finds its own programs, and its case may have none. Adding a program changes no other.
    known = [programs for each in later if (programs := _origin(each)["case"]["programs"])]
    own = [] if isinstance(earlier, Plan) else then["case"]["programs"]
    if known and any(program not in known[0] for program in own):
        changed.append("programs")
    return f"other settings ({', '.join(changed)})" if changed else None


def _origin(result: Reportable) -> dict[str, Any]:
    """Its provenance as JSON holds it, in which new results and stored ones are alike."""
    return {} if isinstance(result, StudySummary) else json.loads(json.dumps(result.provenance))


def _agree(one: dict[str, float], other: dict[str, float]) -> bool:
    return all(abs(one[key] - other[key]) < 1e-6 for key in one.keys() & other.keys())


def _read[Kind](kind: type[Kind], path: Path) -> Kind:
    try:
        document = json.loads(path.read_bytes())
        version = document["format_version"]
        if version == FORMAT_VERSION:
            return from_document(kind, document)
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path.name} is damaged or not cordfield's; run the case again."
        ) from None
    raise InputError(
        f"{path.name} has format_version = {version}, which this cordfield cannot read; upgrade it."
    )


def _stored_view(folder: Path, result: Reportable) -> View | None:
    path = folder / f"{FILE_STEMS[type(result)]}.view.npz"
    if not path.is_file():
        return None
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
            return view_from_arrays(dict(stored), _programs(result))
    except (ValueError, KeyError, TypeError, OSError, EOFError, zipfile.BadZipFile):
        raise InputError(
            f"{path.name} is damaged; run the case again, or delete it for a report without "
            f"pictures."
        ) from None
