"""Saved estimates: plain arrays in an NPZ file, under a JSON header with the format version."""

import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from pairlearn.inference.diagnostics import Doubt
from pairlearn.inference.estimate import Estimate
from pairlearn.inference.solvers import Solution
from pairlearn.model.checks import InputError
from pairlearn.model.frames import snapshots
from pairlearn.runtime.atomic import PathLike, replacing

FORMAT_VERSION = 1


def summary_of(estimate: Estimate) -> dict[str, Any]:
    """The content of summary.json, and of a saved estimate's header."""
    return {
        **estimate._facts,
        "types": list(estimate.types),
        "sigma": estimate.sigma,
        "localisation_noise": estimate.localisation_noise,
        "cutoff": estimate.cutoff,
        "scheme": estimate.scheme,
        "warnings": [doubt._asdict() for doubt in estimate.warnings],
    }


def write_arrays(path: PathLike, header: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=json.dumps(header, allow_nan=False), **arrays)


def read_arrays(path: PathLike) -> tuple[dict[str, Any], dict[str, Any]]:
    with Path(path).open("rb") as file, np.lib.npyio.NpzFile(file, allow_pickle=False) as stored:
        arrays = dict(stored)
    return json.loads(str(arrays.pop("header"))), arrays


def save(estimate: Estimate, path: PathLike) -> None:
    start = estimate._snapshot
    arrays = {
        "pairs": estimate._pairs,
        "start": start.positions,
        "kind": start.kind,
        "box": start.box[0],
    }
    header = {"format_version": FORMAT_VERSION, **summary_of(estimate)}
    write_arrays(path, header, estimate._solution._asdict() | arrays)


def load(path: PathLike) -> Estimate:
    """Open an estimate that `Estimate.save` or `pairlearn fit` wrote."""
    try:
        return _estimate(*read_arrays(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (KeyError, ValueError, TypeError, EOFError, zipfile.BadZipFile, zlib.error):
        raise InputError(
            f"{path}: not a saved estimate, or damaged; use the kernel.npz that a fit wrote"
        ) from None


def _estimate(header: dict[str, Any], arrays: dict[str, Any]) -> Estimate:
    if (version := header.pop("format_version")) != FORMAT_VERSION:
        raise InputError(f"format {version} is newer than this pairlearn reads; upgrade it")
    solution, types = Solution(*(arrays[name] for name in Solution._fields)), header.pop("types")
    # Compiled loops check no bounds, so the shapes must be right before they see them.
    sound = solution.coefficients.shape[:-1] == (len(types), len(types), len(solution.edges) - 1)
    known = np.isin(arrays["kind"], range(len(types))).all()
    fitting = arrays["start"].shape == (*arrays["kind"].shape, *arrays["box"].shape)
    if not (sound and known and fitting and (np.diff(solution.edges) > 0).all()):
        raise ValueError("the arrays do not fit together")
    del header["cutoff"]
    return Estimate(
        sigma=header.pop("sigma"),
        localisation_noise=header.pop("localisation_noise"),
        scheme=header.pop("scheme"),
        types=tuple(types),
        warnings=tuple(Doubt(**doubt) for doubt in header.pop("warnings")),
        _solution=solution,
        _pairs=arrays["pairs"],
        _snapshot=snapshots(arrays["start"][None], arrays["kind"], arrays["box"]),
        _facts=header,
    )
