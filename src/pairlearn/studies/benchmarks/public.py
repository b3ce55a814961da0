"""Timed work that uses only the public interface, so that any release can do it.

    python public.py JSON

For each line that it reads, it does the work once more and prints the CPU time. So two versions
of the package can take turns.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import pairlearn as pl

_PAPER = {
    "opinion": (pl.opinion_dynamics, 0.1, 0.01, (0, 40, (0, 10))),
    "lennard_jones": (pl.lennard_jones, 0.05, 0.001, (1, 30)),
}


def paper_work(work: str, system: str, size: int) -> Callable[[], Any]:
    make, sigma, dt, basis = _PAPER[system]

    def simulate() -> pl.Trajectories:
        return pl.simulate(make(sigma), size, 500 * dt, dt)

    if work == "simulate":
        return simulate
    positions = simulate().positions
    options: Any = (pl.PiecewisePolynomial(*basis, tail=0), "euler") if work == "fit" else ()  # type: ignore[arg-type, misc]
    return lambda: pl.fit(pl.Trajectories(positions, dt), *options)


def file_work(file: str, **options: Any) -> Callable[[], Any]:
    with np.load(file) as stored:
        data = pl.Trajectories(stored["positions"], float(stored["dt"]), stored["box"])
    return lambda: pl.fit(data, **options)


def command_work(words: list[str], scratch: str) -> Callable[[], Any]:
    """Each version writes to a folder of its own, since neither may replace the other's files."""
    command = [sys.executable, "-m", "pairlearn", *words, "--out", tempfile.mkdtemp(dir=scratch)]
    return lambda: subprocess.run(command, check=True, capture_output=True)


def _cpu() -> float:
    children = os.times()
    return time.process_time() + children.children_user + children.children_system


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    arguments = json.loads(sys.argv[1])
    kinds: dict[str, Any] = {"file": file_work, "words": command_work, "work": paper_work}
    work = kinds[next(iter(arguments))](**arguments)
    for _ in sys.stdin:
        began = _cpu()
        work()
        print(_cpu() - began, flush=True)
