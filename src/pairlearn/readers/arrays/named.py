"""Named arrays, as NPY, NPZ and HDF5 files hold them."""

from collections.abc import Callable
from math import prod
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, InputError, positive
from pairlearn.model.recordings import periods
from pairlearn.readers.shared.sightings import (
    Sightings,
    check_size,
    join_labels,
    labels_of,
    listed,
    numbered,
    quoted,
)
from pairlearn.readers.shared.streams import check_bytes
from pairlearn.readers.tables.columns import Choice
from pairlearn.readers.tables.naming import roles_named

SHAPES = "(frames, particles, d) or (trajectories, frames, particles, d), with d at most 3"


class Stored(NamedTuple):
    """An array whose shape is known before it is loaded."""

    shape: tuple[int, ...]
    dtype: np.dtype
    fetch: Callable[[], np.ndarray]

    @property
    def size(self) -> int:
        return prod(self.shape)

    def load(self) -> np.ndarray:
        check_bytes(self.size * self.dtype.itemsize)
        return np.asarray(self.fetch())


def read_arrays(arrays: dict[str, Stored], choice: Choice) -> Sightings:
    key = _positions_key(arrays)
    if key is None:
        rows = _long_table(arrays, choice)
    else:
        rows = dense_rows(arrays[key], key)
        if "types" in arrays and "type" not in choice and arrays["types"].size:
            types = _one_each(arrays, "types", arrays[key].shape[-2], "particles")
            rows.types = join_labels([labels_of(types)]).take(rows.track.codes)
        if clock := next((name for name in ("time", "times") if name in arrays), None):
            times = _one_each(arrays, clock, arrays[key].shape[-3], "frames")
            rows.time = times.astype(float)[rows.frame]
    if "dt" in arrays:
        rows.dt = positive("its 'dt'", _small(arrays, "dt", 1)[0])
    if "box" in arrays and arrays["box"].size:
        dim = rows.positions.shape[1]
        rows.box = periods(_small(arrays, "box", dim), dim)
    return rows


def dense_rows(array: Stored, key: str) -> Sightings:
    title = f"the array {quoted(key)}" if key else "the array"
    if not _is_dense(array):
        raise InputError(
            f"{title} has shape {array.shape} and type {array.dtype}; save real numbers as {SHAPES}"
        )
    check_size(prod(array.shape[:-1]))
    count, length, particles, dim = (1, *array.shape)[-4:]
    axes = ("trajectory", "frame", "particle")[1 - len(array.shape) :]

    def place(row: int) -> str:
        indices = np.unravel_index(row, array.shape[:-1])
        return ", ".join(f"{axis} {index}" for axis, index in zip(axes, indices, strict=True))

    trajectory, frame, track = np.indices((count, length, particles), np.int32).reshape(3, -1)
    return Sightings(
        positions=array.load().astype(np.float64, copy=False).reshape(-1, dim),
        track=numbered(particles, track),
        place=place,
        frame=frame,
        trajectory=numbered(count, trajectory) if count > 1 else None,
        notes=[f"Took {title} of shape {array.shape} as ({', '.join(axes)}, coordinate)."],
    )


def _is_dense(array: Stored) -> bool:
    shape = array.shape
    return len(shape) in (3, 4) and shape[-1] <= 3 and min(shape) > 0 and array.dtype.kind in "fiu"


def _positions_key(arrays: dict[str, Stored]) -> str | None:
    named = [key for key in arrays if key.lower() in ("positions", "position")]
    suitable = named or [key for key, array in arrays.items() if _is_dense(array)]
    if len(suitable) > 1:
        raise InputError(
            f"the positions could be any of {listed(map(quoted, suitable))}; "
            "name the right one 'positions'"
        )
    return suitable[0] if suitable else None


def _long_table(arrays: dict[str, Stored], choice: Choice) -> Sightings:
    from pairlearn.readers.tables.dataframes import read_columns

    rest = {key: array for key, array in arrays.items() if key not in ("dt", "box")}
    records = [one for one in rest.values() if one.dtype.names and len(one.shape) == 1]
    matrices = [one for one in rest.values() if len(one.shape) == 2 and "x" in choice]
    if len(records + matrices) == 1:
        check_size((records + matrices)[0].shape[0])
        table = (records + matrices)[0].load()
        if names := list(table.dtype.names or ()):
            return read_columns(names, lambda at: table[names[at]], len(table), choice)
        return read_columns([""] * table.shape[1], lambda at: table[:, at], len(table), choice)
    keys = [key for key, array in rest.items() if len(array.shape) == 1]
    if len({rest[key].shape for key in keys}) == 1 and (roles_named(keys) >= 2 or "x" in choice):
        return read_columns(keys, lambda at: rest[keys[at]].load(), rest[keys[0]].shape[0], choice)
    held = listed(f"{quoted(key) if key else 'shape'} {one.shape}" for key, one in arrays.items())
    raise InputError(
        f"no array of positions (found {held or 'nothing'}); save real numbers as {SHAPES}, or, "
        "for a long table, give positions counted from 0, as in --columns id=0,frame=1,x=2,y=3"
    )


def _one_each(arrays: dict[str, Stored], key: str, count: int, things: str) -> np.ndarray:
    if arrays[key].shape != (count,):
        raise InputError(
            f"{key!r} has shape {arrays[key].shape}; save one for each of the {count} {things}"
        )
    return arrays[key].load()


def _small(arrays: dict[str, Stored], key: str, size: int) -> Floats:
    if arrays[key].size in (1, size):
        values = arrays[key].load()
        if values.dtype.kind in "fiu":
            return values.astype(float).ravel()
    cure = "one number" if size == 1 else f"one length or {size}, of a fixed rectangular box"
    raise InputError(f"{key!r} holds {arrays[key].dtype} of shape {arrays[key].shape}; save {cure}")
