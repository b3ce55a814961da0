"""The jobs of a split fit, each in a process of its own, for few files and ten times as many."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from pairlearn.studies.benchmarks.fluids import write_fluid
from pairlearn.studies.processes import run

_FILES = 2, 20
_JOB = """
import json, sys
from pairlearn import split
getattr(split, sys.argv[1])(*json.loads(sys.argv[2]))
"""


def split_jobs(rows: int, scratch: Path) -> pd.DataFrame:
    """For each kind of job, the time of them all and the memory of the largest, on one core."""
    files, frames = [str(scratch / f"{k}.csv") for k in range(max(_FILES))], rows // 1000
    for seed, file in enumerate(files):
        options = {"box": write_fluid(Path(file), 1000, frames, seed=seed)}

    def measured(count: int) -> Iterator[dict[str, Any]]:
        for function, *arguments in _jobs(files[:count], options, scratch):
            usage, _ = run([sys.executable, "-c", _JOB, function, json.dumps(arguments)], 1)
            yield {"job": function.split("_")[0], "files": count, **usage}

    list(measured(min(_FILES)))  # so that no job holds a compiler
    table = pd.DataFrame(row for count in _FILES for row in measured(count))
    table = table.assign(rows=table["files"] * 1000 * frames)
    each = table.groupby(["job", "files", "rows"], sort=False, as_index=False)
    return each.agg({"wall": "sum", "memory_mb": "max"})


def _jobs(files: list[str], options: dict[str, Any], scratch: Path) -> Iterator[tuple[Any, ...]]:
    surveys, shares = ([f"{file}.{suffix}" for file in files] for suffix in ("rows", "share"))
    plan = str(scratch / "plan")
    for index, survey in enumerate(surveys):
        yield "survey_file", files, index, options, survey
    yield "plan_files", files, options, plan, surveys
    for file, share in zip(files, shares, strict=True):
        yield "assemble_file", file, options, plan, share
    yield "solve_shares", plan, shares, "fluid", str(scratch / "out")
