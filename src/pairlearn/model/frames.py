"""Observations as rows, in the form that compiled loops read."""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers


class Frames(NamedTuple):
    """One row for each sighting of a particle, grouped by frame, trajectory after trajectory."""

    positions: Floats  # (rows, d)
    kind: Integers  # (rows,) int8: the index of the particle's type
    successor: Integers  # (rows,) int32: the same particle one step later, or -1
    start: Integers  # (frames + 1,) int64: each frame's first row
    step: Floats  # (frames,) time to the next frame; 0 at a gap and at a trajectory's end
    box: Floats  # (frames, d) periods; 0 along an open axis

    @property
    def dim(self) -> int:
        return self.positions.shape[1]

    @property
    def n_frames(self) -> int:
        return len(self.step)

    @property
    def sizes(self) -> Integers:
        """The number of particles in each frame."""
        return np.diff(self.start)

    def frame_of_row(self) -> Integers:
        return np.repeat(np.arange(self.n_frames, dtype=np.int32), self.sizes)

    def increments(self) -> Floats:
        """Each row's displacement to its successor, by the nearest image; 0 without one."""
        moved = self.positions.take(self.successor, axis=0) - self.positions
        moved[self.successor < 0] = 0
        if self.box.any():
            return nearest_images(moved, np.repeat(self.box, self.sizes, axis=0))
        return moved

    def stretched_to(self, box: Floats) -> Floats:
        """The positions, as if every frame had these periods. A field repeats with its own box."""
        same = (self.box == box) | (self.box == 0) | (box == 0)
        if same.all():
            return self.positions
        ratios = np.divide(box, self.box, out=np.ones_like(self.box), where=~same)
        return self.positions * np.repeat(ratios, self.sizes, axis=0)

    def window(self, first: int, stop: int) -> "Frames":
        """The frames from `first` up to `stop`, as a trajectory that ends there."""
        low, high = int(self.start[first]), int(self.start[stop])
        successor = self.successor[low:high]
        step = self.step[first:stop].copy()
        step[-1] = 0
        return Frames(
            self.positions[low:high].copy(),
            self.kind[low:high].copy(),
            np.where((successor < 0) | (successor >= high), -1, successor - low).astype(np.int32),
            self.start[first : stop + 1] - low,
            step,
            self.box[first:stop].copy(),
        )

    def select(self, kept: np.ndarray) -> tuple["Frames", Integers]:
        """The frames marked in `kept`, without the steps that leave them, and their old rows."""
        inside = np.repeat(kept, self.sizes)
        rows, new = np.flatnonzero(inside), np.append(np.cumsum(inside) - 1, -1)
        successor = self.successor[rows]
        frames = Frames(
            self.positions[rows],
            self.kind[rows],
            np.where(inside[successor], new[successor], -1).astype(np.int32),
            np.append(0, np.cumsum(self.sizes[kept])),
            (self.step * np.append(kept[1:], False))[kept],
            self.box[kept],
        )
        return frames, rows

    def every_second(self) -> "Frames":
        """As if the frames had been taken at half the rate."""
        twice = np.where(self.successor < 0, -1, self.successor[self.successor])
        later = np.append(self.step[1:], 0)
        step = np.where((self.step > 0) & (later > 0), self.step + later, 0.0)
        kept = np.arange(self.n_frames) % 2 == 0
        frames, _ = self._replace(successor=twice).select(kept)
        return frames._replace(step=step[kept])

    def stills(self, first: int, stop: int) -> "Frames":
        """The same frames as `window`, without a copy, and with no steps between them."""
        low, high = int(self.start[first]), int(self.start[stop])
        return Frames(
            self.positions[low:high],
            self.kind[low:high],
            np.full(high - low, -1, np.int32),
            self.start[first : stop + 1] - low,
            np.zeros(stop - first),
            self.box[first:stop],
        )


def nearest_images(apart: Floats, periods: Floats) -> Floats:
    return apart - periods * np.rint(apart / np.where(periods > 0, periods, np.inf))


def snapshots(positions: Floats, kind: Integers, box: Floats) -> Frames:
    """Frames that no step joins, from positions of shape (frames, N, d)."""
    frames = complete_frames(np.array(positions[:, None], dtype=float), 0.0)
    count = len(positions)
    return frames._replace(kind=np.tile(kind.astype(np.int8), count), box=frames.box + box)


def concatenate(parts: list[Frames]) -> Frames:
    """Independent trajectories, one after another."""
    if len(parts) == 1:
        return parts[0]
    offsets = np.cumsum([0] + [len(part.positions) for part in parts])
    shifted = list(zip(parts, offsets[:-1], strict=True))
    successor = [np.where(part.successor < 0, -1, part.successor + by) for part, by in shifted]
    return Frames(
        np.concatenate([part.positions for part in parts]),
        np.concatenate([part.kind for part in parts]),
        np.concatenate(successor).astype(np.int32),
        np.concatenate([part.start[:-1] + by for part, by in shifted] + [offsets[-1:]]),
        np.concatenate([part.step for part in parts]),
        np.concatenate([part.box for part in parts]),
    )


def complete_frames(positions: Floats, dt: float) -> Frames:
    """The frames of an (M, L + 1, N, d) array with nothing missing, of one type, in open space."""
    count, length, particles, dim = positions.shape
    rows = count * length * particles
    successor = np.arange(particles, rows + particles, dtype=np.int32)
    successor.reshape(count, length, particles)[:, -1] = -1
    step = np.full((count, length), dt)
    step[:, -1] = 0
    return Frames(
        np.ascontiguousarray(positions).reshape(rows, dim),
        np.zeros(rows, np.int8),
        successor,
        np.arange(0, rows + 1, particles),
        step.ravel(),
        np.zeros((count * length, dim)),
    )


def usable_steps(times: Floats) -> Floats:
    """The time from each frame to the next, or 0 where the interval is a gap.

    On a regular clock, any longer interval is a gap. On an uneven one, each interval is a step
    of its own length, up to five times the median.
    """
    intervals = np.diff(times)
    if len(intervals) == 0:
        return np.zeros(1)
    typical = np.quantile(intervals, 0.5, method="lower")
    ticks = intervals / typical
    regular = np.all(np.abs(ticks - np.maximum(np.rint(ticks), 1)) < 0.1)
    return np.append(np.where(ticks < (1.5 if regular else 5.001), intervals, 0.0), 0.0)
