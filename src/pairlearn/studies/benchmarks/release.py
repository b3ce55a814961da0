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
from pairlearn.studies.benchmarks.fluids import write_fluid

Row = dict[str, Any]
_SOURCE = Path(__file__).parents[3]
_LONG = 4.0  # seconds of CPU, after which a side is timed no more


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
    particles, cube = settings["neighbours"], scratch / "cube.npz"
    side = write_fluid(cube, particles, 40, dim=3)
    for count in (30, 240):
        cutoff = min((count / (4 / 3 * np.pi)) ** (1 / 3), side / 2.001)
        yield f"default fit, 3-D, {count} neighbours", {"file": str(cube), "cutoff": cutoff}
    for name, sheared in (("no field", False), ("with a field", True)):
        write_fluid(file := scratch / "fluid.npz", 100, settings["rows"] // 500, sheared=sheared)
        yield f"default fit, 2-D, {name}", {"file": str(file)}
    for name, count, frames in (("small", 50, 200), ("large", 1000, settings["rows"] // 1000)):
        side = write_fluid(file := scratch / "tracks.csv", count, frames)
        words = ["fit", str(file), "--box", str(side)]
        yield f"the command, {name} file", {"words": words, "scratch": str(scratch)}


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
