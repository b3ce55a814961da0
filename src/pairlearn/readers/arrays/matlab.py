"""MATLAB files up to version 7."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatlabOpaque

from pairlearn.model.checks import InputError
from pairlearn.readers.arrays.named import read_arrays
from pairlearn.readers.arrays.stored import in_memory
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Sightings


def read_matlab(path: Path, options: Options) -> Sightings:
    with path.open("rb") as stream:
        variables = loadmat(stream, simplify_cells=True)
    found = list(_arrays({key: one for key, one in variables.items() if not key.startswith("__")}))
    if not found and any(isinstance(one, MatlabOpaque) for one in variables.values()):
        raise InputError(
            "a MATLAB table or object, which only MATLAB reads; save it with writetable"
        )
    keys = [key for key, _ in found]
    arrays = {
        key if keys.count(key) == 1 else f"{key} ({at})": in_memory(values)
        for at, (key, values) in enumerate(found)
    }
    return read_arrays(arrays, options)


def _arrays(struct: dict) -> Iterator[tuple[str, np.ndarray]]:
    """Every array, from within structs too. A cell for each track becomes a long table."""
    for key, value in struct.items():
        if isinstance(value, dict):
            yield from _arrays(value)
        elif isinstance(value, MatlabOpaque):
            continue
        elif not isinstance(value, list) and np.asarray(value).dtype != object:
            yield key, np.asarray(value)
        elif all(isinstance(cell, str) for cell in value):
            yield key, np.array(list(value))
        elif all(isinstance(cell, np.ndarray) and cell.dtype.kind in "fiu" for cell in value):
            tracks = [np.atleast_2d(cell).astype(float) for cell in value if cell.size]
            if len({track.shape[1:] for track in tracks}) == 1 and tracks[0].ndim == 2:
                yield key, np.vstack([np.insert(one, 0, at, 1) for at, one in enumerate(tracks, 1)])
