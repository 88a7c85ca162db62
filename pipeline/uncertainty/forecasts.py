"""A program's results in each draw: its full solution, changed as its probes change."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from cordfield.data.arrays import Floats
from cordfield.fibers.paths.columns import column_positions
from cordfield.pipeline.results.programs import METRICS, VARIED
from cordfield.pipeline.stages.activation import Response
from cordfield.pipeline.stages.perception import Perception, perceive
from cordfield.pipeline.stages.populations import Population
from cordfield.pipeline.uncertainty.probes import (
    ACROSS,
    COLUMN_PROBES,
    DEPTHS_MM,
    IMPEDANCE,
    RATIO,
    Probing,
)

_CHUNK_VALUES = 200_000  # of thresholds at a time, so that they stay in the processor's cache
_DEEPER_BY = 1.3  # layers are kept that need up to this many times the columns' own DT

type Forecast = dict[str, Floats]  # by the name of a result's field, its value in each draw
type Scorer = Callable[[Response, Perception], Forecast]  # gives more fields, from amplitudes in mA


@dataclass(frozen=True, eq=False)
class Changes:
    """Of one program, from its full solution to each draw."""

    readings: Floats  # (draws, row), as in `probes`
    probing: Probing
    program: int  # its number in the probing


def forecast(
    response: Response, changes: Changes, series_ohm: Floats, scorer: Scorer | None = None
) -> Forecast:
    """`series_ohm` is what uncertain series resistances add to the impedance in each draw."""
    drive, result = response.drive, response.result
    impedance = drive.impedance_ohm * np.exp(changes.readings[:, IMPEDANCE]) + series_ohm
    ma_per_unit = np.ones_like(impedance)
    if response.program.control == "voltage":
        ma_per_unit = drive.total_ma * drive.impedance_ohm / impedance

    # Some layers fire only in some draws.
    reach = _DEEPER_BY * response.program.discomfort_ratio * (result.pt_dc or 0)
    reach = max(reach, _DEEPER_BY**2 * (result.amplitude or 0) if response.program.amplitude else 0)
    columns, thresholds = response.learnt_columns(reach)
    section = response.section_of(thresholds)
    parts = []
    for rows, in_ma in _perceptions(response, columns, thresholds, changes):
        in_own_unit = in_ma.scaled(1 / np.abs(ma_per_unit[rows]))
        amplitude = response.program.amplitude_for(in_own_unit.pt, in_own_unit.dt)
        in_use = replace(in_own_unit, dt=amplitude)
        prediction = response.predict(
            in_own_unit, in_use, ma_per_unit[rows], impedance[rows], section
        )
        metrics = {name: METRICS[name].formula(prediction) for name in VARIED}
        parts.append(metrics | (scorer(response, in_ma) if scorer else {}))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def perception_ma(response: Response, changes: Changes) -> Floats:
    """PT alone, which is many times quicker than `forecast`."""
    solution, settings = response.solution, response.solution.settings
    top = solution.column_layers(settings.layers if settings.perception_fraction else 1)
    thresholds = response.decision.columns.within(top).simulating().thresholds.amplitude
    return np.concatenate([own.pt for _, own in _perceptions(response, top, thresholds, changes)])


def _perceptions(
    response: Response, columns: Population, of_columns: Floats, changes: Changes
) -> Iterator[tuple[slice, Perception]]:
    """In mA, for some draws at a time."""
    grid, ma_per_unit = columns.grid, response.drive.total_ma
    assert grid is not None
    depths = np.minimum(grid.depths_mm, 1.5 * DEPTHS_MM[-1])
    down = (np.vander(depths, 3) @ np.linalg.inv(np.vander(DEPTHS_MM, 3))).astype(np.float32)
    offsets = column_positions(grid.strips)
    across = np.array([np.interp(offsets, ACROSS, row) for row in np.eye(len(ACROSS))])
    own = (ma_per_unit * of_columns).astype(np.float32)
    others = response.solution.counted

    step = max(_CHUNK_VALUES // own.size, 1)
    for first in range(0, len(changes.readings), step):
        rows = slice(first, first + step)
        readings = changes.readings[rows]
        probed = readings[:, COLUMN_PROBES].reshape(-1, len(DEPTHS_MM), len(ACROSS))
        change = down @ (probed @ across).astype(np.float32)
        thresholds = {columns: own * np.exp(change.reshape(len(readings), -1))}
        spread = changes.probing.spread(changes.program, readings, others)
        for population, change in zip(others, spread, strict=True):
            unchanged = ma_per_unit * response.firing(population.name).thresholds.amplitude
            thresholds[population] = unchanged * np.exp(change)
        ratio = response.program.discomfort_ratio * np.exp(readings[:, RATIO])
        yield rows, perceive(thresholds, ratio)
