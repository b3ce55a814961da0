"""Priors for a term's coefficients: Gaussian, with variances that the data will choose."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pairlearn.model.checks import Floats, Integers

WANDER = 16.0  # the prior sd of the change in log-variance from the first knot to the last
_END_WANDER = 3.0  # the same, from one to the next of the value and derivatives at the last knot


class Prior(NamedTuple):
    """The coefficients are `modes @ w`, where the amplitudes w are independent and normal.

    Amplitudes of one group share a variance. The logarithms of the groups' variances are
    themselves normal, with the precision matrix `walk`, which leaves their common level free.
    """

    modes: Floats  # (size, amplitudes)
    groups: Integers  # (amplitudes,)
    walk: Floats  # (groups, groups)
    log_normaliser: float  # of the walk's density, which matters when priors are compared
    free: np.ndarray  # (amplitudes,) those that a band must not assume to be small
    levels: Floats  # the common log-variances from which the search may start
    pinned: bool = (
        False  # whether the estimate, though not its band, leaves the `free` ones at zero
    )

    def only(self, kept: np.ndarray) -> "Prior":
        """These amplitudes, whose variances must have no tie to the others'."""
        used, groups = np.unique(self.groups[kept], return_inverse=True)
        walk, modes = self.walk[np.ix_(used, used)], self.modes[:, kept]
        return self._replace(modes=modes, groups=groups, walk=walk, free=self.free[kept])


def independent(size: int) -> Prior:
    """Coefficients of one unknown size, and otherwise unrelated."""
    every, levels = np.ones(size, bool), np.arange(-2.0, 30, 4)
    return Prior(np.eye(size), np.zeros(size, int), np.zeros((1, 1)), 0.0, every, levels)


def smooth_curves(knots: Floats, curves: int = 1, wander: float = WANDER) -> list[Prior]:
    """Values at `knots` whose first, second or third derivative is white noise.

    The noise has a variance of its own at each knot, so a curve can be sharp in one place and
    smooth in another. It is integrated inwards from the last knot: where the variances vanish
    the curve is a polynomial, and where they vanish all the way to the last knot it is zero.
    """
    return [together([_smooth_curve(knots, order, wander)] * curves) for order in (1, 2, 3)]


def _smooth_curve(knots: Floats, order: int, wander: float) -> Prior:
    count = len(knots)
    sd = np.full(count - 1, wander / np.sqrt(count))
    sd[-order:] = _END_WANDER
    at_end = np.arange(count) >= count - order
    # Start rough: from a smooth start, the gradient is blind to a narrow feature like a hard core.
    levels = np.arange(10.0, 42, 4)
    return Prior(integration(knots, order), np.arange(count), *random_walk(sd), at_end, levels)


def integration(knots: Floats, order: int) -> Floats:
    """The map to values at the knots, from white noise and then the state at the last knot."""
    places = knots / knots[-1]
    differences, ends = np.eye(len(knots)), []
    for _ in range(order):
        ends.append(differences[-1])
        widths, places = np.diff(places), (places[1:] + places[:-1]) / 2
        differences = np.diff(differences, axis=0) / widths[:, None]
    return np.linalg.inv(np.vstack([differences * np.sqrt(widths)[:, None], *ends[::-1]]))


def random_walk(sd: Floats) -> tuple[Floats, float]:
    """The precision matrix of a walk whose steps have these sd, and its log-normaliser."""
    steps = np.diff(np.eye(len(sd) + 1), axis=0) / sd[:, None]
    return steps.T @ steps, -float(np.log(sd).sum())


def with_mode(prior: Prior, mode: Floats) -> Prior:
    """One more amplitude, with a variance of its own."""
    both = together([prior, independent(1)])
    return both._replace(modes=np.column_stack([prior.modes, mode]))


def together(priors: list[Prior]) -> Prior:
    """Independent priors for successive runs of coefficients."""
    firsts = np.cumsum([0] + [len(prior.walk) for prior in priors[:-1]])
    return Prior(
        block_diag(*(prior.modes for prior in priors)),
        np.concatenate([prior.groups + at for prior, at in zip(priors, firsts, strict=True)]),
        block_diag(*(prior.walk for prior in priors)),
        sum(prior.log_normaliser for prior in priors),
        np.concatenate([prior.free for prior in priors]),
        priors[0].levels,
    )
