"""The search for the left leg on the case that `init` writes for PAM50, once the field is solved.

Each is given as a ratio to finding the results of one program.

python benchmarks/plan.py FOLDER_WITH_PAM50
"""

import argparse
import resource
import tempfile
import time
from pathlib import Path
from typing import Any

from timing import timed

from cordfield.pipeline import load_case, plan_case, solve_case

PROGRAMS = ("5+ 6- 7+", "5+ 6- 7+ 14+", "3- 4+", "1- 6+", "9+ 10- 11+")
PADDLE = [{"model": "paddle-5-6-5", "level": "T10"}]
FOUR_LEADS = [{"level": "T9", "lateral_mm": lateral} for lateral in (-3, -1, 1, 3)]


def search(title: str, case: dict[str, Any]) -> None:
    model = solve_case(case)
    start = time.process_time()
    plan = plan_case(model, target="left leg", intervals=False)
    cpu_s, search_s = time.process_time() - start, plan.timings_s["search"]
    start = time.perf_counter()
    for contacts in PROGRAMS:
        model.activate(contacts)
    program_s = (time.perf_counter() - start) / len(PROGRAMS)
    peak_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(
        f"{title}: {plan.screened:,} programs in {search_s:.1f} s, ratio "
        f"{search_s / program_s:.0f}; {cpu_s:.1f} s of CPU; peak so far {peak_gb:.2f} GB",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pam50", type=Path, metavar="FOLDER_WITH_PAM50")
    with tempfile.TemporaryDirectory() as folder:
        timed("init", parser.parse_args().pam50, "-o", file := Path(folder) / "case.toml")
        written = load_case(file).model_dump(exclude_unset=True)
        search("as written", written)
        search("a paddle", written | {"leads": PADDLE})
        search("four leads", written | {"leads": FOUR_LEADS})


if __name__ == "__main__":
    main()
