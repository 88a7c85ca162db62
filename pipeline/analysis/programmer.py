"""The linear model behind the report's programmer, and its error against the full one."""

from collections.abc import Hashable, Sequence

import numpy as np

from cordfield.data.arrays import Floats, Ints
from cordfield.data.threads import one_blas_thread
from cordfield.fibers.paths.columns import column_section
from cordfield.fibers.pulses import phase_charge_ms
from cordfield.pipeline.analysis.views import SLIDER_END, ProgrammerModel, ProgrammerView
from cordfield.pipeline.execution.cache import Cache
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.charge import contact_areas_cm2
from cordfield.pipeline.stages.firing_rule import NEVER_MA
from cordfield.pipeline.stages.linear import (
    SPARSE_STRIPS,
    LinearFibers,
    LinearModel,
    LinearNodes,
    first_to_fire,
    linear_model,
    random_programs,
    sparse_columns,
)
from cordfield.pipeline.stages.perception import Perception, perceive

_MOST_VALUES = 1_500_000  # of one model's columns, which then take 4 MB of the page
_MOST_MODELS, _MOST_VALUES_IN_ALL = 4, 2 * _MOST_VALUES
_EXAMPLES = 400  # programs that pick the roots' nodes
# The error is measured on so many random programs, and wide pairs; on fewer, if PT needs more than
# the first fiber.
_CHECKED, _CHECKED_IN_FULL = (20, 8), (5, 2)
_CHECKED_FIBERS = 6  # of each population: the most excitable ones, which the full model simulates


def view_programmer(
    responses: Sequence[Response], cache: Cache, fitted: LinearModel | None = None
) -> ProgrammerView:
    """For any polarity, with the programs' waveforms. Pass the first's model if it is `fitted`."""
    solution = responses[0].solution
    geometry, anatomy = solution.geometry, solution.geometry.anatomy
    by_shape: dict[Hashable, list[Response]] = {}
    for response in responses:
        by_shape.setdefault(response.program.shape, []).append(response)
    first, *others = by_shape.values()
    model = _model_for(first, cache, fitted)
    most = min(_MOST_MODELS, max(_MOST_VALUES_IN_ALL // model.columns.size, 1))
    # A train's model would take longer than its run.
    others = [own for own in others if not own[0].program.is_train][: most - 1]

    strips, body = model.columns.shape[1], solution.somatotopy
    borders = np.linspace(-1, 1, strips + 1)
    knots, s = np.append(0, model.depths), np.array([first[0].section_s])
    return ProgrammerView(
        models=(model, *(_model_for(own, cache) for own in others)),
        corners=column_section(anatomy, borders, knots, s)[:, :, 0, :2],
        fibers=body.fibers,
        in_strips=body.in_strips(strips),
        rootlets=body.rootlets,
        contact_s=geometry.contact_s,
        why_unmapped=np.array([solution.why_unmapped(at) or "" for at in geometry.contact_s]),
        by_conus=np.array([solution.place_by_conus(at) or "" for at in geometry.contact_s]),
        areas_cm2=contact_areas_cm2(geometry),
        first_programs=np.array([responses.index(own[0]) for own in (first, *others)]),
    )


def _model_for(
    alike: Sequence[Response], cache: Cache, fitted: LinearModel | None = None
) -> ProgrammerModel:
    """For programs with the same waveform."""
    solution, waveform = alike[0].solution, alike[0].pulse.waveform
    geometry, anatomy = solution.geometry, solution.geometry.anatomy
    # The conductances stand for the field, as they change with all that it depends on.
    field = solution.field.conductance, geometry.contact_s, anatomy.root_entry_ratio
    segments = geometry.segments, anatomy.root_entries_mm, anatomy.traced_roots
    fibers = solution.settings.model_dump(), segments, solution.own_layouts
    highest = SLIDER_END * max(own.program.discomfort_ratio for own in alike)
    with one_blas_thread():
        return cache.get(
            "programmer",
            (field, fibers, waveform, highest, geometry.has_own_sources),
            lambda: _for_page(fitted or linear_model(solution, waveform), highest),
            [ProgrammerModel],
        )


def _for_page(model: LinearModel, highest: float) -> ProgrammerModel:
    """It holds the roots that may fire by `highest` times PT."""
    solution = model.solution
    (grid, columns), (roots, _), *own = model.sparse.items()
    assert isinstance(columns, LinearFibers)
    if columns.excitation.size > _MOST_VALUES:
        pairs = max(SPARSE_STRIPS * _MOST_VALUES // columns.excitation.size // 2, 2)
        grid = sparse_columns(solution, 2 * pairs)
        columns = model.linearised(grid)
    assert grid.grid is not None
    first_nodes = first_to_fire(model.whole(roots), model.examples[:_EXAMPLES], highest)

    count, pairs = _CHECKED_IN_FULL if solution.settings.perception_fraction else _CHECKED
    random = random_programs(solution, model.resistance, count, seed=1)
    unseen = np.concatenate([random, _wide_pairs(model, pairs)])
    shown = {grid: columns, roots: first_nodes, **dict(own)}
    thresholds = {each: fibers.thresholds(unseen) for each, fibers in shown.items()}
    estimated, true = perceive(thresholds, 1), _true(model, unseen)
    errors, wide_errors = _errors(estimated.pt, true.pt, count)
    root_errors, wide_root_errors = _errors(estimated.pt_dr, true.pt_dr, count)

    by_fiber = columns.excitation.transpose(2, 0, 1)
    by_layer = by_fiber.reshape(-1, grid.grid.strips, *by_fiber.shape[1:])
    either_way = [
        share * fibers.nodes.excitation[0].T
        for _, fibers in own
        if isinstance(fibers, LinearNodes)
        for share in (1, -fibers.nodes.rule.reverse_share)
    ]
    of_own = np.concatenate([np.empty((0, len(model.resistance))), *either_way])
    of_roots = first_nodes.nodes
    tables, scales = zip(*map(_whole, (by_layer, of_roots.excitation[0].T, of_own)), strict=True)
    return ProgrammerModel(
        resistance=model.resistance,
        columns=tables[0],
        roots=tables[1],
        own_fibers=tables[2],
        root_owners=first_nodes.owners,
        scales=np.array(scales),
        reverse_shares=np.array([columns.rule.reverse_share, of_roots.rule.reverse_share, 0]),
        depths=grid.grid.depths_mm,
        layers_each=grid.grid.layers_each,
        errors=errors,
        wide_errors=wide_errors,
        root_errors=root_errors,
        wide_root_errors=wide_root_errors,
        phase_charge_ms=np.array([phase_charge_ms(model.waveform)]),
    )


def _wide_pairs(model: LinearModel, count: int) -> Floats:
    """The currents of an anode and a cathode that are over half of the contacts' span apart."""
    along = model.solution.geometry.contact_s
    apart = np.abs(along[:, None] - along)
    pairs = np.random.default_rng(1).permutation(np.argwhere(apart > apart.max() / 2))[:count]
    contacts = np.eye(len(model.resistance))
    return contacts[pairs[:, 0]] - contacts[pairs[:, 1]]


def _errors(estimated: Floats, true: Floats, count: int) -> list[Floats]:
    """Those of the first `count` programs, and of the rest."""
    errors = estimated / np.where(np.isfinite(true), true, np.nan) - 1
    return [own[np.isfinite(own)] for own in np.split(errors, [count])]


def _true(model: LinearModel, currents: Floats) -> Perception:
    """PT as a run finds it, from those of the run's own fibers that can be the first."""
    solution, needs_all = model.solution, model.solution.settings.perception_fraction > 0
    thresholds = {}
    for own in (solution.columns if needs_all else solution.column_layers(1), *solution.counted):
        order = np.argsort(model.whole(own).thresholds(currents), axis=1)
        fibers = order if own.grid and needs_all else order[:, :_CHECKED_FIBERS]
        thresholds[own] = np.full(order.shape, np.inf)
        np.put_along_axis(thresholds[own], fibers, model.simulated(own, currents, fibers), axis=1)
    return perceive(thresholds, 1)


def _whole(values: Floats) -> tuple[Ints, float]:
    """In 16 bits, and the factor that gives the values back."""
    scale = max(float(np.abs(values).max(initial=0)), 1 / NEVER_MA) / np.iinfo(np.int16).max
    return np.round(values / scale).astype(np.int16, order="C"), scale
