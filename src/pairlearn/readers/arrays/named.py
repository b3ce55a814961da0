"""Named arrays, as NPY, NPZ, HDF5, netCDF and MATLAB files hold them."""

from collections import Counter

import numpy as np

from pairlearn.model.checks import Floats, InputError, positive
from pairlearn.model.recordings import MEASURED, periods
from pairlearn.readers.arrays.axes import SHAPES, Axes, axes_named, dense_rows, parse_axes
from pairlearn.readers.arrays.stored import Stored
from pairlearn.readers.arrays.trackers import Tracker, recognise
from pairlearn.readers.shared.boxes import cells_of, set_box
from pairlearn.readers.shared.measured import named_measurements, suggested_role, unused_as
from pairlearn.readers.shared.options import AXES, Options
from pairlearn.readers.shared.sightings import Labels, Sightings, as_written, join_labels, labels_of
from pairlearn.readers.shared.units import length_unit, time_unit, unit_named
from pairlearn.readers.shared.wording import listed, quoted
from pairlearn.readers.tables.naming import roles_named, stem

RATES = ("fps", "frame_rate", "framerate", "frames_per_second")
_LENGTH_UNITS = ("length_unit", "space_unit")
# What HDF5 and netCDF may hold as attributes.
FACTS = ("dt", "box", "types", "time_unit", "identities_labels", *RATES, *_LENGTH_UNITS)
_PLAIN = Tracker("", ())


def read_arrays(arrays: dict[str, Stored], options: Options) -> Sightings:
    tracker, axes = recognise(arrays) or (_PLAIN, None)
    arrays = _with_axes_stacked(arrays)
    if (key := tracker.keys[0] if tracker.keys else _positions_key(arrays, options)) is None:
        rows = _long_table(arrays, options)
    else:
        rows = _dense(arrays, key, tracker, axes, options)
    if "dt" in arrays:
        rows.dt = positive("its 'dt'", _small(arrays, "dt", 1)[0])
    elif rate := _first(arrays, RATES):
        stated = rate.load().ravel() if rate.size == 1 and rate.dtype.kind in "fiu" else [0]
        rows.rate = float(stated[0]) if 0 < stated[0] < np.inf else None
    _set_units(rows, arrays)
    dim = rows.positions.shape[1]
    if "box" in arrays and arrays["box"].size and rows.box is None:
        rows.box = periods(_small(arrays, "box", dim), dim)
    return rows


def _set_units(rows: Sightings, arrays: dict[str, Stored]) -> None:
    if (unit := _first(arrays, _LENGTH_UNITS)) and not rows.degrees:
        rows.length_unit = unit_named("".join(unit.names()[:1]), length_unit) or rows.length_unit
    if "time_unit" in arrays and (rows.dt or rows.time is not None):
        name = "".join(arrays["time_unit"].names()[:1])
        rows.time_unit = None if name.startswith("frame") else unit_named(name, time_unit)
    if "cm_per_pixel" in arrays:
        # TRex takes 1 if it was told no scale, or else a picture that is 30 cm wide.
        scale = _small(arrays, "cm_per_pixel", 1)[0]
        width = _small(arrays, "video_size", 2)[0] if "video_size" in arrays else np.nan
        rows.length_unit = "px" if scale == 1 else "cm" if abs(scale * width - 30) > 0.01 else None
        if rows.length_unit:
            rows.notes.append(f"By its cm_per_pixel, lengths are in {rows.length_unit}.")


def _first(arrays: dict[str, Stored], keys: tuple[str, ...]) -> Stored | None:
    return next((arrays[key] for key in keys if key in arrays), None)


def _with_axes_stacked(arrays: dict[str, Stored]) -> dict[str, Stored]:
    """Matrices x, y and z, with a row for each frame, as one array of positions."""
    axes = [one for axis in AXES if (one := _first(arrays, (axis, axis.upper())))]
    if len(axes) < 2 or len({one.shape for one in axes}) > 1 or len(axes[0].shape) != 2:
        return arrays
    if any(len(one.shape) > 2 for one in arrays.values()):
        return arrays
    shape = (*axes[0].shape, len(axes))
    stacked = Stored(shape, axes[0].dtype, lambda: np.dstack([one.load() for one in axes]))
    return arrays | {", ".join(AXES[: len(axes)]): stacked}


def _positions_key(arrays: dict[str, Stored], options: Options) -> str | None:
    numeric = {key: one.shape for key, one in arrays.items() if one.dtype.kind in "fiu"}
    ranks = [len(options.axes.replace(",", " ").split())] if options.axes else [3, 4]
    fitting = [key for key, shape in numeric.items() if len(shape) in ranks and all(shape)]
    named = [key for key in arrays if key.lower() in ("positions", "position")]
    suitable = (
        [key for key in named if "x" not in options.columns or key in fitting]
        or [key for key in fitting if key == "coordinates"]
        or [key for key in fitting if numeric[key][-1] <= 3 and key != "box"]
        or [key for key in fitting if min(numeric[key]) <= 3 or options.axes]
        or (list(arrays) if options.axes and len(arrays) == 1 else [])
    )
    if len(suitable) > 1:
        raise InputError(
            f"the positions could be any of {listed(map(quoted, suitable))}; "
            "name the right one 'positions'"
        )
    return suitable[0] if suitable else None


def _dense(
    arrays: dict[str, Stored], key: str, tracker: Tracker, axes: Axes | None, options: Options
) -> Sightings:
    array, parts = arrays[key], _first(arrays, tracker.parts)
    axes = parse_axes(options.axes, array.shape) if options.axes else axes or axes_named(array.dims)
    title = f"the array {quoted(key)}" if key else "the array"
    rows = dense_rows(array, title, axes, options, parts and parts.names())
    assert rows.frame is not None
    particles, frames = len(rows.track.names), int(rows.frame[-1]) + 1
    rows.origin = tracker.name and f"a file from {tracker.name}"
    rows.length_unit = length_unit(array.unit) or tracker.unit
    if (names := _first(arrays, tracker.tracks)) and len(set(names.names())) == particles:
        rows.track = Labels(rows.track.codes, names.names())
    if "types" in arrays and "type" not in options.columns and arrays["types"].size:
        types = _one_each(arrays, "types", particles, "particles")
        rows.types = join_labels([labels_of(types)]).take(rows.track.codes)
    if clock := next((name for name in ("time", "times") if name in arrays), None):
        rows.time = as_written(_one_each(arrays, clock, frames, "frames"))[rows.frame]
        rows.time_unit = time_unit(arrays[clock].unit)
    _set_boxes_by_frame(rows, arrays, frames)
    _set_measured(rows, arrays, options, (frames, particles))
    return rows


def _set_measured(
    rows: Sightings, arrays: dict[str, Stored], options: Options, shape: tuple[int, int]
) -> None:
    """Read the sizes and headings that the `options` name, and account for any that they do not.

    `shape` is (frames, particles). An array has a number for each particle, or for each position.
    """
    full = (len(rows.positions) // (shape[0] * shape[1]), *shape)
    usable = [
        key
        for key, array in arrays.items()
        if array.dtype.kind in "fiu" and array.shape in (full, shape, shape[1:])
    ]

    def load(key: str) -> Floats:
        return np.broadcast_to(arrays[key].load().astype(float), full).ravel()

    choice = {role: options.columns.get(role) for role in MEASURED if role not in rows.measured}
    rows.measured |= named_measurements(choice, usable, load, rows.notes)
    for key in usable:
        role = suggested_role(stem(key))
        if role and role not in rows.measured:
            rows.columns.append((key, unused_as(role)))


def _set_boxes_by_frame(rows: Sightings, arrays: dict[str, Stored], frames: int) -> None:
    """A "box" with a row for each frame, or the cells of AMBER's and MDTraj's files."""
    box, dim = _first(arrays, ("box", "cell_lengths")), rows.positions.shape[1]
    square = box is not None and "box" in arrays and frames == dim  # it may be a matrix of edges
    if box is None or box.shape != (frames, dim) or square:
        return
    cells = box.load().astype(float)
    if "cell_angles" in arrays:
        cells = cells_of(cells, arrays["cell_angles"].load())
    runs, particles = len(rows.trajectory.names) if rows.trajectory else 1, len(rows.track.names)
    sizes = np.full(frames * runs, particles)
    set_box(rows, np.concatenate([cells] * runs), sizes, lambda frame: f"frame {frame}")


def _long_table(arrays: dict[str, Stored], options: Options) -> Sightings:
    from pairlearn.readers.tables.dataframes import read_columns

    rest = {key: array for key, array in arrays.items() if key not in ("dt", "box", "video_size")}
    lengths = Counter(one.shape[0] for one in rest.values() if len(one.shape) == 1 and one.size > 1)
    length = max(lengths, key=lambda size: (lengths[size], size), default=0)
    keys = [key for key, array in rest.items() if array.shape == (length,)]
    if any(rest[key].size > 1 and key not in keys for key in rest if key.lower() in AXES):
        keys = []  # the columns differ in length
    records = [one for one in rest.values() if one.dtype.names and len(one.shape) == 1]
    matrices = [one for one in rest.values() if len(one.shape) == 2 and one.shape[1] > 2]
    if roles_named(keys) >= 2 or (keys and "x" in options.columns and not records + matrices):
        return read_columns(keys, lambda at: rest[keys[at]].load(), length, options)
    if len(tables := records or matrices) == 1:
        table = tables[0].load()
        names = list(table.dtype.names or [""] * table.shape[1])
        columns = [table[name] for name in names] if records else table.T
        return read_columns(names, columns.__getitem__, len(table), options)
    held = listed(f"{quoted(key) if key else 'shape'} {one.shape}" for key, one in arrays.items())
    raise InputError(
        f"no array of positions (found {held or 'nothing'}); save real numbers as {SHAPES}, or "
        "say what the axes are, as in --axes frame,coordinate for one particle"
    )


def _one_each(arrays: dict[str, Stored], key: str, count: int, things: str) -> np.ndarray:
    if arrays[key].shape != (count,) and (count > 1 or arrays[key].size != 1):
        raise InputError(
            f"{key!r} has shape {arrays[key].shape}; save one for each of the {count} {things}"
        )
    return arrays[key].load().ravel()


def _small(arrays: dict[str, Stored], key: str, size: int) -> Floats:
    if arrays[key].size in (1, size):
        values = arrays[key].load()
        if values.dtype.kind in "fiu":
            return as_written(values).ravel()
    cure = "one number" if size == 1 else f"one length or {size}, of a rectangular box"
    raise InputError(f"{key!r} holds {arrays[key].dtype} of shape {arrays[key].shape}; save {cure}")
