"""Hypothesis spaces: the paper's piecewise polynomials, and the knots of the default spline."""

import math
from dataclasses import dataclass

import numpy as np

from pairlearn.model.checks import Floats, InputError, positive, whole


@dataclass(frozen=True)
class PiecewisePolynomial:
    """Discontinuous polynomials of one degree on the intervals of a partition (Section 2.3).

    Parameters
    ----------
    degree
        Of the polynomials.
    constant, intervals
        Give one: the number n of intervals, or C in n = ⌈C (M / ln M)^(1/(2s + 1))⌉, where
        s = degree + 1 and M is the number of trajectories.
    span
        The range of r. By default, from 0 to the largest distance seen.
    partition
        "uniform", or "adaptive" for intervals that hold equally many pairs.
    sample_size
        To use in place of M: for long runs, MT/τ.
    tail
        The estimate ends where the data thin out: the last intervals, which together hold fewer
        than `tail` pair-tracks, are left out. With `tail=0` none is, as in the paper.
    head
        Guards the first intervals in the same way, and the estimate is constant below those that
        remain. In three or more dimensions few pairs come close, and `head=1` is then worth having.

    Examples
    --------
    >>> data = pl.simulate(pl.opinion_dynamics(), n_trajectories=32, duration=5.0, dt=0.01)
    >>> basis = pl.PiecewisePolynomial(degree=0, intervals=20, span=(0, 2))
    >>> paper = pl.fit(data, basis, scheme="euler")
    >>> print(paper(0.81) == paper(0.89))  # constant on each interval
    True
    """

    degree: int = 0
    constant: float | None = None
    span: tuple[float, float] | None = None
    intervals: int | None = None
    partition: str = "uniform"
    sample_size: float | None = None
    tail: float = 50
    head: float = 0

    def __post_init__(self) -> None:
        whole("degree", self.degree, least=0)
        positive("tail", self.tail, or_zero=True)
        positive("head", self.head, or_zero=True)
        if (self.constant is None) == (self.intervals is None):
            raise InputError("give either constant or intervals")
        if self.intervals is not None:
            whole("intervals", self.intervals)
        for name in ("constant", "sample_size"):
            if getattr(self, name) is not None:
                positive(name, getattr(self, name))
        if self.partition not in ("uniform", "adaptive"):
            raise InputError(f"partition must be 'uniform' or 'adaptive'; got {self.partition!r}")
        if self.span is not None and not (
            np.shape(self.span) == (2,) and 0 <= self.span[0] < self.span[1] < np.inf
        ):
            raise InputError(f"span must be (low, high) with 0 ≤ low < high; got {self.span}")


def interval_count(basis: PiecewisePolynomial, n_trajectories: int) -> int:
    if basis.constant is None:
        return int(basis.intervals or 1)
    # M / ln M falls until M = e and has a pole at 1, so smaller samples count as e.
    size = max(basis.sample_size or n_trajectories, math.e)
    return math.ceil(basis.constant * (size / math.log(size)) ** (1 / (2 * basis.degree + 3)))


def partition_edges(
    basis: PiecewisePolynomial,
    n_trajectories: int,
    span: tuple[float, float],
    distances: Floats | None = None,
) -> Floats:
    """The basis's intervals. An adaptive partition needs a sample of `distances`."""
    shares = np.linspace(0, 1, interval_count(basis, n_trajectories) + 1)
    low, high = span
    if basis.partition == "uniform" or distances is None:
        return np.linspace(low, high, len(shares))
    inside = distances[(distances > low) & (distances < high)]
    inner = np.quantile(inside, shares[1:-1]) if inside.size else inside
    return np.unique(np.concatenate([[low], inner, [high]]))


def tail_pairs(pair_tracks: float, steps: float) -> float:
    """Pair-tracks as pairs seen. A long track wanders, so it counts once for each 500 steps."""
    return pair_tracks * min(steps, 500)


def spline_knots(distances: Floats, cutoff: float, intervals: int, exact: bool = False) -> Floats:
    """Knots from the closest distance to the cutoff, denser where pairs are many or near.

    Forces vary fastest at short range, where few pairs may be: hence the part given to √r. Data
    that are `exact` show a force to the same relative precision at every scale: hence log r.
    """
    ordered = np.sort(distances)
    low = min(ordered[0], cutoff / 2)
    r = (np.geomspace if exact and low > 0 else np.linspace)(low, cutoff, 32 * intervals)
    seen = np.searchsorted(ordered, r, "right") / len(ordered)
    seen = (seen - seen[0]) / max(seen[-1] - seen[0], 1e-9)
    measure = seen + np.sqrt((r - low) / (cutoff - low) + 0.01)
    if exact and low > 0:
        measure = 0.3 * seen + np.log(r / low) / np.log(cutoff / low)
    knots = np.interp(np.linspace(measure[0], measure[-1], intervals + 1), measure, r)
    knots[-1] = cutoff
    return knots
