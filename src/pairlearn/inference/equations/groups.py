"""Sums that are kept by group, so that the scatter between the groups can be measured.

A replicate is one independent repeat of the experiment: a film, or several films that the user
named as one. A group is a stretch of time within one replicate, or several whole replicates if they
are very many. The groups are nearly independent of one another. Each group g keeps its own matrix
A_g and vector b_g of the normal equations. At the coefficients a its score is

    s_g = b_g − A_g a.

The cluster-robust covariance, the gain on held-out data, the spread between replicates, and the
test of whether parts of the data differ are all computed from these scores.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from operator import add
from typing import Generic, NamedTuple, Protocol, Self, TypeVar

import numpy as np

from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.runtime.threads import thread_map

# More groups would measure the scatter more precisely, but each must outlast the correlations.
_MOST_GROUPS = 16
_USEFUL_GROUPS = 6  # that are kept whatever they cost
FEWEST_GROUPS = 4  # to measure any scatter by
# Two replicates show their spread too roughly for any decision to rest on it. It only widens bands.
FEWEST_REPLICATES = 3
_MOST_ENTRIES = 2e7  # in the matrices of all the groups together: 160 MB
# Each replicate has groups of its own, up to so many replicates and so many entries: 640 MB. Beyond
# that, the groups' fixed costs would outweigh the work on their rows.
_MOST_REPLICATES = 64
_MOST_ENTRIES_OF_REPLICATES = 8e7
_SPAN_ROWS = 200_000  # the most rows that a thread works on at a time

Span = tuple[int, int]  # the frames from the first number up to the second


class Additive(Protocol):
    """Sums over rows, such as normal equations, that can be added."""

    @property
    def matrix(self) -> Floats: ...

    @property
    def vector(self) -> Floats: ...

    def __add__(self, other: Self, /) -> Self: ...


Sums = TypeVar("Sums", bound=Additive)


class Films(NamedTuple):
    """The films of a data set, by their numbers."""

    rows: Integers  # the number of sightings in each film
    replicate: Integers  # the number of the replicate that each film belongs to

    @classmethod
    def of(cls, frames: Frames) -> "Films":
        """Count the films that have rows in `frames`. Any other film has no rows."""
        first_rows = frames.start[:-1]
        film = frames.columns["film"][first_rows]
        replicate = np.zeros(film.max() + 1, int)
        replicate[film] = frames.columns["replicate"][first_rows]
        return cls(np.bincount(film, frames.sizes), replicate)


class Group(NamedTuple):
    matrix: Floats
    vector: Floats
    film: int  # the first film that has rows in the group
    replicates: frozenset[int] = frozenset([0])  # the numbers of those that have rows in it
    # If particles are hidden: the part of the matrix in which a neighbour is multiplied by itself.
    same_neighbour: Floats | None = None

    def joined_with(self, other: "Group") -> "Group":
        """The group that holds the rows of both."""
        same_neighbour = None
        if self.same_neighbour is not None and other.same_neighbour is not None:
            same_neighbour = self.same_neighbour + other.same_neighbour
        return Group(
            self.matrix + other.matrix,
            self.vector + other.vector,
            min(self.film, other.film),
            self.replicates | other.replicates,
            same_neighbour,
        )


@dataclass(frozen=True)
class Grouped(Generic[Sums]):
    """Sums over some data, and the part of their matrix and vector that each group gave."""

    total: Sums
    groups: dict[int, Group]  # by the group's number, in rising order

    def __add__(self, other: "Grouped[Sums]") -> "Grouped[Sums]":
        """Combine the sums of two parts of the data. Groups that share a number are added up."""
        groups = dict(self.groups)
        for number, theirs in other.groups.items():
            groups[number] = groups[number].joined_with(theirs) if number in groups else theirs
        return Grouped(self.total + other.total, dict(sorted(groups.items())))

    def scores(self, on: int, coefficients: Floats) -> Floats:
        """Each group's b − A a, of shape (groups, size), for the particles of the type `on`."""
        groups = self.groups.values()
        return np.array([group.vector[on] - group.matrix[on] @ coefficients for group in groups])

    @property
    def units(self) -> list[frozenset[int]]:
        """The independent units of the data, each as the numbers of its replicates.

        A unit is one replicate, unless the replicates are so many that several share a group.
        """
        return list(dict.fromkeys(group.replicates for group in self.groups.values()))

    @property
    def unit_of_group(self) -> Integers:
        """For each group, the index in `units` of the unit that it is part of."""
        units = self.units
        return np.array([units.index(group.replicates) for group in self.groups.values()], int)

    def summed_by_unit(self, values: Floats) -> Floats:
        """Add up `values`, whose first axis runs over the groups, within each of the `units`."""
        sums = np.zeros((len(self.units), *values.shape[1:]))
        np.add.at(sums, self.unit_of_group, values)
        return sums


GroupedEquations = Grouped[NormalEquations]


def only_terms(grouped: GroupedEquations, names: Iterable[str]) -> GroupedEquations:
    """Reduce normal equations to those of a smaller model, which has only the terms `names`.

    The other terms' rows and columns are cut from the total, and from the equations of each group
    (stretch of the data). The first axis of each array is the type of particle.
    """
    names = set(names)
    if names >= set(grouped.total.slices):
        return grouped
    kept = grouped.total.indices_of(names)
    groups = {
        number: group._replace(
            matrix=group.matrix[:, kept[:, None], kept], vector=group.vector[:, kept]
        )
        for number, group in grouped.groups.items()
    }
    return Grouped(grouped.total.only(names), groups)


def group_of_frames(
    frames: Frames, entries: int, worthwhile: int = _MOST_GROUPS, films: Films | None = None
) -> Integers:
    """Divide the data into nearly independent groups, and return the group of each frame.

    Each replicate is cut into stretches of time, in proportion to its size, and has at least one.
    The matrices of a group have so many `entries`, and those of all the groups should fit in
    memory. A caller for whom each further stretch costs time says how many are `worthwhile`. If the
    `frames` are only part of the data, `films` describes the whole, so that all the parts agree.
    """
    films = films or Films.of(frames)
    count = np.clip(min(_MOST_ENTRIES // entries, worthwhile), _USEFUL_GROUPS, _MOST_GROUPS)
    most_replicates = np.clip(_MOST_ENTRIES_OF_REPLICATES // entries, count, _MOST_REPLICATES)
    film = frames.columns["film"][frames.start[:-1]]
    replicate = films.replicate[film]
    rows = np.bincount(films.replicate, films.rows)  # of each replicate
    if np.count_nonzero(rows) > most_replicates:
        # The replicates are laid end to end, and each goes whole into the group at its middle.
        middles = (np.cumsum(rows) - rows / 2) / rows.sum()
        return (count * middles).astype(int)[replicate]
    stretches = np.maximum(np.rint(count * rows / rows.sum()), rows > 0)
    first_group = np.cumsum(stretches) - stretches
    elapsed = _rows_before(frames, films) / rows[replicate]  # as a fraction of the replicate
    # The small number keeps a frame that lies exactly on a cut from falling before it by rounding.
    return (first_group[replicate] + np.floor(elapsed * stretches[replicate] + 1e-9)).astype(int)


def _rows_before(frames: Frames, films: Films) -> Floats:
    """For each frame, the number of sightings in its replicate that come before it.

    The `films` of a replicate follow one another in the order of their numbers. Rows that were left
    out of `frames` count as if they were spread evenly over their film.
    """
    film = frames.columns["film"][frames.start[:-1]]
    film_start = np.flatnonzero(np.diff(film, prepend=-1, append=-1))
    first_row = np.repeat(frames.start[film_start[:-1]], np.diff(film_start))
    stop_row = np.repeat(frames.start[film_start[1:]], np.diff(film_start))
    within_film = films.rows[film] * (frames.start[:-1] - first_row) / (stop_row - first_row)
    in_earlier_films = np.zeros(len(films.rows))
    for replicate in np.unique(films.replicate):
        own = films.replicate == replicate
        in_earlier_films[own] = np.cumsum(films.rows[own]) - films.rows[own]
    return in_earlier_films[film] + within_film


def sums_by_group(
    frames: Frames,
    group_of_frame: Integers,
    sum_over: Callable[[list[Span]], Sums],
    same_neighbour: Callable[[Sums], Floats] | None = None,
) -> Grouped[Sums]:
    """Sum the normal equations separately for each group of frames, in parallel, and in total.

    `group_of_frame` gives each frame's group. `sum_over` takes one group's frames, as a list of
    (first, stop), and returns their sums. Long runs of frames are split, to bound the memory. The
    groups are added in a fixed order, so any number of threads gives the same bits. If particles
    are hidden, `same_neighbour` takes that part of the matrix from a group's sums.
    """
    spans: dict[int, list[Span]] = {}
    for first, stop in pairwise(np.flatnonzero(np.diff(group_of_frame, prepend=-1, append=-1))):
        rows = np.arange(frames.start[first], frames.start[stop], _SPAN_ROWS)
        cuts = np.unique(np.append(frames.start.searchsorted(rows), stop))
        spans.setdefault(int(group_of_frame[first]), []).extend(pairwise(cuts.tolist()))

    def one_group(number: int) -> Grouped[Sums]:
        sums = sum_over(spans[number])
        rows = frames.start[:-1][group_of_frame == number]
        film = int(frames.columns["film"][rows].min())
        replicates = frozenset(np.unique(frames.columns["replicate"][rows]).tolist())
        products = same_neighbour(sums) if same_neighbour else None
        return Grouped(sums, {number: Group(sums.matrix, sums.vector, film, replicates, products)})

    return reduce(add, thread_map(one_group, sorted(spans), "assembling"))
