"""What the terms of a model are evaluated on: some frames, velocities, and who is near whom."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.halves import half_of, is_halved
from pairlearn.model.neighbours import Neighbours, axes_of, find_neighbours

Value = TypeVar("Value")


@dataclass(frozen=True)
class State:
    """A batch of frames that is small enough for its lists of neighbours to fit in memory.

    All the terms of a model are given the same state, and so share one search for neighbours.
    A term finds the rows' named columns in `frames.columns`.
    """

    frames: Frames
    velocities: Floats | None = None  # (rows, d), NaN where unknown; None at order 1
    velocity_error: float = 0.0  # its sd along each axis, for terms that would be biased by it
    is_instrument: bool = False  # whether the features only weight the steps, and may be rough
    _geometry: dict[Hashable, Any] = field(default_factory=dict)

    def remembered(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The result of `compute`, which runs only the first time that this `key` is asked for.

        The result must depend on the positions alone, because `moving` shares it.
        """
        if key not in self._geometry:
            self._geometry[key] = compute()
        return self._geometry[key]

    def neighbours(self, cutoff: float) -> Neighbours:
        """Each row's neighbours within the distance `cutoff`."""
        frames = self.frames

        def search() -> Neighbours:
            near = find_neighbours(frames, axes_of(frames), 0, frames.n_frames, cutoff)
            return half_of(near, frames) if is_halved(frames) else near

        return self.remembered(cutoff, search)

    def moving(self, velocities: Floats, error: float = 0.0, instrument: bool = False) -> "State":
        """The same positions with other velocities."""
        return replace(self, velocities=velocities, velocity_error=error, is_instrument=instrument)
