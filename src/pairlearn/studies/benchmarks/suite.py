"""The benchmark: every comparison, one after another, each side in a fresh process."""

import platform
import re
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pairlearn.studies.benchmarks.fluids import write_fluid
from pairlearn.studies.benchmarks.jobs import split_jobs
from pairlearn.studies.benchmarks.release import beside_release
from pairlearn.studies.benchmarks.tasks import STEPS, SYSTEMS
from pairlearn.studies.processes import run, run_module

Row = dict[str, Any]
# How far the answers may differ. In the plane, the peer weights the axes by their noise.
_AGREEMENT = {"JAX": 1e-8, "scipy.sparse": 1e-6, "NumPy": 1e-6, "StochasticForceInference": 1e-2}


def benchmark(part: str, settings: Mapping[str, Any]) -> pd.DataFrame:
    """The table "peers", "scaling", "loops", "command", "split" or "release"."""
    if part == "release":
        return beside_release(settings)
    with tempfile.TemporaryDirectory() as scratch:
        if part == "split":
            return split_jobs(settings["rows"] // 4, Path(scratch))
        suite = _Suite(settings, Path(scratch))
        if part == "command":
            return pd.DataFrame(suite.command()).assign(processor=_processor())
        rows = {"peers": suite.peers, "scaling": suite.scaling, "loops": suite.loops}[part]
        return pd.DataFrame({"system": system, **row} for system in SYSTEMS for row in rows(system))


def _processor() -> str:
    named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return named[1] if named else platform.machine()


def _contestant(tool: str, warm: Row, cold: Row, ours: Row) -> Row:
    answer = np.array(warm["answer"])
    apart = (
        None if warm is ours else np.linalg.norm(answer - ours["answer"]) / np.linalg.norm(answer)
    )
    if apart is not None and not apart < _AGREEMENT[tool]:
        raise ArithmeticError(f"our answer differs from {tool}'s by {apart:.1e}")
    return (
        {"tool": tool, "cpu": warm["cpu"], "wall": warm["wall"]}
        | {"cold_cpu": cold["first_cpu"], "cold_wall": cold["first_wall"]}
        | {"memory_mb": warm["memory_mb"], "cpu_over_ours": warm["cpu"] / ours["cpu"]}
        | {"difference": apart, "calls": warm["calls"]}
    )


class _Suite:
    def __init__(self, settings: Mapping[str, Any], scratch: Path) -> None:
        self.settings, self.scratch = settings, scratch

    def task(self, task: str, system: str, size: int, **changes: Any) -> Row:
        cache = changes.pop("cache", None)
        usual = {"size": size, "steps": STEPS, "repeats": self.settings["repeats"]}
        return run_module("tasks", {"task": task, "system": system} | usual | changes, 1, cache)

    def peers(self, system: str) -> Iterator[Row]:
        """Each side on one core. `cold` is the first call, with nothing compiled."""
        large, small = self.settings["size"], self.settings["small_size"]
        contests = (
            ("simulate", large, ["JAX"]),
            ("fit", large, ["scipy.sparse", "NumPy"]),
            ("fit", small, ["StochasticForceInference"]),
        )
        for work, size, rivals in contests:
            # The cold process fills the cache, so that the warm one holds no compiler.
            cache = Path(tempfile.mkdtemp(dir=self.scratch))
            cold = self.task(work, system, size, repeats=0, cache=cache)
            ours = self.task(work, system, size, cache=cache)
            yield {"work": work, "M": size} | _contestant("pairlearn", ours, cold, ours)
            for peer in rivals:
                theirs = self.task(peer, system, size, cache=cache)
                yield {"work": work, "M": size} | _contestant(peer, theirs, theirs, ours)

    def scaling(self, system: str) -> Iterator[Row]:
        """Each change against no change. The memory is that of the process that runs both."""
        size = self.settings["size"]
        larger = {"ten times M": {"size": 10 * size}, "ten times T": {"steps": 10 * STEPS}}
        threaded = {"two threads": {"threads": 2}}
        changes: dict[str, Any] = {
            "simulate": larger | threaded | {"a formula": {"task": "simulate a formula"}},
            "fit": larger | threaded | {"the default estimator": {"task": "default fit"}},
            "default fit": larger | threaded,
            "sweep": {"none": {}} | larger,  # its threads go to its trials
            "arithmetic": threaded,
        }
        self.task("sweep", system, 32, repeats=0)  # so that no sweep holds a compiler
        for work, variants in changes.items():
            base = {"task": work, "size": size, "steps": STEPS, "threads": 1}
            for name, change in variants.items():
                arguments = {
                    "system": system,
                    "base": base,
                    "variant": base | change,
                    "repeats": self.settings["repeats"],
                }
                yield {
                    "work": work,
                    "change": name,
                    **run_module("tasks", arguments, 2),
                }

    def loops(self, system: str) -> Iterator[Row]:
        for loop, (ns, limit) in run_module("loops", {"system": system}, 1)["loops"].items():
            yield {"loop": loop, "ns": ns, "limit_ns": limit, "over_limit": ns / limit}

    def command(self) -> Iterator[Row]:
        """`pairlearn fit`, from file to report, on two cores: the medians of three runs."""
        rows, (particles, frames) = self.settings["rows"], self.settings["crowd"]
        cache, small = self.scratch / "command-cache", ("csv", 50, 200)
        cases = [("small, the first time", *small), ("small", *small)]
        cases += [
            ("large", "csv", 1000, rows // 1000),
            ("large, of order 2", "csv", 1000, rows // 1000),
            ("ten times larger", "csv", 1000, rows // 100),
        ]
        for name, suffix, count, length in [*cases, ("a crowd", "npz", particles, frames)]:
            file = self.scratch / f"tracks.{suffix}"
            side = write_fluid(file, count, length, order=2 if "order 2" in name else 1)
            words = ["fit", file, "--box", side, "--out", self.scratch / "out"]
            usages = []
            for _ in range(3):
                if "first time" in name:
                    shutil.rmtree(cache, ignore_errors=True)
                usage, printed = run([sys.executable, "-m", "pairlearn", *words], 2, cache)
                usages.append(usage)
            scheme = re.findall(r"Scheme ([\w ]+):", "".join(printed))[0]
            yield {
                "file": f"{name} ({suffix})",
                "particles": count,
                "frames": length,
                "scheme": scheme,
                **pd.DataFrame(usages).median().to_dict(),
            }
