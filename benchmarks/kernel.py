"""Thresholds a second for each axon model, and how that scales with threads and fibers.

    python benchmarks/kernel.py
    python benchmarks/kernel.py --against COMMIT [--case CASE]

The fibers are 12.8 um thick with 65 nodes, 1 to 3 mm from a point source. The pulse lasts 300 us.
--against gives the speed over that of an earlier commit instead, and how the thresholds differ.
"""

import argparse
import time
import tracemalloc
from dataclasses import replace
from pathlib import Path

import numpy as np
from searches import Search, ask

from cordfield.data.arrays import Floats
from cordfield.fibers.axons import MODELS, Axon, make_axon
from cordfield.fibers.kernel.simulation import vector_paths
from cordfield.fibers.point_source import point_source_potentials
from cordfield.fibers.thresholds import DEFAULT_TOLERANCE, find_thresholds
from cordfield.fibers.waveforms import rectangular

EXACT = 2e-5  # a tolerance that hides no change in a threshold


def cathodes(axon: Axon, fibers: int) -> Floats:
    places = np.random.default_rng(0).uniform((1, -1), (3, 1), (fibers, 2))
    return np.array(
        [
            -point_source_potentials(axon, 65, distance, offset_mm=offset)
            for distance, offset in places
        ]
    )


def seconds(
    axon: Axon, potentials: Floats, tolerance: float, threads: int, path: str | None = None
) -> Floats:
    """By the clock, and of the processor. Other work on the machine hardly changes the second."""
    start = np.array([time.perf_counter(), time.process_time()])
    find_thresholds(
        axon,
        potentials,
        rectangular(300),
        limit=10,
        tolerance=tolerance,
        threads=threads,
        path=path,
    )
    return np.array([time.perf_counter(), time.process_time()]) - start


def peak_bytes(axon: Axon, potentials: Floats, tolerance: float) -> int:
    """Of the arrays. The kernel's own memory does not depend on the number of fibers."""
    tracemalloc.start()
    seconds(axon, potentials, tolerance, 2)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def searches_of_case(path: Path) -> dict[str, Search]:
    """The column fibers and the roots under the case's first program, and under other waveforms."""
    from cordfield.pipeline import solve_case
    from cordfield.pipeline.case.stimulus import Stimulus
    from cordfield.pipeline.stages.activation import drive_of

    solution = solve_case(path)._solution
    program = solution.case.programs[0]
    voltages = drive_of(solution, program).voltages
    searches = {}
    for population in (solution.columns, solution.roots):
        name, axon, potentials = population.name, population.axon, population.potentials(voltages)
        search = Search.of(axon, potentials[:512], program.build_waveform(), DEFAULT_TOLERANCE)
        searches |= {name: search, f"{name}, 16 a call": replace(search, batch=16)}
        for kind in ("biphasic", "burst", "kilohertz"):
            some, waveform = potentials[:: len(potentials) // 24], Stimulus(waveform=kind)
            search = Search.of(axon, some, waveform.build_waveform(), DEFAULT_TOLERANCE)
            searches[f"{name}, {kind}"] = search
    return searches


def compare(searches: dict[str, Search], commit: str, repeats: int) -> None:
    """Errors are against the commit's thresholds with steps 4 times shorter."""
    timed = list(searches.values())
    # In turns, so that a busy moment on the machine falls on both alike.
    times = [[[a.cpu_s for a in ask(timed, of)] for of in (commit, None)] for _ in range(repeats)]
    then_s, now_s = np.min(times, axis=0)
    exact = [
        replace(each, potentials=each.potentials[::4], tolerance=EXACT, batch=len(each.potentials))
        for each in timed
    ]
    converged = ask([replace(each, step_scale=1 / 4) for each in exact], commit)

    def percent(values: Floats, references: Floats) -> str:
        """The least, the median and the largest difference, where either fires."""
        fires = np.isfinite(values) | np.isfinite(references)
        differences = 100 * (values[fires] / references[fires] - 1)
        return " ".join(f"{each:+.3f}" for each in np.percentile(differences, [0, 50, 100]))

    print(f"{'':20}{'fibers':>7}{'per CPU s':>11}{'speed':>8}", end="")
    print(f"{'change, %':>23}{'error then, %':>23}{'error now, %':>23}")
    rows = zip(searches.items(), ask(exact, commit), ask(exact), converged, strict=True)
    for row, ((name, search), then, now, best) in enumerate(rows):
        fibers, pairs = len(search.potentials), ((now, then), (then, best), (now, best))
        print(
            f"{name:20}{fibers:7,}{fibers / now_s[row]:11,.0f}{then_s[row] / now_s[row]:7.2f}x",
            *(f"{percent(a.thresholds, b.thresholds):>22}" for a, b in pairs),
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--models", nargs="+", choices=MODELS, default=MODELS)
    parser.add_argument("--fibers", type=int, default=2000)
    parser.add_argument("--tolerance", type=float, default=0.01)
    parser.add_argument("--repeats", type=int, default=3, help="the fastest counts")
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--case", type=Path, help="with --against: this case's fibers too")
    args = parser.parse_args()
    if args.case and not args.against:
        parser.error("--case needs --against")

    print(f"{args.fibers:,} fibers, tolerance {args.tolerance:g}, {vector_paths()[0]}")
    if args.against:
        searches = {
            axon.model: Search.of(
                axon, cathodes(axon, args.fibers), rectangular(300), args.tolerance
            )
            for axon in map(make_axon, args.models)
        }
        of_case = searches_of_case(args.case) if args.case else {}
        compare(searches | of_case, args.against, args.repeats)
        return
    print(f"{'model':18}{'per CPU s':>13}{'2 threads':>11}{'10x fibers: time':>18}{'memory':>8}")
    for model in args.models:
        axon = make_axon(model)
        many = cathodes(axon, 10 * args.fibers)
        few = many[: args.fibers]
        seconds(axon, few[:1], args.tolerance, 1)  # builds the cable, which later calls reuse
        # In turns, so that a busy moment on the machine falls on all three alike.
        runs = [(few, 1), (few, 2), (many, 1)]
        times = [
            [seconds(axon, fibers, args.tolerance, n) for fibers, n in runs]
            for _ in range(args.repeats)
        ]
        (one_by_clock, one), (two_by_clock, _), (_, tenfold) = np.min(times, axis=0)
        memory = peak_bytes(axon, many, args.tolerance) / peak_bytes(axon, few, args.tolerance)
        print(
            f"{model:18}{args.fibers / one:13,.0f}{one_by_clock / two_by_clock:10.2f}x"
            f"{tenfold / one:17.1f}x{memory:7.1f}x",
            *(
                f" {path} {one / seconds(axon, few, args.tolerance, 1, path)[1]:.2f}x"
                for path in vector_paths()[1:]
            ),
        )


if __name__ == "__main__":
    main()
