"""A whole run from NIfTI to files, a rerun from the cache, and what each further program adds.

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


def timed(*arguments: str | Path) -> float:
    start = time.perf_counter()
    subprocess.run([Path(sys.executable).with_name("cordfield"), *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def main() -> None:
    pam50 = Path(sys.argv[1]).resolve()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)

        def run(programs: list[str], *flags: str) -> float:
            (folder / "case.toml").write_text(case_text(pam50, programs))
            return timed("run", folder / "case.toml", "-o", folder, *flags)

        first = run(PROGRAMS[:1])
        stages = json.loads((folder / "results.json").read_text())["timings_s"]
        print(f"one program: {first:.1f} s, of which", ", ".join(f"{key} {value:.1f}" for key, value in stages.items()))
        print(
            f"the report: {(folder / 'report.html').stat().st_size / 1e6:.1f} MB, {timed('report', folder):.1f} s alone"
        )
        again, many, tables = run(PROGRAMS[1:2]), run(PROGRAMS), run(PROGRAMS[2:3], "--tables-only")
    print(f"again with a new program: {again:.1f} s, {again / first:.0%} of the first; tables only {tables:.1f} s")
    print(f"each further program: {(many - again) / (len(PROGRAMS) - 1):.2f} s")
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 2**20:.2f} GB")


if __name__ == "__main__":
    main()
