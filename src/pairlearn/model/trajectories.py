"""Observed trajectories, from a dense array or from rows."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.model.checks import Floats, InputError, Integers, positive
from pairlearn.model.frames import Frames, complete_frames, concatenate, usable_steps

MAX_TYPES = 6
MAX_DENSE_VALUES = 500_000_000


class Recording(NamedTuple):
    """One trajectory as rows, in any order. A row with a NaN coordinate was not seen."""

    time: Floats  # (rows,)
    track: Integers  # (rows,) one number for each particle
    positions: Floats  # (rows, d)
    types: np.ndarray | None = None  # (rows,) labels, text or numbers
    box: ArrayLike | None = None  # one period, or d of them; 0 or inf along an open axis


class Trajectories:
    """Independent trajectories of a system of particles.

    `positions` has shape (M, L + 1, N, d), or (L + 1, N, d) for one trajectory, with NaN where
    a particle was not seen. `dt` is the time between frames. `box` gives the periods of a
    periodic box: one number, or one for each axis with 0 along an open one. `types` has a label
    for each of the N particles.
    """

    dt: float
    _type_names: tuple[str, ...] = ("all",)
    _n_trajectories: int
    _n_tracks: int
    _notes: tuple[str, ...] = ()  # what a reader decided, for the user to check
    _dense: Floats | None = None
    _slots: Integers  # (rows, 3): each row's trajectory, frame and particle in `positions`

    def __init__(
        self,
        positions: ArrayLike,
        dt: float,
        box: ArrayLike | None = None,
        types: ArrayLike | None = None,
    ) -> None:
        dt = positive("dt", dt)
        dense = _checked_array(positions)
        count, length, particles, dim = dense.shape
        if types is not None and np.shape(types) != (particles,):
            raise InputError(f"types must hold one label for each of the {particles} particles")
        if box is None and types is None and np.isfinite(dense).all():
            self._n_trajectories, self._n_tracks = count, count * particles
        else:
            time = np.repeat(np.arange(length) * dt, particles)
            track = np.tile(np.arange(particles), length)
            labels = None if types is None else np.asarray(types)[track]
            rows = [Recording(time, track, one.reshape(-1, dim), labels, box) for one in dense]
            self._link(rows, dt)
        self.dt, self._dense = dt, dense

    @property
    def positions(self) -> Floats:
        """The (M, L + 1, N, d) array, with NaN where a particle was not seen."""
        if self._dense is None:
            shape = (*(int(top) + 1 for top in self._slots.max(axis=0)), self._frames.dim)
            if np.prod(shape, dtype=float) > MAX_DENSE_VALUES:
                raise InputError(f"an array of shape {shape} is too large; fit() does not need it")
            self._dense = np.full(shape, np.nan)
            self._dense[tuple(self._slots.T)] = self._frames.positions
        return self._dense

    @cached_property
    def _frames(self) -> Frames:
        return complete_frames(self.positions, self.dt)

    def _as_they_are_now(self) -> "Trajectories":
        """Complete data share the user's array, which may have been given NaNs since."""
        shared = not hasattr(self, "_slots")
        return Trajectories(self.positions, self.dt) if shared else self

    def __repr__(self) -> str:
        frames = self._frames
        return (
            f"<Trajectories: {self._n_tracks} tracks, {frames.n_frames} frames, "
            f"dim {frames.dim}, dt {self.dt:g}>"
        )

    def _link(self, recordings: Sequence[Recording], dt: float | None) -> None:
        seen = [one for one in map(_seen_rows, recordings) if len(one.time)]
        if not seen:
            raise InputError("no particle has a position in any frame")
        if len({one.positions.shape[1] for one in seen}) > 1:
            raise InputError("the trajectories differ in their number of coordinates")
        self._type_names, kinds = _index_types(seen)
        linked = [_link_rows(one, kind, dt) for one, kind in zip(seen, kinds, strict=True)]
        self._frames = concatenate([frames for frames, _ in linked])
        for trajectory, (_, slots) in enumerate(linked):
            slots[:, 0] = trajectory
        self._slots = np.concatenate([slots for _, slots in linked])
        self._n_trajectories = len(linked)
        self._n_tracks = sum(int(slots[:, 2].max()) + 1 for _, slots in linked)
        steps = self._frames.step[self._frames.step > 0]
        if not (self._frames.successor >= 0).any():
            raise InputError("no particle is seen in two successive frames")
        self.dt = float(f"{np.median(steps):.12g}")


def from_recordings(recordings: Sequence[Recording], notes: Sequence[str] = ()) -> Trajectories:
    """Trajectories whose memory follows the rows, not tracks × frames."""
    data = Trajectories.__new__(Trajectories)
    data._link(recordings, None)
    data._notes = tuple(notes)
    return data


def from_complete(positions: Floats, dt: float) -> Trajectories:
    """Trajectories from an (M, L + 1, N, d) array that is known to be finite."""
    data = Trajectories.__new__(Trajectories)
    data._dense, data.dt = positions, dt
    data._n_trajectories, data._n_tracks = len(positions), len(positions) * positions.shape[2]
    return data


def _checked_array(positions: ArrayLike) -> Floats:
    try:
        dense = np.asarray(positions, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"positions must be an array of numbers: {error}") from None
    if dense.ndim not in (3, 4) or dense.size == 0:
        raise InputError(
            f"positions must have shape (trajectories, frames, particles, dim); got {dense.shape}"
        )
    if dense.shape[-3] < 2:
        raise InputError("positions hold one frame; at least two are needed")
    # Compiled loops are built for writable arrays; a read-only one would compile them again.
    return np.require(dense[None] if dense.ndim == 3 else dense, requirements=["C", "W"])


def _seen_rows(rows: Recording) -> Recording:
    if np.isinf(rows.positions).any():
        raise InputError("a position is infinite; use NaN for a particle that was not seen")
    seen = ~np.isnan(rows.positions).any(axis=1)
    if seen.all():
        return rows
    types = None if rows.types is None else rows.types[seen]
    return Recording(rows.time[seen], rows.track[seen], rows.positions[seen], types, rows.box)


def _index_types(recordings: Sequence[Recording]) -> tuple[tuple[str, ...], list[Integers]]:
    labels = [one.types for one in recordings if one.types is not None]
    if not labels:
        return ("all",), [np.zeros(len(one.time), np.int8) for one in recordings]
    if len(labels) < len(recordings):
        raise InputError("some trajectories have types and others have none")
    names, kinds = np.unique(np.concatenate(labels), return_inverse=True)
    if len(names) > MAX_TYPES:
        raise InputError(
            f"{len(names)} types of particle, and the limit is {MAX_TYPES}: merge some"
        )
    ends = np.cumsum([len(one) for one in labels])[:-1]
    return tuple(str(name) for name in names), list(np.split(kinds.astype(np.int8), ends))


def periods(box: ArrayLike | None, dim: int) -> Floats:
    """The box as `dim` periods, with 0 along an open axis."""
    lengths = np.atleast_1d(np.asarray(0.0 if box is None else box, dtype=float))
    if lengths.shape not in ((1,), (dim,)) or not (lengths >= 0).all():
        raise InputError(
            f"box must be one length or {dim}, none negative (0 for an open axis); got {box!s}"
        )
    return np.where(np.isinf(lengths), 0.0, lengths) * np.ones(dim)


def _link_rows(rows: Recording, kind: Integers, dt: float | None) -> tuple[Frames, Integers]:
    """Sort one trajectory's rows by frame, and join each to its particle's next sighting."""
    times, frame = np.unique(rows.time, return_inverse=True)
    tracks, track = np.unique(rows.track, return_inverse=True)
    key = frame * len(tracks) + track
    order = np.argsort(key, kind="stable")
    key, frame, track = key[order], frame[order], track[order]
    if (twice := np.flatnonzero(key[1:] == key[:-1])).size:
        row = twice[0]
        raise InputError(f"track {tracks[track[row]]} appears twice at time {times[frame[row]]:g}")
    if dt is None:
        step = usable_steps(times)
    else:
        step = np.append(np.where(np.diff(times) < 1.5 * dt, dt, 0.0), 0.0)
    later = np.minimum(np.searchsorted(key, key + len(tracks)), len(key) - 1)
    follows = (key[later] == key + len(tracks)) & (step[frame] > 0)
    frames = Frames(
        np.ascontiguousarray(rows.positions[order], dtype=np.float64),
        kind[order],
        np.where(follows, later, -1).astype(np.int32),
        np.searchsorted(frame, np.arange(len(times) + 1)),
        step,
        np.tile(periods(rows.box, rows.positions.shape[1]), (len(times), 1)),
    )
    # An absent frame keeps its place in `positions`, so that no step there spans a gap.
    tick = np.median(step[step > 0]) if step.any() else np.inf
    skipped = np.where(step[:-1] > 0, 1, np.clip(np.rint(np.diff(times) / tick), 2, 1e6))
    slots = np.zeros((len(key), 3), np.int32)
    slots[:, 1], slots[:, 2] = np.append(0, np.cumsum(skipped))[frame], track
    return frames, slots
