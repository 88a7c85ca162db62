"""The paper's 15 variants on one and on two workers, and how time and memory grow over 100 variants.

python benchmarks/sweeps.py [paper] [long]
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

EXAMPLE = Path(__file__).parents[1] / "examples" / "sensitivity.toml"
COMMAND = [str(Path(sys.executable).with_name("cordfield")), "sweep"]


def paper() -> None:
    seconds, stage = [], []
    for workers in ("1", "2"):
        with tempfile.TemporaryDirectory() as folder:
            start = time.perf_counter()
            command = [*COMMAND, str(EXAMPLE), "--preset", "solanes", "--workers", workers, "-o", folder]
            limits = {"CORDFIELD_THREADS": workers, "OPENBLAS_NUM_THREADS": "1"}
            subprocess.run(command, check=True, capture_output=True, env=os.environ | limits)
            seconds.append(time.perf_counter() - start)
            summary = json.loads((Path(folder) / "sweep.json").read_text())
            stage.append(summary["timings_s"]["variants"])
    print(f"15 variants: one worker {seconds[0]:.0f} s, two {seconds[1]:.0f} s, ratio {seconds[0] / seconds[1]:.2f}")
    print(f"without start-up and the report: {stage[0]:.0f} s and {stage[1]:.0f} s, ratio {stage[0] / stage[1]:.2f}")
    for key in summary["sweep"]["vary"]:
        points = [
            (row["value"], row["output"]) for row in summary["curves"] if (row["key"], row["metric"]) == (key, "pt_dc")
        ]
        x, y = np.array(points).T
        print(f"{key}: PT_DC is within {np.abs(np.polyval(np.polyfit(x, y, 3), x) / y - 1).max():.2%} of a cubic")


def long() -> None:
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder) / "case.toml"
        case.write_text(EXAMPLE.read_text() + 'across = 20\n[mesh]\nresolution = "coarse"\n')
        command = [*COMMAND, str(case), "--vary", "anatomy.dorsal_csf_mm=4:6:100", "-o", folder]
        start = time.perf_counter()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
            for line in process.stderr or ():
                if (done := re.search(r"(\d+) of 100 done", line)) and int(done[1]) % 25 == 0:
                    memory = max(child.memory_info().rss for child in psutil.Process(process.pid).children())
                    print(f"{done[1]:>3} variants: {time.perf_counter() - start:.0f} s, worker {memory / 2**20:.0f} MB")


if __name__ == "__main__":
    for part in sys.argv[1:] or ("paper", "long"):
        {"paper": paper, "long": long}[part]()
