"""The test of a reading against the data: the right columns and axes give continuous tracks."""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats, Integers

SAMPLE = 50_000  # rows on which a reading is tested


class Links(NamedTuple):
    """Pairs of rows that follow one another in a track."""

    earlier: Integers
    later: Integers

    def steps(self, values: Floats) -> Floats:
        return _distances(values[self.later], values[self.earlier])

    def starts(self) -> Integers:
        """The first row of each track."""
        return np.setdiff1d(self.earlier, self.later)


def links_of(track: np.ndarray, clock: np.ndarray) -> Links:
    order = np.lexsort((clock, track))
    linked = track[order[1:]] == track[order[:-1]]
    return Links(order[:-1][linked], order[1:][linked])


def lengths(vectors: Floats) -> Floats:
    return np.abs(vectors) if vectors.ndim == 1 else np.abs(vectors).sum(axis=1)


def roughness(values: Floats, links: Links) -> float:
    """The mean step over the mean distance between rows picked at random.

    It is near 0 for the positions of well-sampled tracks, and near 1 if the links mean nothing.
    """
    steps = _moves(links.steps(values))
    apart = _moves(_distances(values, values[np.random.default_rng(0).permutation(len(values))]))
    return float(steps.mean() / apart.mean()) if len(steps) and len(apart) else np.inf


def is_continuous(values: Floats, links: Links) -> bool:
    """Steps are short beside the spread of the positions, and few are far longer than the rest."""
    if roughness(values, links) > 0.5:
        return False
    typical, long = np.quantile(_moves(links.steps(values)), [0.5, 0.9])
    return bool(long < 10 * typical)


def _distances(one: Floats, other: Floats) -> Floats:
    with np.errstate(invalid="ignore"):  # infinities may mark what was not seen
        return lengths(one - other)


def _moves(distances: Floats) -> Floats:
    return distances[np.isfinite(distances) & (distances > 0)]
