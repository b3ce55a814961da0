"""This version beside an earlier commit, on the same work, in processes that take turns."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pairlearn.model.checks import InputError
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.frames import snapshots
from pairlearn.model.terms.pair import Pair
from pairlearn.readers.writing import write_trajectories
from pairlearn.simulation import stepping

Row = dict[str, Any]
_SOURCE = Path(__file__).parents[3]
_LONG = 5.0  # seconds of CPU: work that takes longer is timed once


def beside_release(settings: Mapping[str, Any]) -> pd.DataFrame:
    """CPU times on one core, of this version and of the commit `settings["release"]`."""
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        sources = {"ours": _SOURCE, "released": _checked_out(settings["release"], scratch)}
        table = pd.DataFrame(
            {"work": name, **_in_turns(arguments, sources, scratch, settings["repeats"])}
            for name, arguments in _cases(settings, scratch)
        )
    return table.assign(ratio=table["ours"] / table["released"])


def _checked_out(commit: str, scratch: Path) -> Path:
    done = subprocess.run(["git", "archive", commit, "."], cwd=_SOURCE, capture_output=True)
    if done.returncode:
        raise InputError(f"git cannot find the commit {commit}: run this in a full clone")
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as archive:
        archive.extractall(scratch / "released", filter="data")
    return scratch / "released"


def _cases(settings: Mapping[str, Any], scratch: Path) -> Iterator[tuple[str, Row]]:
    large, small = settings["size"], settings["small_size"]
    for system in ("opinion", "lennard_jones"):
        works = ("simulate", large), ("fit", small), ("fit", large)
        for work, size in (*works, ("default fit", small), ("default fit", large)):
            yield f"{work}, {system}, M = {size}", {"work": work, "system": system, "size": size}
    particles = settings["neighbours"]
    file = write_fluid(scratch / "cube.npz", particles, 20, dim=3)
    for count in (30, 240):
        cutoff = min((count / (4 / 3 * np.pi)) ** (1 / 3), particles ** (1 / 3) / 2.001)
        yield f"default fit, 3-D, {count} neighbours", {"file": file, "cutoff": cutoff}


def write_fluid(path: Path, particles: int, frames: int, dim: int = 2) -> str:
    """Soft spheres in a periodic box, one to a unit of volume."""
    box = np.full(dim, particles ** (1 / dim))
    soft = Dynamics((Pair(np.array([0.0, 1.2])),), (np.array([[-20.0, 0.0]]),), np.ones(1))
    places = np.random.default_rng(0).uniform(0, box, (1, particles, dim))
    start = snapshots(places, np.zeros(particles, int), box)
    positions = stepping.run(soft, start, 1, frames - 1, 0.005, seed=0)
    write_trajectories(path, positions.round(5), 0.005, box)
    return str(path)


def _in_turns(arguments: Row, sources: Mapping[str, Path], scratch: Path, repeats: int) -> Row:
    """Each side's least time. Its first, which compiles what is new to it, is given apart."""
    command = [sys.executable, "-P", Path(__file__).with_name("public.py"), json.dumps(arguments)]
    times: dict[str, list[float]] = {name: [] for name in sources}
    with ExitStack() as stack:
        sides = {}
        for name, source in sources.items():
            own = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(scratch / f"cache-{name}")}
            environment = os.environ | own | {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
            sides[name] = stack.enter_context(subprocess.Popen(command, env=environment, **pipes))  # type: ignore[arg-type]
        for turn in range(repeats + 1):
            for name, side in sides.items():
                if turn < 2 or sum(times[name][1:]) < _LONG:
                    assert side.stdin and side.stdout
                    print(file=side.stdin, flush=True)
                    times[name].append(float(side.stdout.readline()))
    firsts = {f"{name}_first": own[0] for name, own in times.items()}
    return {name: min(own[1:]) for name, own in times.items()} | firsts
