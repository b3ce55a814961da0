"""A share: a part of the data that one job holds in memory, such as one file.

A film is one independent trajectory. The fit puts the films in an order that their content
defines, so that the answer does not depend on how they were ordered or divided among files.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.densities import Film
from pairlearn.model.frames import Frames
from pairlearn.model.trajectories import Trajectories, tracks_of_rows

# A film's key keeps the digits of a logarithm from this decimal place on, which are as good as
# random. Sorting by the leading digits would sort the films by their shape.
_SCRAMBLE = 1e4


class Share(NamedTuple):
    data: Trajectories  # for the names that the user gave to tracks and frames
    frames: Frames  # in the fit's units, with the column "track"
    tracks: int
    film_start: Integers  # (films + 1,) each film's first frame
    film_keys: Floats  # (films,) the films are sorted by these
    type_names: tuple[str, ...]
    notes: tuple[str, ...]  # on how the data were read, and how any types were found
    # If the fit found the types: the probability of each track's.
    type_probabilities: Floats | None = None
    # If the data are densities: a film for each trajectory, whose particles only stand in for it.
    densities: tuple[Film, ...] = ()

    @classmethod
    def of(cls, data: Trajectories, frames: Frames) -> "Share":
        """Index a part of the data by its tracks and its films (independent recordings).

        `frames` are the positions of `data`, which may have been rescaled. Each film gets its first
        frame, and a key from its content, by which films are ordered however the files are.
        """
        track_of_row, film_of_track, _ = tracks_of_rows(data)
        film_of_frame = film_of_track[track_of_row[frames.start[:-1]]]
        # The frames at which the film changes, with 0 and the number of frames at the two ends.
        film_start = np.flatnonzero(np.diff(film_of_frame, prepend=-1, append=-1))
        frames = frames.with_columns(track=track_of_row)
        keys = _film_keys(frames, film_start)
        return cls(data, frames, data.n_tracks, film_start, keys, data.type_names, data.notes)

    @property
    def film_rows(self) -> Integers:
        """The number of rows in each film."""
        return np.diff(self.frames.start[self.film_start])

    def with_common_types(self, frames: Frames, types: tuple[str, ...]) -> Frames:
        """Some of this share's `frames`, with each row's kind as an index into `types`.

        A file may lack some of the types that the other files have.
        """
        if self.type_names == types:
            return frames
        index = np.array([types.index(name) for name in self.type_names], np.int8)
        return frames._replace(kind=index[frames.kind])


def _film_keys(frames: Frames, film_start: Integers) -> Floats:
    """A number between 0 and 1 for each film (recording), as a hash of its content to sort it by.

    `film_start` holds each film's first frame, and then the number of frames. Distances are taken
    from the film's first position to three later ones. The key is the later digits of the
    logarithms of their ratios, so shifting, turning or rescaling the film leaves it as it is.
    """
    first_row, stop_row = frames.start[film_start[:-1]], frames.start[film_start[1:]]
    middle_frame, last_frame = (film_start[:-1] + film_start[1:]) // 2, film_start[1:] - 1
    # A film of one frame uses its second, third and fourth rows instead.
    later_rows = (
        first_row + 1,
        np.maximum(frames.start[middle_frame], first_row + 2),
        np.maximum(frames.start[last_frame], first_row + 3),
    )
    x = frames.positions
    # A distance of zero spoils only one of the two ratios. One that overflows is refused later.
    with np.errstate(all="ignore"):
        near, middle, far = (
            np.linalg.norm(x[np.minimum(rows, stop_row - 1)] - x[first_row], axis=1)
            for rows in later_rows
        )
        logarithms = np.log([near / far, middle / far])
    return _SCRAMBLE * np.nan_to_num(logarithms, posinf=0, neginf=0).sum(axis=0) % 1
