"""The search over all programs of up to four contacts, for two and for four leads, once the field is solved.

python benchmarks/plan.py
"""

import resource
import time

from cordfield.pipeline import load_case
from cordfield.pipeline.planning.programs import find_programs
from cordfield.pipeline.progress import Progress
from cordfield.pipeline.running import build_model, prepare


def main() -> None:
    for laterals in ((-1.25, 1.25), (-3, -1, 1, 3)):
        leads = [{"lateral_mm": lateral} for lateral in laterals]
        case = load_case({"anatomy": {"generalized": "T9"}, "leads": leads, "plan": {"target": "left"}})
        start = time.perf_counter()
        model = build_model(case, prepare(case, Progress()), Progress())
        solved = time.perf_counter()
        found = find_programs(case.plan, model)
        search_s, peak = time.perf_counter() - solved, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
        print(f"{8 * len(leads)} contacts, {found.screened:,} programs: {search_s:.1f} s", end=", ")
        print(f"{search_s / (solved - start):.1f} times the mesh and field; peak {peak:.2f} GB")


if __name__ == "__main__":
    main()
