"""Observed trajectories, as the user sees them and as a fit does.

The user sees a dense array of positions, and may edit it. A fit sees `Frames`, which have a row for
each sighting. `Trajectories` starts from either form, makes the other when it is needed, and keeps
the two in agreement.
"""

from collections.abc import Mapping, Sequence
from copy import copy
from types import MappingProxyType

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.model.checks import Floats, InputError, Integers, numbers, positive
from pairlearn.model.frames import Frames, complete_frames
from pairlearn.model.origins import Origin, with_parts_joined
from pairlearn.model.recordings import MEASURED, Linked, Recording, link, periods, select

MAX_DENSE_VALUES = 500_000_000  # 4 GB. Many short tracks would need a huge, nearly empty array
_SHAPE = "(trajectories, frames, particles, dim)"
_CHUNK_ROWS = 100_000  # edits are sought in so many rows at a time, which bounds the memory


class Trajectories:
    """Independent trajectories of a system of particles.

    Parameters
    ----------
    positions
        Of shape (M, L + 1, N, d), or (L + 1, N, d) for one trajectory. A particle that was not
        seen is NaN, or masked. Data on a line need a last axis of length 1.
    dt
        The time between frames.
    box
        The periods of a periodic box: one number, or one for each axis with 0 along an open one.
    types
        A label for each of the N particles.
    sizes, headings
        Radii or diameters; and in a plane, angles from the x axis in radians or degrees. Each has
        the shape (N,), or that of the positions without their last axis. NaN marks a missing one.

    `positions` and `dt` can be edited or replaced, and a fit sees them as they then are. `notes`
    says what a reader decided, and `length_unit` and `time_unit` are those that a file stated.

    Examples
    --------
    >>> walk = np.random.default_rng(0).normal(size=(100, 5, 2)).cumsum(axis=0)
    >>> pl.Trajectories(walk, dt=0.1, box=20)
    <Trajectories: 5 tracks, 100 frames, dim 2, dt 0.1>
    """

    dt: float
    notes: tuple[str, ...] = ()
    length_unit: str | None = None
    time_unit: str | None = None

    # The dense array, once it exists. The user may edit it, so it overrules the rows.
    _dense: Floats | None = None
    # The rows. A complete array of one type in open space needs none, and has None.
    _linked: Linked | None = None
    # The time step and the array's shape at the time when the rows were made.
    _linked_dt: float
    _linked_shape: tuple[int, ...]
    # The box and the types that were given with an array; None if the data came as rows.
    _given: tuple[Floats | None, np.ndarray | None] | None = (None, None)
    # The sizes and the headings that were given with an array, by their names in `MEASURED`.
    _measured: Mapping[str, Floats] = MappingProxyType({})
    # The origin of each trajectory of the array, even an empty one; None if they are only numbered.
    _origins: tuple[Origin, ...] | None = None
    # The conditions, in the order in which the user's data first name them.
    _conditions: tuple[str, ...] = ()
    # For each table that was read: the name and the role of every column.
    _columns: Mapping[str, Sequence[tuple[str, str]]] = MappingProxyType({})

    def __init__(
        self,
        positions: ArrayLike,
        dt: float,
        box: ArrayLike | None = None,
        types: ArrayLike | None = None,
        *,
        sizes: ArrayLike | None = None,
        headings: ArrayLike | None = None,
    ) -> None:
        """Check and keep the positions, (trajectories, frames, particles, d), `dt` apart in time.

        `box` holds the periods of any periodic box, and `types` a label for each particle. The
        table of sightings that a fit reads is made at once, if the data need one.
        """
        self.dt = positive("dt", dt)
        self.positions = positions
        if np.ma.is_masked(types):
            raise InputError("a type is masked; give every particle one")
        self._given = (
            None if box is None else periods(box, self.positions.shape[-1]),
            None if types is None else np.array(types),
        )
        given = zip(MEASURED, (sizes, headings), strict=True)
        self._measured = {
            name: numbers(f"{name}s", values).copy() for name, values in given if values is not None
        }
        self._link_array()

    @classmethod
    def _of_rows(cls, recordings: Sequence[Recording]) -> "Trajectories":
        """Make trajectories from tables with a row for each sighting, one for each trajectory.

        The dense array of positions is not built until it is asked for. `dt` is the median time
        step, rounded to 12 digits, or 1 if there are no steps.
        """
        data = cls.__new__(cls)
        data._linked = link(recordings, None)
        data._given = None
        data.dt = data._linked_dt = _median_step(data._linked.frames.step, 1.0)
        return data

    @property
    def positions(self) -> Floats:
        """The (M, L + 1, N, d) array, with NaN where a particle was not seen."""
        if self._dense is None:
            assert self._linked is not None
            frames = self._linked.frames
            slots = self._linked.slots  # each sighting's (trajectory, frame, particle)
            shape = (*(int(top) + 1 for top in slots.max(axis=0)), frames.dim)
            if np.prod(shape, dtype=float) > MAX_DENSE_VALUES:
                raise InputError(f"an array of shape {shape} is too large; fit() does not need it")
            self._dense = np.full(shape, np.nan)
            self._linked_shape = shape
            self._dense[tuple(slots.T)] = frames.positions
        return self._dense

    @positions.setter
    def positions(self, positions: ArrayLike) -> None:
        if self._given is None and self._dense is None:
            self._linked_shape = self.positions.shape
        before = self._dense
        self._dense = _checked_array(positions)
        if self._origins is not None:
            count = self._linked_shape[0] if before is None else len(before)
            if len(self._dense) != count:  # nothing says which trajectories these are
                self._origins = None
                self._conditions = ()

    @property
    def frames(self) -> Frames:
        """The data as a fit reads them: a table with a row for each sighting of a particle.

        The user may have edited `positions` or `dt`, and the table follows every edit so far.
        Finding the edits takes a pass over the data.
        """
        dt = positive("dt", self.dt)
        self._follow_edits()
        if self._linked is None:
            return complete_frames(self.positions, dt)
        frames = self._linked.frames
        return frames._replace(step=frames.step * (dt / self._linked_dt))

    @property
    def type_names(self) -> tuple[str, ...]:
        """The names of the types of particle, in the order of their indices."""
        return self._linked.type_names if self._linked else ("all",)

    @property
    def n_trajectories(self) -> int:
        """The number of trajectories that hold any position."""
        if self._linked is None:
            return len(self.positions)
        return sum(len(names) > 0 for names in self._linked.track_names)

    @property
    def n_tracks(self) -> int:
        """The number of tracks in all trajectories. It is 0 for detections that have no ids."""
        if self._linked is None:  # a complete array: (trajectories, frames, particles, dim)
            return len(self.positions) * self.positions.shape[2]
        if self._linked.frames.successor.max() < 0:  # no particle is seen again in the next frame
            return 0
        return sum(map(len, self._linked.track_names))

    def __repr__(self) -> str:
        frames = self.frames
        return (
            f"<Trajectories: {self.n_tracks or 'no'} tracks, {frames.n_frames} frames, "
            f"dim {frames.dim}, dt {self.dt:g}>"
        )

    def _follow_edits(self) -> None:
        """Bring the table of sightings up to date, if the user has edited `positions`."""
        if self._dense is not None and self._edited():
            if self._given:  # the data came as an array, and not as rows from a file
                self._link_array()
            else:
                self._link_edited_rows()

    def _edited(self) -> bool:
        """Whether the user has edited `positions`, so that the table of sightings is out of date.

        That table, `_linked`, has a row for each position that is not NaN, and its `slots` give
        each row's index in the array.
        """
        dense = self.positions
        if self._linked is None:  # a complete array serves as it is, until it gains a gap
            return not np.isfinite(dense.sum())
        if dense.shape != self._linked_shape:
            return True
        rows = self._linked.frames.positions
        for first in range(0, len(rows), _CHUNK_ROWS):
            chunk = slice(first, first + _CHUNK_ROWS)
            if not np.array_equal(dense[tuple(self._linked.slots[chunk].T)], rows[chunk]):
                return True
        # Every row is unchanged, but a gap may have been filled.
        flat = dense.reshape(-1, dense.shape[-1])
        unseen = 0
        for first in range(0, len(flat), _CHUNK_ROWS):
            coordinate_sums = flat[first : first + _CHUNK_ROWS] @ np.ones(flat.shape[1])
            unseen += int(np.count_nonzero(np.isnan(coordinate_sums)))
        return len(flat) - unseen != len(rows)

    def _link_array(self) -> None:
        """Make `_linked`, the table with a row for each sighting, from the array `positions`.

        The periodic box and the particles' types are those that were given with the array. An array
        with neither, and with nothing missing, serves as it is, and `_linked` is then None.
        """
        dense = self.positions
        box, types = self._given or (None, None)
        _, length, particles, dim = dense.shape
        if types is not None and types.shape != (particles,):
            raise InputError(f"types must hold one label for each of the {particles} particles")
        measured = self._measured_in_full()
        if box is None and types is None and not measured and np.isfinite(dense).all():
            self._linked = None
            return
        time = np.repeat(np.arange(length) * self.dt, particles)
        track = np.tile(np.arange(particles), length)
        labels = None if types is None else types[track]
        rows = []
        for k, trajectory in enumerate(dense):
            own = {name: values[k].ravel() for name, values in measured.items()}
            rows.append(
                Recording(time, track, trajectory.reshape(-1, dim), labels, box, measured=own)
            )
        self._linked = link(rows, self.dt)
        self._linked_dt = self.dt
        self._linked_shape = dense.shape

    def _measured_in_full(self) -> dict[str, Floats]:
        """The sizes and the headings of an array, with a value for each of its positions."""
        shape = self.positions.shape[:3]
        for name, values in self._measured.items():
            if values.shape not in (shape, shape[1:], shape[2:]):
                raise InputError(
                    f"{name}s must hold a number for each particle, {shape[2:]}, or for each "
                    f"position, {shape[1:] if shape[0] == 1 else shape}; got {values.shape}"
                )
        return {name: np.broadcast_to(values, shape) for name, values in self._measured.items()}

    def _link_edited_rows(self) -> None:
        """Rebuild the table of sightings that was read from a file, after `positions` was edited.

        The times, boxes, types and track names stay as they were read, and so does each sighting's
        index in the array, its slot. If the array has a new shape, it is treated as a plain array.
        """
        assert self._linked is not None
        old = self._linked
        if self.positions.shape != self._linked_shape:
            self._become_array(old)
            return
        recordings = []
        slots = []
        frame_of_row = old.frames.frame_of_row()
        for trajectory in range(len(self.positions)):
            recording, new_slots = self._edited_recording(old, frame_of_row, trajectory)
            recordings.append(recording)
            slots.append(new_slots)
        self._linked = link(recordings, None)._replace(
            slots=np.concatenate(slots).astype(np.int32), track_names=old.track_names
        )

    def _become_array(self, old: Linked) -> None:
        """Forget the table that was read, `old`, because `positions` now has another shape.

        The data are from now on a plain array, in the same periodic box. Raise an InputError if
        that would lose something: types of particle, a box that varies, molecules, or the fact that
        the detections are not linked into tracks.
        """
        if old.frames.columns.keys() & set(MEASURED):
            raise InputError(
                "positions changed shape, so the sizes or headings that were read no longer "
                "apply; make a new Trajectories(positions, dt, sizes=..., headings=...)"
            )
        if old.type_names != ("all",) or np.ptp(old.frames.box, axis=0).any() or old.frames.columns:
            raise InputError(
                "positions changed shape, so the types or boxes or molecules that were read no "
                "longer apply; make a new Trajectories(positions, dt, box, types)"
            )
        if not self.n_tracks:
            raise InputError("positions changed shape; read the detections again instead")
        box = old.frames.box[0] if old.frames.box.any() else None
        self._given = (box, None)
        self._link_array()

    def _edited_recording(
        self, old: Linked, frame_of_row: Integers, trajectory: int
    ) -> tuple[Recording, Integers]:
        """Turn one `trajectory` of the edited array `positions` into a table of sightings.

        Return the table, and each row's slot: its index (trajectory, frame, particle) in the array.
        The array lacks times, boxes and types, so they come from `old`, the table before the edit,
        whose rows lie in the frames `frame_of_row`. A row takes its box, and counts its time, from
        the first old frame that is not earlier, or else from the last.
        """
        dense = self.positions[trajectory]
        place, track = np.nonzero(~np.isnan(dense).any(axis=-1))
        old_rows = np.flatnonzero(old.slots[:, 0] == trajectory)
        if not len(old_rows):  # a trajectory that was read as empty stays empty
            place = place[:0]
            track = track[:0]
            old_rows = np.zeros(1, int)
        if track.max(initial=-1) >= len(old.track_names[trajectory]):
            raise InputError("a track was added; make a new Trajectories(positions, dt)")

        _, old_place, old_track = old.slots[old_rows].T
        reference_row = old_rows[np.minimum(np.searchsorted(old_place, place), len(old_rows) - 1)]
        reference_frame = frame_of_row[reference_row]
        ticks = place - old.slots[old.frames.start[reference_frame], 1]

        types = None
        if old.type_names != ("all",):
            kind = np.zeros(dense.shape[:2], int)
            kind[:, old_track] = old.frames.kind[old_rows]  # a new row has its track's last type
            kind[old_place, old_track] = old.frames.kind[old_rows]
            types = np.array(old.type_names)[kind[place, track]]
        molecule = None
        if "molecule" in old.frames.columns:
            molecules = np.full(dense.shape[:2], -1, np.int32)
            molecules[:, old_track] = old.frames.columns["molecule"][old_rows]
            molecules[old_place, old_track] = old.frames.columns["molecule"][old_rows]
            molecule = molecules[place, track]
        measured = {}
        for name in old.frames.columns.keys() & set(MEASURED):
            values = np.full(dense.shape[:2], np.nan)  # a new row has not been measured
            values[old_place, old_track] = old.frames.columns[name][old_rows]
            measured[name] = values[place, track]
        recording = Recording(
            time=old.times[reference_frame] + ticks * self._linked_dt,
            track=track,
            positions=dense[place, track],
            types=types,
            box=old.frames.box[reference_frame],
            frame=old.frame_numbers[reference_frame] + ticks,
            linked=self.n_tracks > 0,
            molecule=molecule,
            measured=measured,
        )
        return recording, np.column_stack([np.full(len(place), trajectory), place, track])


def from_recordings(
    recordings: Sequence[Recording],
    notes: Sequence[str] = (),
    length_unit: str | None = None,
    time_unit: str | None = None,
    conditions: Sequence[str] = (),
) -> Trajectories:
    """Trajectories from rows. Their memory grows with the rows, and not with tracks × frames.

    `conditions` puts the recordings' conditions in order. Without it they keep the order in which
    the recordings name them.
    """
    data = Trajectories._of_rows(recordings)
    data._origins = tuple(one.origin or Origin(str(k)) for k, one in enumerate(recordings))
    named = [origin.condition for origin in data._origins if origin.condition is not None]
    data._conditions = tuple(dict.fromkeys([*conditions, *named]))
    data.notes = tuple(notes)
    data.length_unit = length_unit
    data.time_unit = time_unit
    return data


def from_complete(positions: Floats, dt: float) -> Trajectories:
    """Trajectories from an (M, L + 1, N, d) array that is known to be finite."""
    data = Trajectories.__new__(Trajectories)
    data._dense = positions
    data.dt = dt
    return data


def columns_of(data: Trajectories) -> Mapping[str, Sequence[tuple[str, str]]]:
    """For each table that `data` were read from, the name and the role of every column."""
    return data._columns


def measured_with_array(data: Trajectories) -> dict[str, Floats]:
    """Any sizes and headings that came with the array of `data`, as (M, L + 1, N) each."""
    return data._measured_in_full()


def origins_of(data: Trajectories) -> tuple[Origin, ...]:
    """The origin of each trajectory that holds any position, in the order of `data.frames`."""
    filled = filled_trajectories(data).tolist()
    if data._origins is None:
        return tuple(Origin(str(number)) for number in filled)
    return with_parts_joined([data._origins[number] for number in filled])


def stored_origins(data: Trajectories) -> tuple[Origin, ...]:
    """The name, condition and replicate of each trajectory of `data`, even of an empty one.

    Trajectories that came as an array have no labels, and are named by their numbers.
    """
    if data._origins is not None:
        return data._origins
    return tuple(Origin(str(number)) for number in range(len(data.positions)))


def filled_trajectories(data: Trajectories) -> Integers:
    """The index in `data.positions` of each trajectory that holds any position, after any edits."""
    data._follow_edits()
    if data._linked is None:
        return np.arange(len(data.positions))
    return np.unique(data._linked.slots[data._linked.frames.start[:-1], 0])


def selection(data: Trajectories, trajectories: Integers) -> Trajectories:
    """Some of the `filled_trajectories`, in rising order, with their own median time step."""
    origins = stored_origins(data)
    part = copy(data)
    part._origins = tuple(origins[number] for number in trajectories)
    if data._linked is None:
        part._dense = data.positions[trajectories]
        return part
    # The part's rows take in any change that the user has made to `dt`.
    stretch = positive("dt", data.dt) / data._linked_dt
    linked = select(data._linked, trajectories)
    frames = linked.frames._replace(step=linked.frames.step * stretch)
    part._linked = linked._replace(frames=frames, times=linked.times * stretch)
    if data._given:
        part._dense = data.positions[trajectories]
        part._linked_shape = part._dense.shape
        part._measured = {key: one[trajectories] for key, one in data._measured_in_full().items()}
    else:
        part._dense = None
        part.dt = _median_step(frames.step, data.dt)
    part._linked_dt = part.dt
    return part


def _median_step(steps: Floats, otherwise: float) -> float:
    """The median of the time steps that are not zero, to 12 digits, or `otherwise` if all are."""
    return float(f"{np.median(steps[steps > 0]):.12g}") if steps.any() else otherwise


def name_of_row(data: Trajectories, row: int) -> tuple[str, int]:
    """The track and the frame of a row of `data.frames`, as the user's data call them."""
    linked = data._linked
    if linked is None:
        trajectory, frame, track = map(int, np.unravel_index(row, data.positions.shape[:3]))
    else:
        trajectory, _, index = linked.slots[row]
        track = linked.track_names[trajectory][index]
        frame = int(linked.frame_numbers[np.searchsorted(linked.frames.start, row, "right") - 1])
    within = f" of trajectory {trajectory}" if data.n_trajectories > 1 else ""
    if within and data._conditions:  # a condition's films are numbered anew, so they go by name
        origin = stored_origins(data)[trajectory]
        within = f" of trajectory {origin.name} ({origin.condition})"
    return f"track {track}{within}", frame


def tracks_of_rows(data: Trajectories) -> tuple[Integers, Integers, np.ndarray]:
    """Number the tracks of all trajectories together, and say which each sighting belongs to.

    Return three arrays: the track of each row of `data.frames`, each track's trajectory, and each
    track's id in the user's data, as text.
    """
    linked = data._linked
    if linked is None:  # a complete array, whose rows are in the array's own order
        count, length, particles, _ = data.positions.shape
        index = np.arange(count * particles, dtype=np.int32).reshape(count, 1, particles)
        trajectory, ids = np.divmod(index.ravel(), particles)
        return np.repeat(index, length, axis=1).ravel(), trajectory, ids.astype(str)
    counts = np.array(list(map(len, linked.track_names)))
    # A row's slot is its (trajectory, frame, particle).
    track = (np.cumsum(counts) - counts)[linked.slots[:, 0]] + linked.slots[:, 2]
    ids = np.array([str(name) for names in linked.track_names for name in names])
    return track.astype(np.int32), np.repeat(np.arange(len(counts)), counts), ids


def _checked_array(positions: ArrayLike) -> Floats:
    """Return `positions` as an array of shape (trajectories, frames, particles, dim).

    A single trajectory gains the first axis. Raise an InputError if the axes seem to be wrong.
    """
    dense = numbers("positions", positions)
    if dense.ndim not in (3, 4) or dense.size == 0:
        raise InputError(f"positions must have shape {_SHAPE}; got {dense.shape}")
    hint = "; for trajectories on a line, pass positions[..., None]" if dense.ndim == 3 else ""
    if dense.shape[-3] < 2 and dense.shape[-1] > 3:
        raise InputError(f"positions hold one frame, in {dense.shape[-1]} dimensions{hint}")
    if _smoother_across_particles(dense if dense.ndim == 3 else dense[0]):
        raise InputError(
            f"positions of shape {dense.shape} change far less from particle to particle than from "
            f"frame to frame, so the axes cannot be {_SHAPE}. Put them in that order{hint}"
        )
    # Compiled loops are built for writable arrays; a read-only one would compile them again.
    return np.require(dense[None] if dense.ndim == 3 else dense, requirements=["C", "W"])


def _smoother_across_particles(trajectory: Floats) -> bool:
    """Whether a (frames, particles, d) array seems to have its first two axes swapped.

    It does if successive particles are much closer together than a particle's successive positions.
    Motion that all the particles share is subtracted first, since a flow can be fast.
    """
    sample = trajectory[:200, :200, :200]
    if len(sample) < 2 or sample.shape[1] < 8 or not np.isfinite(sample).any():
        return False
    with np.errstate(all="ignore"):
        between_frames = np.diff(sample, axis=0)
        between_particles = np.diff(sample, axis=1)
        seen = np.isfinite(between_frames)
        shared = np.where(seen, between_frames, 0).sum(axis=1) / seen.sum(axis=1)
        steps = np.abs(between_frames - shared[:, None])[seen]
        spacings = np.abs(between_particles[np.isfinite(between_particles)])
    return min(steps.size, spacings.size) > 20 and 0 < 3 * np.median(spacings) < np.median(steps)
