"""A whole run from NIfTI to files, and what each further program adds.

python benchmarks/whole_run.py FOLDER_WITH_PAM50
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

PROGRAMS = ["5+ 6- 7+", "5+ 6- 7+ 14+", "3- 4+", "1+ 2- 3+ 10+", "9+ 10- 11+", "4- 12+", "2+ 3- 11- 4+", "0+ 1-"]


def case_text(folder: Path, programs: list[str]) -> str:
    masks = {"cord": "cord", "csf": "csf", "bone": "spine", "levels": "levels"}
    lines = ["[anatomy]", *(f"{key} = '{folder / f'PAM50_{name}.nii.gz'}'" for key, name in masks.items())]
    lines += [f'[[leads]]\nlevel = "T9"\nlateral_mm = {lateral}' for lateral in (-1.25, 1.25)]
    return "\n".join(lines + [f'[[programs]]\ncontacts = "{contacts}"' for contacts in programs])


def timed_run(text: str, folder: Path) -> tuple[float, dict[str, float]]:
    (folder / "case.toml").write_text(text)
    command = [Path(sys.executable).with_name("cordfield"), "run", folder / "case.toml", "-o", folder]
    start = time.perf_counter()
    subprocess.run(command, check=True, capture_output=True)
    return time.perf_counter() - start, json.loads((folder / "results.json").read_text())["timings_s"]


def main() -> None:
    pam50 = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as many:
        first, stages = timed_run(case_text(pam50, PROGRAMS[:1]), Path(one))
        _, all_stages = timed_run(case_text(pam50, PROGRAMS), Path(many))
    further = sum(all_stages[key] - stages[key] for key in ("thresholds", "outputs")) / (len(PROGRAMS) - 1)
    print(f"one program: {first:.1f} s, of which", ", ".join(f"{key} {value:.1f}" for key, value in stages.items()))
    print(f"each further program: {further:.2f} s, {further / first:.1%} of the first")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    main()
