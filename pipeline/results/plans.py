"""The results of a plan."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict

from cordfield.data.notices import Notice
from cordfield.pipeline.case.profiles import SOLANES
from cordfield.pipeline.results.programs import GroupResult, ProgramResult
from cordfield.pipeline.results.runs import Provenance, Settings, Uncertainty

SCHEMATIC_MAP = "schematic-map"  # the code of the warning that comes with a target of dermatomes
LOST_POINTS = 20.0  # a program is lost once its score falls by this, as with a fifth of the target
TIED_POINTS = 2.0  # scores that differ by less are within the model's error


class Scenario(TypedDict):
    """A program's figures after a change of posture or a migration of the leads."""

    scenario: str
    left_share: float | None
    pt: float | None
    coverage: float
    score: float
    pt_ma: NotRequired[float | None]
    pt_stimulator_v: NotRequired[float | None]


class DermatomeCoverage(TypedDict):
    segments: str
    map: str
    left: float
    right: float


class Placement(TypedDict):
    placement: dict[str, str | float]  # such as {"level": "T9", "lateral_mm": -1.0}
    best: dict[str, Any] | None  # the fields of its best PlannedProgram
    error: str | None  # why the leads cannot lie there
    # With intervals, for the leading ones: the chance that the first placement scores higher.
    beaten: NotRequired[float]
    ties: NotRequired[bool]  # with the first


class ImplantedLead(TypedDict):
    """Its places are words, such as "upper T9"."""

    model: str
    is_paddle: bool
    first_contact: int
    last_contact: int
    tip_at: str
    contacts_from: str  # the highest
    contacts_to: str
    lateral_mm: float  # of its middle, from the canal's midline; the patient's right is positive
    retrograde: bool


class Leeway(TypedDict):
    """How far all leads may move together, before the best program is lost."""

    direction: str  # "left", "right", "rostral" or "caudal"
    distance_mm: float
    is_lost: bool  # false if it still holds there, and no further place was tried or possible


@dataclass(frozen=True, kw_only=True)
class Implant:
    leads: tuple[ImplantedLead, ...]
    is_measured: bool  # whether the leads are implanted already
    cathode_at: str  # the best program's highest
    leeway: tuple[Leeway, ...]


@dataclass(frozen=True, kw_only=True)
class PlannedProgram(ProgramResult):
    """A `ProgramResult` with its score.

    The terms are taken at its amplitude, or at DT if it is not meant to be felt.

    Attributes
    ----------
    score : float
        In points; about 100 is the best possible.
    coverage, avoided : float
        The shares of the target, and of the region to avoid, that fire.
    spill : float
        The share of the activation that lies outside the target.
    root_margin : float
        1 if the roots stay silent up to DT, and 0 if they fire first.
    energy_uj : float
        The energy of one pulse.
    scenarios : list of dict or None
        With ``robustness=True``: the program's figures as planned, and then in each scenario.
    ranges : dict or None
        The least and the greatest of each of those figures.
    overlap : float or None
        With ``match``: the fibers that both it and the earlier program fire, over those that either
        fires. `score` is then 100 times this, and the earlier activation is the target.
    """

    score: float
    coverage: float
    spill: float
    avoided: float
    root_margin: float
    energy_uj: float
    ranges: dict[str, tuple[float, float]] | None = None
    scenarios: list[Scenario] | None = None
    overlap: float | None = None


class Cost(TypedDict):
    """What a program covers at one amplitude, and what that takes from the battery."""

    contacts: str
    amplitude: float
    coverage: float
    spill: float
    charge_uc_per_s: float
    power_uw: float
    battery_days: float | None


class Alone(TypedDict):
    """How well the best single program serves one of a group's targets."""

    target: str
    coverage: float


@dataclass(frozen=True, kw_only=True)
class PlannedGroup(GroupResult):
    members: tuple[PlannedProgram, ...]  # each is named after its own target, and scored on it
    best_alone: tuple[Alone, ...]


@dataclass(frozen=True, kw_only=True)
class Match:
    """An earlier program, and what restores it. `Plan` explains the fields."""

    before: PlannedProgram
    after: PlannedProgram
    restored: PlannedProgram
    without_shares: PlannedProgram | None
    mapped_times: float
    earlier_case: Settings
    earlier_contacts_ras_mm: list[list[float]]

    @property
    def side_by_side(self) -> dict[str, PlannedProgram]:
        shown = {"Before": self.before, "After": self.after, "Restored": self.restored}
        return shown | ({"Without shares": self.without_shares} if self.without_shares else {})


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What `plan_case` returns, and plan.json holds.

    Attributes
    ----------
    name, target : str
    avoid : str or None
    profile : {"solanes-2021", "clinical"}
        The case's set of defaults.
    ranked_by : {"score", "worst case", "overlap"}
    screened : int
        How many programs were considered.
    ranked : tuple of PlannedProgram
        The best programs, best first.
    baselines : tuple of PlannedProgram
        The standard patterns, each at its best position.
    front : tuple of PlannedProgram
        The simulated programs that no other beats in coverage, spill, root margin and energy at
        once.
    dermatomes : tuple of dict
        The best program's coverage of each group of segments, on the schematic map.
    placements : tuple of dict
        Each placement that was compared, with the fields of its best program; best first.
        ``ties`` says whether it ties with the first.
    warnings : tuple of Notice
    timings_s, provenance : dict
    uncertainty : dict or None
        With intervals: the uncertain ``inputs``, the one most ``worth_measuring``, the chances that
        each program ``beats`` each other one, and what an interval ``leaves_out``.
    costs : tuple of dict
        With a rate: the simulated programs and amplitudes that cover the most for their power, the
        cheapest first.
    group : GroupResult or None
        With ``interleave=True``: a program for each part of the target, as its ``members``.
        ``best_alone`` says how much of each part the best single program covers.
    match : Match or None
        With ``match``: the earlier program ``before`` the leads moved, the same at the same
        amplitude ``after``, and the best match, ``restored``. If that one splits the current,
        ``without_shares`` is the best that does not. Overlaps are taken at ``mapped_times`` a
        program's amplitude, which is 1 unless the earlier one was run below PT. ``earlier_case``
        and ``earlier_contacts_ras_mm`` are as in `provenance`.
    implant : Implant or None
        The ``leads`` with their levels, and the ``leeway`` that the best program gives them.
    recommended : Plan or None
        The whole plan at the best placement, if this one is for another. The report shows that.
    """

    name: str
    profile: str = SOLANES
    target: str
    avoid: str | None
    ranked_by: str
    screened: int
    ranked: tuple[PlannedProgram, ...]
    baselines: tuple[PlannedProgram, ...]
    front: tuple[PlannedProgram, ...]
    dermatomes: tuple[DermatomeCoverage, ...]
    placements: tuple[Placement, ...]
    warnings: tuple[Notice, ...]
    timings_s: dict[str, float]
    provenance: Provenance
    uncertainty: Uncertainty | None = None
    costs: tuple[Cost, ...] = ()
    group: PlannedGroup | None = None
    match: Match | None = None
    implant: Implant | None = None
    recommended: "Plan | None" = None


def worst_scenario(program: PlannedProgram) -> Scenario | None:
    return min(program.scenarios or (), key=lambda own: own["score"], default=None)


def worst_score(program: PlannedProgram) -> float:
    return program.ranges["score"][0] if program.ranges else program.score


def placement_in_words(place: Mapping[str, Any]) -> str:
    """Such as "paddle-2x8, T9, 1 mm left"."""
    words = [str(place[key]) for key in ("lead_model", "level") if key in place]
    if "lateral_mm" in place:
        words.append(beside_midline(place["lateral_mm"]))
    if "separation_mm" in place:
        words.append(f"{place['separation_mm']:g} mm apart")
    if (stagger_mm := place.get("stagger_mm")) is not None:
        words.append(f"right lead {abs(stagger_mm):g} mm {'lower' if stagger_mm < 0 else 'higher'}")
    return ", ".join(words)


def beside_midline(lateral_mm: float) -> str:
    if lateral_mm == 0:
        return "on the midline"
    return f"{abs(lateral_mm):g} mm {'left' if lateral_mm < 0 else 'right'}"


def best_program(placement: Placement) -> PlannedProgram | None:
    return None if placement["best"] is None else PlannedProgram(**placement["best"])
