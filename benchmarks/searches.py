"""Threshold searches as plain data, so that an earlier commit's code can run them too.

kernel.py starts this file in a process of its own, with the files of the searches and the answers.
"""

import os
import pickle
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np
from timing import built

from cordfield.fibers import BranchedAxon, Waveform, find_thresholds, make_axon


@dataclass(frozen=True)
class Search:
    model: str
    diameters_um: tuple[float, ...]  # of a straight fiber, or of a root and its branches
    limbs: dict[str, int]  # the nodes of a branched axon
    potentials: np.ndarray
    pieces: tuple[tuple[float, ...], ...]
    tolerance: float
    batch: int = sys.maxsize  # fibers in one call
    step_scale: float = 1.0

    @classmethod
    def of(cls, axon: object, potentials: np.ndarray, waveform: Waveform, tolerance: float) -> Self:
        limbs = {name: count for name, count in vars(axon).items() if name.endswith("_nodes")}
        parts = (axon.root, axon.branch) if limbs else (axon,)
        diameters_um = tuple(part.diameter_um for part in parts)
        pieces = tuple(map(tuple, waveform.pieces))
        return cls(parts[0].model, diameters_um, limbs, potentials, pieces, tolerance)

    def thresholds(self, fibers: slice) -> np.ndarray:
        axon, *branch = (make_axon(self.model, diameter) for diameter in self.diameters_um)
        if branch:
            axon = BranchedAxon(root=axon, branch=branch[0], **self.limbs)
        settings = {"tolerance": self.tolerance, "step_scale": self.step_scale, "threads": 1}
        given = axon, self.potentials[fibers], Waveform(self.pieces)
        return find_thresholds(*given, limit=1000, **settings).amplitude


@dataclass(frozen=True)
class Answer:
    thresholds: np.ndarray
    cpu_s: float


def answer(search: Search) -> Answer:
    search.thresholds(slice(1))  # builds the cable and the typical fibers, which later calls reuse
    start = time.process_time()
    firsts = range(0, len(search.potentials), search.batch)
    found = [search.thresholds(slice(first, first + search.batch)) for first in firsts]
    return Answer(np.concatenate(found), time.process_time() - start)


def ask(searches: list[Search], commit: str | None = None) -> list[Answer]:
    """From today's code, or from that of a commit."""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    if commit:
        environment["PYTHONPATH"] = str(built(commit))
    with tempfile.TemporaryDirectory() as folder:
        asked, answered = Path(folder, "searches"), Path(folder, "answers")
        asked.write_bytes(pickle.dumps([vars(search) for search in searches]))
        subprocess.run([sys.executable, __file__, asked, answered], env=environment, check=True)
        return [Answer(**each) for each in pickle.loads(answered.read_bytes())]


if __name__ == "__main__":
    asked, answered = map(Path, sys.argv[1:])
    answers = [vars(answer(Search(**each))) for each in pickle.loads(asked.read_bytes())]
    answered.write_bytes(pickle.dumps(answers))
