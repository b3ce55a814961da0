"""From rows of observations in any order to `Frames`, in which each row points to its successor.

The identities of the particles are given. "Linking" here only sorts the rows by time, and joins
each row to the same particle's row in the next frame.
"""

from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.model.checks import Floats, InputError, Integers, numbers
from pairlearn.model.frames import Frames, concatenate, usable_steps
from pairlearn.model.origins import Origin

MAX_TYPES = 6  # each ordered pair of types has a force of its own, so the cost grows quickly
MEASURED = ("size", "heading")  # what may be known of a sighting, beside its position


class Recording(NamedTuple):
    """One trajectory as rows, in any order. A row with a NaN coordinate was not seen."""

    time: Floats  # (rows,)
    track: Integers  # (rows,) one number for each particle
    positions: Floats  # (rows, d)
    types: np.ndarray | None = None  # (rows,) labels, text or numbers
    box: ArrayLike | None = None  # one period, d of them, or (rows, d); 0 or inf for an open axis
    names: Sequence[object] | np.ndarray | None = None  # the file's label for each track number
    frame: np.ndarray | None = None  # (rows,) the file's own frame numbers
    linked: bool = True  # if not, `track` only counts the rows of each frame
    origin: Origin | None = None  # the film's name, condition and replicate, if a reader knows them
    molecule: Integers | None = None  # (rows,) a number for each molecule, or −1 for none
    measured: Mapping[str, Floats] = MappingProxyType({})  # (rows,) by their names in `MEASURED`


class Linked(NamedTuple):
    """Recordings as frames, with the labels that identify each row in the user's data."""

    frames: Frames
    type_names: tuple[str, ...]
    slots: Integers  # (rows, 3): each row's trajectory, frame and particle in a dense array
    times: Floats  # (frames,)
    frame_numbers: Integers  # (frames,) as the file has them
    track_names: list[np.ndarray]  # for each trajectory


def link(recordings: Sequence[Recording], dt: float | None) -> Linked:
    """Turn tables of sightings into one table, sorted by frame, with each track's rows linked.

    Each recording is an independent trajectory. Its particles' identities are given, so linking
    only points each row to the same particle's row in the next frame. Rows with a NaN coordinate
    are dropped. The result also holds the labels that identify each row in the user's data.

    If `dt` is given, the frames are that far apart. Otherwise the steps follow from the times.
    """
    cleaned = [_seen_rows(recording) for recording in recordings]
    trajectories = [k for k, recording in enumerate(cleaned) if len(recording.time)]
    seen = [cleaned[k] for k in trajectories]
    if not seen:
        raise InputError("no particle has a position in any frame")
    if len({recording.positions.shape[1] for recording in seen}) > 1:
        raise InputError("the trajectories differ in their number of coordinates")
    if len({frozenset(recording.measured) for recording in seen}) > 1:
        raise InputError("only some of the trajectories have sizes or headings")
    if any(recording.molecule is not None for recording in seen):
        seen = [
            one._replace(molecule=np.full(len(one.time), -1)) if one.molecule is None else one
            for one in seen
        ]
    type_names, kinds = _index_types(seen)
    parts = [_link_rows(recording, kind, dt) for recording, kind in zip(seen, kinds, strict=True)]

    track_names = [np.empty(0)] * len(recordings)  # an empty recording keeps its number
    for trajectory, part in zip(trajectories, parts, strict=True):
        part.slots[:, 0] = trajectory  # a slot is (trajectory, frame, particle) in a dense array
        track_names[trajectory] = part.track_names[0]
    frames = concatenate([part.frames for part in parts])
    expects_steps = frames.step.any() and any(recording.linked for recording in seen)
    if expects_steps and (frames.successor < 0).all():
        raise InputError("no particle is seen in two successive frames")
    return Linked(
        frames=frames,
        type_names=type_names,
        slots=np.concatenate([part.slots for part in parts]),
        times=np.concatenate([part.times for part in parts]),
        frame_numbers=np.concatenate([part.frame_numbers for part in parts]),
        track_names=track_names,
    )


def select(linked: Linked, trajectories: Integers) -> Linked:
    """The rows of some `trajectories`, given in rising order, which are numbered anew from 0."""
    trajectory_of_frame = linked.slots[linked.frames.start[:-1], 0]
    kept = np.flatnonzero(np.isin(trajectory_of_frame, trajectories))
    frames, rows = linked.frames.take(kept)
    slots = linked.slots[rows]
    slots[:, 0] = np.searchsorted(trajectories, slots[:, 0])
    return Linked(
        frames=frames,
        type_names=linked.type_names,
        slots=slots,
        times=linked.times[kept],
        frame_numbers=linked.frame_numbers[kept],
        track_names=[linked.track_names[number] for number in trajectories],
    )


def _seen_rows(rows: Recording) -> Recording:
    """Drop the rows that have a NaN coordinate. An infinite coordinate is an error."""
    if np.isinf(rows.positions).any():
        raise InputError("a position is infinite; use NaN for a particle that was not seen")
    seen = ~np.isnan(rows.positions).any(axis=1)
    if seen.all():
        return rows
    return Recording(
        rows.time[seen],
        rows.track[seen],
        rows.positions[seen],
        None if rows.types is None else rows.types[seen],
        np.asarray(rows.box)[seen] if np.ndim(rows.box) == 2 else rows.box,  # type: ignore[arg-type]
        rows.names,
        None if rows.frame is None else rows.frame[seen],
        rows.linked,
        rows.origin,
        None if rows.molecule is None else rows.molecule[seen],
        {name: values[seen] for name, values in rows.measured.items()},
    )


def _index_types(recordings: Sequence[Recording]) -> tuple[tuple[str, ...], list[Integers]]:
    """Return the sorted names of the types, and for each recording the type index of each row."""
    labels = [recording.types for recording in recordings if recording.types is not None]
    if not labels:
        return ("all",), [np.zeros(len(recording.time), np.int8) for recording in recordings]
    if len(labels) < len(recordings):
        raise InputError("some trajectories have types and others have none")
    names, kinds = np.unique(np.concatenate(labels), return_inverse=True)
    if len(names) > MAX_TYPES:
        raise InputError(
            f"{len(names)} types of particle, and the limit is {MAX_TYPES}: merge some"
        )
    ends = np.cumsum([len(row_labels) for row_labels in labels])[:-1]
    return tuple(str(name) for name in names), list(np.split(kinds.astype(np.int8), ends))


def periods(box: ArrayLike | None, dim: int) -> Floats:
    """The box as `dim` periods, with 0 along an open axis."""
    lengths = np.atleast_1d(numbers("box", 0.0 if box is None else box))
    if lengths.shape not in ((1,), (dim,)) or not (lengths >= 0).all():
        raise InputError(
            f"box must be one length or {dim}, none negative (0 for an open axis); got {box!s}"
        )
    return np.where(np.isinf(lengths), 0.0, lengths) * np.ones(dim)


def _link_rows(rows: Recording, kind: Integers, dt: float | None) -> Linked:
    """Sort one trajectory's sightings by frame, and join each to its particle's next sighting.

    `kind` is each row's type of particle, as an index. `dt` is the time between frames if the rows
    come from a dense array, and otherwise None. The result's `slots` give each row's place
    (trajectory, frame, particle) in such an array. The caller fills in the type names and the
    trajectory's number.
    """
    times, frame = np.unique(rows.time, return_inverse=True)
    tracks, track = np.unique(rows.track, return_inverse=True)
    key = frame * len(tracks) + track
    order = np.argsort(key, kind="stable")
    key = key[order]
    frame = frame[order]
    track = track[order]
    repeated = np.flatnonzero(key[1:] == key[:-1])
    if repeated.size:
        row = repeated[0]
        raise InputError(f"track {tracks[track[row]]} appears twice at time {times[frame[row]]:g}")

    if dt is None:
        step = usable_steps(times)
        places = _places_on_clock(times, step)
        columns: Integers = track
        names = tracks
    else:  # the rows come from a dense array, whose frames and columns they keep
        step = np.append(np.where(np.diff(times) < 1.5 * dt, dt, 0.0), 0.0)
        places = np.rint(times / dt).astype(int)
        columns = tracks[track]
        names = np.arange(tracks[-1] + 1)

    next_key = key + len(tracks)  # the same track, one frame later
    next_row = np.minimum(np.searchsorted(key, next_key), len(key) - 1)
    has_successor = (key[next_row] == next_key) & (step[frame] > 0) & rows.linked
    start = np.searchsorted(frame, np.arange(len(times) + 1))
    first_rows = order[start[:-1]]
    frames = Frames(
        positions=np.ascontiguousarray(rows.positions[order], dtype=np.float64),
        kind=kind[order],
        successor=np.where(has_successor, next_row, -1).astype(np.int32),
        start=start,
        step=step,
        box=_box_of_frames(rows, first_rows),
    )
    if rows.molecule is not None:
        frames = frames.with_columns(molecule=rows.molecule[order])
    frames = frames.with_columns(**{name: one[order] for name, one in rows.measured.items()})

    slots = np.zeros((len(key), 3), np.int32)
    slots[:, 1] = places[frame]
    slots[:, 2] = columns
    frame_numbers = places if rows.frame is None else rows.frame[first_rows].astype(int)
    if rows.names is not None:
        names = np.asarray(rows.names)[names]
    return Linked(
        frames,
        type_names=(),
        slots=slots,
        times=times,
        frame_numbers=frame_numbers,
        track_names=[names],
    )


def _places_on_clock(times: Floats, step: Floats) -> Integers:
    """The index that each frame, taken at these `times`, has in an array with an even time axis.

    `step` is the time to the next frame, or zero where a gap follows. A step advances the index by
    1. A gap advances it by its length in median steps, and leaves at least one empty frame, so that
    it is not mistaken for a step.
    """
    tick = np.median(step[step > 0]) if step.any() else np.inf
    ticks_in_gap = np.clip(np.rint(np.diff(times) / tick), 2, 1e6)
    advances = np.where(step[:-1] > 0, 1, ticks_in_gap)
    return np.append(0, np.cumsum(advances)).astype(int)


def _box_of_frames(rows: Recording, first_rows: Integers) -> Floats:
    """The periods of each frame, (frames, d), given the index of one row in each frame."""
    box = np.asarray(rows.box)
    if box.ndim == 2:
        return np.where(np.isinf(box[first_rows]), 0.0, box[first_rows])
    return np.tile(periods(rows.box, rows.positions.shape[1]), (len(first_rows), 1))
