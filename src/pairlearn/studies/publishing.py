"""The committed reference results: publishing a run, and comparing another with it."""

import json
import platform
import shutil
from collections.abc import Iterable, Mapping
from fnmatch import fnmatch
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pairlearn.model.checks import InputError
from pairlearn.runtime.atomic import replacing, write_text
from pairlearn.studies.tables import read_tables

_PACKAGES = (
    "pairlearn",
    "numba",
    "llvmlite",
    "numpy",
    "scipy",
    "pandas",
    "matplotlib",
    "snakemake",
)
_PROVENANCE = "provenance.json"


def publish(files: Iterable[str], run: str, reference: str, config: Mapping[str, Any]) -> None:
    _publish(map(Path, files), Path(run), Path(reference), config)
    if config["run"] != "quick":
        publish_extras(Path(run), Path(reference))


def verify(files: Iterable[str], tolerances: Mapping[str, float], run: str, reference: str) -> str:
    """`files` are only brought up to date: the reference says which are compared."""
    if moved := differences(Path(run), Path(reference), tolerances):
        raise InputError("\n".join([*moved, f"{len(moved)} differences from {reference}"]))
    return f"{run} agrees with {reference}"


def _publish(files: Iterable[Path], run: Path, reference: Path, config: Mapping[str, Any]) -> None:
    """Copy `files` from the folder `run`, and drop what only an earlier call published."""
    names = sorted(file.relative_to(run).as_posix() for file in files)
    earlier = _published(reference) if (reference / _PROVENANCE).exists() else []
    for name in names:
        _copy(run / name, reference / name)
    provenance = {
        "seed": config["seed"],
        "machine": f"{platform.system()} {platform.machine()}",
        "versions": {"python": platform.python_version()} | {p: version(p) for p in _PACKAGES},
        "configuration": config,
        "files": names,
    }
    write_text(reference / _PROVENANCE, json.dumps(provenance, indent=1, ensure_ascii=False) + "\n")
    for name in set(earlier) - set(names):
        (reference / name).unlink(missing_ok=True)


def publish_extras(run: Path, reference: Path) -> None:
    """Copy what the optional targets wrote. One that did not run keeps what it published."""
    for file in sorted((run / "extras").glob("[!.]*")):
        if file.suffix != ".pdf":
            _copy(file, reference / "extras" / file.name)


def _copy(source: Path, target: Path) -> None:
    with replacing(target) as scratch:
        shutil.copyfile(source, scratch)


def _published(reference: Path) -> list[str]:
    return json.loads((reference / _PROVENANCE).read_text(encoding="utf-8"))["files"]


def differences(run: Path, reference: Path, tolerances: Mapping[str, float]) -> list[str]:
    """A line for each number that moved.

    `tolerances` maps patterns of "run/file: column" to relative tolerances; the first match counts.
    """
    if not (reference / _PROVENANCE).exists():
        return [f"{reference} holds no published results"]
    moved = []
    for name in (name for name in _published(reference) if name.endswith(".csv")):
        if (run / name).exists():
            moved += _moved(
                f"{run.name}/{name}",
                read_tables(reference / name),
                read_tables(run / name),
                tolerances,
            )
        else:
            moved.append(f"{name}: missing from this run")
    return moved


def _moved(
    name: str, old: pd.DataFrame, new: pd.DataFrame, tolerances: Mapping[str, float]
) -> list[str]:
    if list(old.columns) != list(new.columns) or len(old) != len(new):
        return [f"{name}: its rows or columns have changed"]
    same = pd.DataFrame(
        {column: _same(name, old[column], new[column], tolerances) for column in old}
    )
    # A row is named by its leading columns, up to the first that moved anywhere.
    labels = list(old.columns[same.all().cumprod().astype(bool)])[:6]
    return [
        f"{name}: {old.columns[column]} of row {row + 1} "
        f"({', '.join(f'{label}={old[label].iloc[row]}' for label in labels)}) "
        f"was {old.iloc[row, column]}, and is {new.iloc[row, column]}"
        for row, column in np.argwhere(~same.to_numpy())
    ]


def _same(name: str, old: pd.Series, new: pd.Series, tolerances: Mapping[str, float]) -> Any:
    if old.dtype.kind not in "if" or new.dtype.kind not in "if":
        return (old == new) | (old.isna() & new.isna())
    tolerance = next(
        t for pattern, t in tolerances.items() if fnmatch(f"{name}: {old.name}", pattern)
    )
    return np.isclose(new, old, rtol=tolerance, atol=1e-12, equal_nan=True)
