"""Films in TIFF stacks, and in NumPy's files."""

import logging.handlers
from pathlib import Path
from typing import Any

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.densities.stack import Stack, in_order, named_axes
from pairlearn.readers.shared import units
from pairlearn.readers.shared.options import AXES, Options, plain
from pairlearn.readers.shared.streams import check_bytes

_TIFF_AXES = {"X": "x", "Y": "y", "Z": "z", "T": "frame", "I": "frame", "Q": "frame"}
_ARRAY_NAMES = ("density", "densities")


def read_tiff(path: Path, options: Options) -> list[Stack]:
    """The film of a TIFF stack. ImageJ's files may also state the pixel's size and the interval."""
    import tifffile

    # The library logs a damaged stack, and returns the frames that it could read.
    complaints = logging.handlers.BufferingHandler(capacity=10**6)
    complaints.setLevel(logging.ERROR)
    tifffile.logger().addHandler(complaints)
    try:
        with tifffile.TiffFile(path) as file:
            array, letters = _array_of(file)
            stated, resolution = file.imagej_metadata or {}, file.pages.first.resolution
    finally:
        tifffile.logger().removeHandler(complaints)
    if complaints.buffer:
        raise InputError("the stack is damaged or cut short; copy or export it again")
    names = named_axes(options.axes) or _axes_of(letters, array.shape)
    # ImageJ writes the µ of a unit as an escape.
    unit = units.length_unit(str(stated.get("unit", "")).replace("\\u00B5", "µ"))
    spacing = dt = time_unit = None
    if unit and "y" in names:
        sides = [1 / resolution[0], 1 / resolution[1], stated.get("spacing", 1 / resolution[0])]
        spacing = np.array(sides[: len(set(names) & set(AXES))])
    if stated.get("finterval"):
        dt, time_unit = float(stated["finterval"]), units.time_unit(stated.get("tunit", "s"))
    known = (None if spacing is None else unit), time_unit
    return [Stack(film, dt, spacing, units=known) for film in in_order(array, names)]


def _array_of(file: Any) -> tuple[np.ndarray, str]:
    """The pictures of an open TIFF `file` as one array, and a letter for each of its axes."""
    series = file.series
    check_bytes(sum(one.nbytes for one in series))
    if len(series) == 1:
        return series[0].asarray(), series[0].axes
    if len({one.shape for one in series}) > 1:
        raise InputError("the film is ragged: its pictures differ in size; crop them alike")
    return np.stack([one.asarray() for one in series]), "I" + series[0].axes


def _axes_of(letters: str, shape: tuple[int, ...]) -> list[str]:
    """The names of a stack's axes. ImageJ calls any plain stack's frames slices, or channels."""
    if len(letters) == 3 and letters.endswith("YX") and letters[0] != "S":
        return ["frame", "y", "x"]
    if set(letters) & set("SC"):
        raise InputError("the stack has several colours or channels; save one of them by itself")
    names = [_TIFF_AXES.get(letter, "") for letter in letters]
    if "frame" not in names or "" in names or len(set(names)) < len(names):
        raise InputError(
            f"the stack has the shape {shape}; say what its axes are, as in --axes frame,z,y,x, "
            "or --axes frame,x for one picture whose rows are frames"
        )
    return names


def read_npy(path: Path, options: Options) -> list[Stack] | None:
    """An array is a film if --axes names an axis of space. Otherwise it holds positions."""
    names = named_axes(options.axes)
    return None if names is None else [Stack(film) for film in in_order(np.load(path), names)]


def read_npz(path: Path, options: Options) -> list[Stack] | None:
    """The array "density" of an archive, with any "dt", "spacing" and "box" beside it.

    Its axes are those of `Densities`, unless --axes says otherwise. An archive that also has an
    array "positions" holds particles.
    """
    with np.load(path) as archive:
        keys = {plain(key): key for key in archive.files}
        key = next((keys[name] for name in _ARRAY_NAMES if name in keys), None)
        if key is None or "positions" in keys:
            return None
        array = archive[key]
        dt, spacing, box = (archive.get(keys.get(name, name)) for name in ("dt", "spacing", "box"))
    names = named_axes(options.axes)
    if names is None and array.ndim < 2:
        return None
    names = names or ["trajectory", "frame", *AXES[: max(array.ndim - 2, 1)]]
    return [Stack(film, dt and float(dt), spacing, box) for film in in_order(array, names)]
