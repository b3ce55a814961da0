"""Hierarchical Gaussian priors for a term's coefficients, with variances that the data choose.

    coefficients = modes @ w,    w_k ~ Normal(0, exp θ_group(k)),    p(θ) ∝ exp(−θᵀ walk θ / 2).

For a curve, the modes integrate white noise once, twice or three times. That is the integrated
Wiener process that underlies a smoothing spline. Each knot has its own variance, and the
log-variances θ follow a random walk along the curve, so the smoothing is locally adaptive.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pairlearn.model.checks import Floats, Integers

# The prior sd of the change in log-variance from the first knot to the last. It is large, because
# a force is far rougher at a hard core than in its tail.
WANDER = 16.0
# The sd of the walk's last steps, which lead to the derivatives and the value at the last knot.
# Those are different quantities, so this sd does not shrink as knots are added.
_END_WANDER = 3.0


class Prior(NamedTuple):
    """The coefficients are `modes @ w`, where the amplitudes w are independent and normal.

    Amplitudes of one group share a variance. The logarithms of the groups' variances are
    themselves normal, with the precision matrix `walk`, which leaves their common level free.
    """

    modes: Floats  # (size, amplitudes)
    groups: Integers  # (amplitudes,)
    walk: Floats  # (groups, groups)
    log_normaliser: float  # of the walk's density, which matters when priors are compared
    free: np.ndarray  # (amplitudes,) flags those that a band must not assume to be small
    levels: Floats  # the common log-variances from which the search may start
    # Whether the estimate, though not its band, holds the `free` amplitudes at zero.
    pinned: bool = False
    # (size,) For a term that the data see only through a blur: each coefficient's weight in its
    # mean square. The estimate then favours those of the term's priors that leave little unknown.
    importance: Floats | None = None

    def only(self, kept: np.ndarray) -> "Prior":
        """Restrict this Gaussian prior to those of its shapes (`modes`) that are flagged in `kept`.

        The shapes' amplitudes fall into groups that share a variance, which are numbered anew.
        `walk`, the precision matrix of the groups' log-variances, is cut down to match, so it must
        not tie the kept groups to the others.
        """
        used, groups = np.unique(self.groups[kept], return_inverse=True)
        walk = self.walk[np.ix_(used, used)]
        modes = self.modes[:, kept]
        return self._replace(modes=modes, groups=groups, walk=walk, free=self.free[kept])


def independent(size: int) -> Prior:
    """A prior for `size` independent coefficients of one unknown variance, as in ridge regression.

    Each coefficient is a mode (a shape) of its own, and all are in one group, so no random walk
    ties variances together. All are `free`: the error bars do not assume that they are small.
    `levels` are the log-variances from which the search for the best variance may start.
    """
    return Prior(
        modes=np.eye(size),
        groups=np.zeros(size, int),
        walk=np.zeros((1, 1)),
        log_normaliser=0.0,
        free=np.ones(size, bool),
        levels=np.arange(-2.0, 30, 4),
    )


def smooth_curves(knots: Floats, curves: int = 1, wander: float = WANDER) -> list[Prior]:
    """Three priors for so many `curves` at `knots`: the 1st, 2nd or 3rd derivative is white noise.

    The noise has its own variance at each knot, so a curve can be sharp in one place and smooth in
    another. `wander` says how much the log-variance may change along the curve. The noise is
    integrated inwards from the last knot. Where the variances vanish the curve is a polynomial, and
    where they vanish all the way to the last knot it is zero.
    """
    return [together([_smooth_curve(knots, order, wander)] * curves) for order in (1, 2, 3)]


def _smooth_curve(knots: Floats, order: int, wander: float) -> Prior:
    """A prior for a curve's values at the `knots`: its derivative of this `order` is white noise.

    The curve is a sum of modes: the integrals of each knot's noise, and last the `order` constants
    of integration at the last knot. Each mode has a variance of its own. The log-variances follow a
    random walk, whose sd along the whole curve is about `wander`, so the smoothness can vary. The
    constants are `free`: the error bars do not assume that they are small.
    """
    count = len(knots)
    step_sd = np.full(count - 1, wander / np.sqrt(count))
    step_sd[-order:] = _END_WANDER
    at_end = np.arange(count) >= count - order
    # The log-variances from which their search may start. They are large, because from a smooth
    # start the gradient is blind to a narrow feature like a hard core.
    levels = np.arange(10.0, 42, 4)
    walk, log_normaliser = random_walk(step_sd)
    return Prior(
        modes=integration(knots, order),
        groups=np.arange(count),
        walk=walk,
        log_normaliser=log_normaliser,
        free=at_end,
        levels=levels,
    )


def integration(knots: Floats, order: int) -> Floats:
    """The square matrix that integrates white noise `order` times, to give values at the knots.

    Its last `order` columns are the constants of integration: the derivatives at the last knot,
    from the highest down to the value. It is the inverse of the matrix of divided differences, on
    knots that are scaled to end at 1.
    """
    points = knots / knots[-1]
    differences = np.eye(len(knots))
    at_last_knot = []
    for _ in range(order):
        at_last_knot.append(differences[-1])
        widths = np.diff(points)
        points = (points[1:] + points[:-1]) / 2
        differences = np.diff(differences, axis=0) / widths[:, None]
    return np.linalg.inv(np.vstack([differences * np.sqrt(widths)[:, None], *at_last_knot[::-1]]))


def random_walk(sd: Floats) -> tuple[Floats, float]:
    """The precision matrix of a random walk with steps of these `sd`, and its log-normaliser."""
    steps = np.diff(np.eye(len(sd) + 1), axis=0) / sd[:, None]
    return steps.T @ steps, -float(np.log(sd).sum())


def with_mode(prior: Prior, mode: Floats) -> Prior:
    """Add one `mode`, of shape (size,), whose amplitude has an independent variance."""
    both = together([prior, independent(1)])
    return both._replace(modes=np.column_stack([prior.modes, mode]))


def together(priors: list[Prior]) -> Prior:
    """Join independent Gaussian priors, each for the next run of coefficients, into one prior.

    Each writes its coefficients as `modes` @ amplitudes. The amplitudes fall into `groups` that
    share a variance, and `walk` is the precision matrix of the groups' log-variances. So the
    matrices are joined along the diagonal, and the groups are numbered on. The starting points of
    the search for the variances, `levels`, are those of the first prior.
    """
    first_groups = np.cumsum([0] + [len(prior.walk) for prior in priors[:-1]])
    return Prior(
        modes=block_diag(*(prior.modes for prior in priors)),
        groups=np.concatenate(
            [prior.groups + first for prior, first in zip(priors, first_groups, strict=True)]
        ),
        walk=block_diag(*(prior.walk for prior in priors)),
        log_normaliser=sum(prior.log_normaliser for prior in priors),
        free=np.concatenate([prior.free for prior in priors]),
        levels=priors[0].levels,
    )
