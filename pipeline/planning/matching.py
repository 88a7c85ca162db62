"""A plan that restores an earlier program, after the leads have moved.

The search is that of any plan, with the overlap as its score.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cordfield.data.errors import InputError
from cordfield.data.notices import Notice, note, reworded, warning
from cordfield.pipeline.case.contacts import CASE
from cordfield.pipeline.case.delivery import Delivery
from cordfield.pipeline.case.keys import with_keys
from cordfield.pipeline.case.loading import CaseSource, errors_prefixed_by
from cordfield.pipeline.case.plan import PLACEMENT_KEYS, limit_text
from cordfield.pipeline.case.schema import Case, ProgramTable
from cordfield.pipeline.case.stimulus import Stimulus
from cordfield.pipeline.execution.job import Job
from cordfield.pipeline.execution.provenance import by_content, settings_of
from cordfield.pipeline.library.model import Model
from cordfield.pipeline.library.solving import case_of, solved
from cordfield.pipeline.planning.confirmation import Confirmed, overlapping
from cordfield.pipeline.planning.overlap import Earlier, earlier_activation, run_at, turned_up
from cordfield.pipeline.planning.programs import Ranking, is_candidate
from cordfield.pipeline.planning.scoring import goal_for, loads
from cordfield.pipeline.results.amplitudes import unit_name
from cordfield.pipeline.results.plans import TIED_POINTS, Match, PlannedProgram
from cordfield.pipeline.stages.activation import Response, respond
from cordfield.pipeline.stages.device_checks import check_program
from cordfield.pipeline.stages.placement import Geometry, check_contacts
from cordfield.pipeline.stages.solution import Solution
from cordfield.pipeline.stages.somatotopy import cathode_shares

# The keys of [plan] that a match has no use for.
_UNUSED = (
    *("target", "avoid", "amplitude", "interleave", "robustness", "worst_case"),
    *("spill_weight", "avoid_weight", "root_weight", "energy_weight"),
    *PLACEMENT_KEYS,
)
# Those of a case that change the field, though no lead has moved.
_OF_FIELD = ("anatomy", "tissues", "posture", "series_ohm", "mesh")
_POOR_OVERLAP = 0.7
_CHEAPER = 0.8  # the share of the energy that is worth a note
_SAME_MM = 0.05
_OTHER_LEVEL_MM = 20.0  # about one segment of the thoracic cord
_NOTED_SHARE = 0.005  # a smaller excess over DT would print as 0 %


@dataclass(frozen=True, eq=False)
class Visit:
    """The earlier case's first program, as it was run."""

    response: Response  # with its amplitude as a number
    mapped_times: float  # see `Earlier`

    def on(self, later: Solution) -> Earlier:
        return earlier_activation(self.response, self.mapped_times, later)


def earlier_case(source: CaseSource | Model) -> Case:
    case = case_of(source, intervals=False)
    with errors_prefixed_by(source):
        if not case.programs:
            raise InputError(
                "the case to match has no program; give it the one that was run as its first "
                '[[programs]] table, such as contacts = "3+ 4- 5+".'
            )
    return case


def matching_case(after: Case, before: Case, given: Mapping[str, Any]) -> tuple[Case, list[Notice]]:
    """With the keys of [plan] that the caller has `given`, and then the earlier program's."""
    if refused := [key for key in _UNUSED if given.get(key) not in (None, False)]:
        raise InputError(
            f"{refused[0]} cannot be used with match, which ranks programs by their overlap with "
            f"the earlier one, each at its best amplitude; leave one of the two out."
        )
    _require_same_fibers(after, before)
    old, in_case = before.programs[0], after.plan.model_dump(exclude_unset=True)
    check_program(after.device_model, old, _named(old))
    keys = {key: value for key, value in {**in_case, **given}.items() if key not in _UNUSED}
    inherited = _inherited(old, keys)
    if CASE in old.polarity.contacts:
        keys["monopolar"] = True
    planned = with_keys(after, {"plan": inherited | keys})
    # A slip that is no multiple of the contacts' pitch needs shares.
    device = planned.device_model
    may_split = device.has_own_sources if device else planned.plan.chosen_control == "current"
    if "steering" not in keys and may_split:
        planned = with_keys(planned, {"plan.steering": True})

    notices = list(_other_keys(after, before))
    if unused := [key for key in _UNUSED if in_case.get(key) not in (None, False, ())]:
        text = f"A match does not use {', '.join(f'plan.{key}' for key in unused)}."
        notices.append(note("match-ignores", text))
    return planned, notices


def _named(old: ProgramTable) -> str:
    return f'the program to match, "{old.contacts}",'


def _inherited(old: ProgramTable, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Another waveform keeps the old rate and cycling, but not the old timing."""
    names = {*Delivery.model_fields, "control", "discomfort_ratio"} - {"amplitude"}
    if str(keys.get("waveform", old.waveform)).strip().lower() != old.waveform:
        names -= set(Stimulus.model_fields)
        if old.waveform == "kilohertz" or str(keys["waveform"]).strip().lower() == "kilohertz":
            names.remove("rate_hz")
    elif old.waveform == "kilohertz" and keys.keys() & {"rate_hz", "frequency_hz"}:
        names -= {"rate_hz", "frequency_hz"}
    if keys.get("steering"):
        names.remove("control")
    if old.discomfort_ratio == 1:  # a plan needs a range of amplitudes
        names.remove("discomfort_ratio")
    return old.model_dump(include=names, exclude_none=True)


def _differences(table: str, after: Any, before: Any) -> Iterator[str]:
    """The keys whose values differ. A file counts by its content, unless it has gone."""
    after, before = by_content(after), by_content(before)
    for key in dict.fromkeys([*after, *before]):
        values = after.get(key), before.get(key)
        if values[0] != values[1] and not any("'missing'" in repr(own) for own in values):
            yield f"{table}.{key}"


def _require_same_fibers(after: Case, before: Case) -> None:
    fitted = [case.anatomy.fit_keys | {"image": None} for case in (after, before)]
    if key := next(_differences("anatomy", *fitted), None):
        raise InputError(
            f"{key} differs from that of the case to match, and fibers can be compared only in "
            f"one anatomy; give both cases the same [anatomy], and move only the leads."
        )
    for key in _differences("fibers", after.fibers.model_dump(), before.fibers.model_dump()):
        now, then = (getattr(case.fibers, key.partition(".")[2]) for case in (after, before))
        raise InputError(
            f"{key} is {now}, and {then} in the case to match, so their fibers cannot be "
            f"compared; give both cases the same profile and [fibers]."
        )
    if after.volts != before.volts and before.programs[0].control == "voltage":
        raise InputError(
            f'volts is "{after.volts}", and "{before.volts}" in the case to match, so the old '
            f"amplitude would mean another voltage; give both cases the same."
        )


def _other_keys(after: Case, before: Case) -> Iterator[Notice]:
    now, then = (
        case.model_dump(include=set(_OF_FIELD), exclude={"anatomy": {"image"}})
        for case in (after, before)
    )
    keys = [key for table in _OF_FIELD for key in _differences(table, now[table], then[table])]
    if [lead.model for lead in after.leads] != [lead.model for lead in before.leads]:
        keys.append("leads.model")
    if after.device != before.device:
        keys.append("device")
    if keys:
        yield warning(
            "match-other-changes",
            f"The two cases differ in {', '.join(keys)}, so not all of the change comes from "
            f"where the leads lie.",
        )


def visit_before(source: CaseSource | Model, case: Case, later: Geometry, job: Job) -> Visit:
    """Solves the earlier case. What cannot be compared with the `later` one is refused first."""
    old = case.programs[0]

    def check(geometry: Geometry) -> None:
        _require_same_cord(geometry, later)
        if geometry.first_contact != later.first_contact:
            raise InputError(
                f"the contacts are counted from {later.first_contact}, and from "
                f"{geometry.first_contact} in the case to match; give both the same first_contact."
            )

    check_contacts(later, old.polarity.contacts, _named(old))
    own_job = replace(job, progress=lambda message: job.progress(f"{message}, as before"))
    solution, _ = solved(source, case, own_job, check)
    with job.stage("thresholds", "Finding what the earlier program fired"):
        response = respond(solution, old)
    at_dt = response.decision.perception
    amplitude = float(old.amplitude_for(at_dt.pt, at_dt.dt))
    mapped_times = float(at_dt.dt) / amplitude if amplitude < at_dt.pt else 1.0
    visit = Visit(run_at(response, amplitude), mapped_times)
    with errors_prefixed_by(source):
        if math.isinf(at_dt.pt) or not visit.on(solution).fibers:
            raise InputError(
                f"{_named(old)} fires no fiber of the columns or the dorsal "
                f"roots, so there is nothing to restore; raise its amplitude or lengthen its pulse."
            )
    return visit


def _require_same_cord(before: Geometry, after: Geometry) -> None:
    """The keys cannot tell, if a saved model's files have changed or gone."""
    then, now = (np.append(own.anatomy.s, own.anatomy.cord) for own in (before, after))
    if then.shape != now.shape or np.abs(then - now).max() > _SAME_MM:
        raise InputError(
            "the cord differs from that of the case to match, and fibers can be compared only in "
            "one anatomy; solve both cases from the same files."
        )


@dataclass(frozen=True, eq=False)
class Comparison:
    """The old program on the old leads and on the moved ones, and the best match."""

    before: Confirmed
    after: Confirmed
    ranking: Ranking
    mapped_times: float

    @property
    def restored(self) -> Confirmed:
        return self.ranking.ranked[0]

    @property
    def shown(self) -> list[Response]:
        """Before, after and restored, each at the amplitude at which its overlap is taken."""
        programs = self.before, self.after, self.restored
        return [turned_up(own.response, self.mapped_times) for own in programs]

    @property
    def result(self) -> Match:
        wired, solution = self.ranking.without_shares, self.before.response.solution
        return Match(
            before=self.before.program,
            after=self.after.program,
            restored=self.restored.program,
            without_shares=wired.program if wired and self.restored.has_shares else None,
            mapped_times=self.mapped_times,
            earlier_case=settings_of(solution.case),
            earlier_contacts_ras_mm=solution.geometry.contact_centres.tolist(),
        )

    @property
    def warnings(self) -> Iterator[Notice]:
        yield from self._about_old_amplitude()
        yield from self._about_limits()
        restored, old = self.restored.brief, self.before.response.program
        if restored.score < 100 * _POOR_OVERLAP:
            yield warning(
                "match-poor",
                f"The best program overlaps the earlier activation by only {restored.overlap:.0%}.",
            )
        if restored.score < self.after.brief.score - 100 * _NOTED_SHARE:
            settings = self.after.response.solution.case.plan
            cause = (
                "passes DT or a limit, or has another waveform"
                if is_candidate(old, settings)
                else "uses a contact or shares that this plan may not"
            )
            yield warning(
                "match-below-old",
                f"The old program still overlaps more than the best one, but it {cause}.",
            )
        if abs(apart_mm := _cathode_s(self.restored) - _cathode_s(self.before)) > _OTHER_LEVEL_MM:
            yield warning(
                "match-other-level",
                f"The best program's cathodes lie {abs(apart_mm):.0f} mm "
                f"{'above' if apart_mm > 0 else 'below'} the earlier ones. There the same part of "
                f"the columns holds somewhat other fibers, so the overlap is too high.",
            )
        if self.mapped_times != 1:
            yield note(
                "mapped-at-dt",
                f"The earlier program was run below PT, where no fiber fires. So all overlaps are "
                f"taken at {self.mapped_times:.3g} times a program's amplitude, which for that one "
                f"is DT. cordfield cannot say whether a match restores its benefit.",
            )
        yield from self._alternatives()
        yield from self.restored.response.warnings
        known = {notice.code for notice in self.after.response.solution.geometry.warnings}
        for notice in self.before.response.solution.geometry.warnings:
            if notice.code not in known and notice.severity == "warning":
                yield reworded(notice, f"In the earlier case: {notice}")

    def _alternatives(self) -> Iterator[Notice]:
        """Programs that may be the better choice, though they overlap less."""
        best, old = self.restored.brief, self.before.brief
        others = [own.brief for own in self.ranking.simulated if own is not self.restored]

        def in_words(own: PlannedProgram) -> str:
            return f"{own.overlap:.0%} at {own.amplitude:.3g} {unit_name(own)}"

        unchanged = [own for own in others if own.contacts == old.contacts != best.contacts]
        if unchanged:
            readjusted = max(unchanged, key=lambda own: own.score)
            text = f"With only its amplitude readjusted, {old.contacts} overlaps by"
            yield note("match-readjusted", f"{text} {in_words(readjusted)}.")
        near = [own for own in others if own.score >= best.score - TIED_POINTS]
        cheapest = min(near, key=lambda own: own.energy_uj, default=best)
        if (share := cheapest.energy_uj / best.energy_uj) < _CHEAPER:
            yield note(
                "match-cheaper",
                f"{cheapest.contacts} overlaps about as much as the best program, by "
                f"{in_words(cheapest)}, and takes {share:.0%} of its energy.",
            )

    def _about_limits(self) -> Iterator[Notice]:
        settings, measures = self.after.response.solution.case.plan, self.before.measures
        if passed := [key for key, load in loads(settings, measures).items() if load[0] > 1]:
            values = (limit_text(key, measures[key][0], settings.chosen_control) for key in passed)
            yield warning(
                "old-beyond-limits",
                f"The earlier program was run at {' and '.join(values)}, beyond this plan's "
                f"limits. The matches keep within them, and so may overlap less than they could; "
                f"to allow as much, raise {' and '.join(passed)}.",
            )

    def _about_old_amplitude(self) -> Iterator[Notice]:
        before, now = self.before.brief, self.after.brief
        assert now.amplitude and before.pt
        unit = unit_name(now)
        old = f"On the moved leads, the old program's {now.amplitude:.3g} {unit}"
        if now.dt and (excess := now.amplitude / now.dt - 1) > _NOTED_SHARE:
            yield warning(
                "old-above-discomfort",
                f"{old} is {excess:.0%} above its DT, which is now {now.dt:.3g} {unit}.",
            )
        elif now.pt and now.amplitude < now.pt and now.amplitude >= before.pt:
            yield warning(
                "old-below-perception",
                f"{old} is below its PT, which is now {now.pt:.3g} {unit}, so it should no longer "
                f"be felt.",
            )
        elif now.pt and before.pt > now.amplitude >= now.pt:
            yield warning(
                "old-now-felt",
                f"{old} is above its PT, which is now {now.pt:.3g} {unit}, so it should be felt.",
            )


def compare(visit: Visit, earlier: Earlier, solution: Solution, ranking: Ranking) -> Comparison:
    """`earlier` is the visit on the later `solution`."""

    def as_run(response: Response, fired: Earlier) -> Confirmed:
        program, own = response.program, response.solution
        keys = program.model_dump(include={*Delivery.model_fields, "control", "discomfort_ratio"})
        settings = own.case.plan.model_copy(update=keys)
        return overlapping(goal_for(settings, own, fired), response)

    return Comparison(
        before=as_run(visit.response, visit.on(visit.response.solution)),
        after=as_run(respond(solution, earlier.program), earlier),
        ranking=ranking,
        mapped_times=visit.mapped_times,
    )


def _cathode_s(program: Confirmed) -> float:
    """The middle of its cathodes along the cord."""
    geometry = program.response.solution.geometry
    shares = cathode_shares(program.response.drive.currents)
    return float(np.append(geometry.contact_s, geometry.centre_s)[: len(shares)] @ shares)
