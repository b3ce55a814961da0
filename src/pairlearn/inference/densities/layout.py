"""The bases of the terms for a fit to densities, laid out from points drawn from the film."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pairlearn.inference.densities.clips import Clip, Reading
from pairlearn.inference.densities.fields import interpolation
from pairlearn.inference.densities.priors import BlurredPair
from pairlearn.inference.selection.reach import Limit, Reach
from pairlearn.model.checks import Floats
from pairlearn.model.frames import nearest_images
from pairlearn.model.grid import Grid
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term

# By the dimension: the intervals of the coarse basis on which terms are selected, and of the fine.
_PAIR_INTERVALS = {1: (48, 96), 2: (32, 48), 3: (20, 24)}
_FIELD_INTERVALS = {1: (16, 32), 2: (5, 10), 3: (2, 4)}
_PAIRS = 100_000  # that are drawn
_FRAMES = 16  # of each film, from which they are drawn


class _CandidateField(Field):
    """A field as the selection sees it. It needs more evidence than among tracks.

    In a film a field can stand in for much of the pair force, so a needless one is costly.
    """

    levels = 1.0


class Points(NamedTuple):
    """Independent pairs of points from the films' densities. They show where there are data."""

    positions: Floats  # (pairs, d) of the first point
    distances: Floats  # (pairs,)
    box: Floats

    @classmethod
    def of(cls, clips: Sequence[Clip], reading: Reading | None = None) -> "Points":
        """Draw the points from the `clips`, which by default are taken as they were recorded."""
        films = [clip.as_film(reading or Reading()) for clip in clips]
        rng, count = np.random.default_rng(0), _PAIRS // (_FRAMES * len(films)) + 1
        positions, distances = [], []
        for film in films:
            for frame in np.linspace(0, len(film.values) - 1, _FRAMES).astype(int):
                first, second = np.split(film.drawn(frame, 2 * count, rng), 2)
                positions.append(first)
                distances.append(np.linalg.norm(nearest_images(second - first, film.box), axis=1))
        boxes = np.array([film.box for film in films])
        return cls(np.vstack(positions), np.concatenate(distances), boxes.min(axis=0))

    @property
    def widest(self) -> Reach:
        """The longest range that a force can have. Every range costs the same."""
        largest, half_box = self.distances.max(), self.box[self.box > 0].min(initial=np.inf) / 2
        return Reach(float(min(largest, half_box)), Limit.BOX if half_box < largest else Limit.ALL)

    def pair(self, reach: Reach, coarse: bool) -> Pair:
        """The pair force's spline out to the `reach`. Its knots are closest at short distances."""
        fractions = np.linspace(0, 1, _PAIR_INTERVALS[len(self.box)][not coarse] + 1)
        knots = reach.distance * fractions * (1 + 2 * fractions) / 3
        return BlurredPair(knots, fades=reach.limit is Limit.RANGE)

    def field(self, coarse: bool) -> Field:
        """An external field over the occupied region. The picture's edges need no wall."""
        intervals = _FIELD_INTERVALS[len(self.box)][not coarse]
        grid = Grid.over(self.positions, self.box, intervals, angle=0.0)
        return (_CandidateField if coarse else Field)(
            grid, table_grid=grid.with_intervals(2 * intervals)
        )

    def tally(self, term: Term) -> Floats:
        """How many points or pairs bear on each part of a `term`, in the form of its tally."""
        if isinstance(term, Field):
            nodes = term.table_grid.nearest(self.positions)
            return np.bincount(nodes, minlength=term.table_grid.size)[None].astype(float)
        assert isinstance(term, Pair)
        neighbours = 2.0 * np.histogram(self.distances, term.edges)[0]  # a pair has two ends
        gram = np.outer(neighbours * term.middles**2, [1, 0, 0, 1 / 3])
        return np.column_stack([neighbours, gram])[None, None]


def carried_over(coefficients: Floats, old: Term, new: Term) -> Floats:
    """Interpolate the `coefficients` of a term from its `old` basis to a `new` basis."""
    if isinstance(old, Field) and isinstance(new, Field):
        return interpolation(old.grid, new.grid) @ coefficients
    assert isinstance(old, Pair) and isinstance(new, Pair)
    return np.interp(new.edges, old.edges, coefficients, right=0)
