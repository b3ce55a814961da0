"""An array in a file, whose shape is known before it is loaded."""

from collections.abc import Callable
from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.readers.shared.sightings import name_of
from pairlearn.readers.shared.streams import check_bytes


class Stored(NamedTuple):
    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[], np.ndarray]
    dims: tuple[str, ...] = ()  # the file's names for the axes
    unit: str = ""

    @property
    def size(self) -> int:
        return prod(self.shape)

    def load(self) -> np.ndarray:
        check_bytes(self.size * self.dtype.itemsize)
        return np.asarray(self.fetch())

    def names(self) -> list[str]:
        values = self.load()
        if values.dtype == "S1" and values.ndim == 2:  # netCDF 3 spells them out
            return [name_of(b"".join(letters)) for letters in values]
        return [name_of(value) for value in values.ravel().tolist()]


def in_memory(values: ArrayLike) -> Stored:
    array = np.asarray(values)
    return Stored(array.shape, array.dtype, lambda: array)
