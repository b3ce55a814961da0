"""NumPy's NPY and NPZ files. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable
from functools import partial
from math import prod
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from pairlearn.model.checks import InputError
from pairlearn.readers.arrays.named import read_arrays
from pairlearn.readers.arrays.stored import Stored
from pairlearn.readers.shared.options import Options
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.shared.wording import quoted


def read_npy(path: Path, options: Options) -> Sightings:
    array = _stored(lambda: path.open("rb"), path.stat().st_size, "the array")
    if array.dtype.hasobject:
        raise _pickled("the array")
    return read_arrays({"": array}, options)


def read_npz(path: Path, options: Options) -> Sightings:
    with zipfile.ZipFile(path) as archive:
        arrays = {
            key: _stored(partial(archive.open, member), member.file_size, quoted(key))
            for member in archive.infolist()
            if (key := member.filename.removesuffix(".npy")) != member.filename
        }
        # Objects that nobody asks for, such as a dictionary of settings, do no harm.
        objects = [key for key, array in arrays.items() if array.dtype.hasobject]
        has_numbers = any(one.shape and not one.dtype.hasobject for one in arrays.values())
        for key in objects:
            if key in ("positions", "dt", "box") or not has_numbers:
                raise _pickled(quoted(key))
        return read_arrays(arrays, options)


def _stored(opened: Callable[[], IO[bytes]], size: int, title: str) -> Stored:
    with opened() as stream:
        old = npy.read_magic(stream) == (1, 0)
        shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)

    def fetch() -> np.ndarray:
        if dtype.hasobject:
            raise _pickled(title)
        if prod(shape) * dtype.itemsize > size:
            raise InputError(f"{title} of shape {shape} is truncated; copy or save the file again")
        with opened() as stream:
            return npy.read_array(stream, allow_pickle=False)

    return Stored(shape, dtype, fetch)


def _pickled(title: str) -> InputError:
    return InputError(
        f"{title} holds pickled objects, which can run code and are never loaded; if you trust "
        "the file, open it with numpy.load(file, allow_pickle=True) and save plain arrays "
        "with numpy.savez(new_file, positions=positions)"
    )
