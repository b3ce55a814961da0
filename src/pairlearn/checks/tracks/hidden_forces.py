"""Whether the residuals forget, as noise does: a portmanteau test of their autocorrelation.

A force that the model cannot see is left in the residuals e, and it lasts for many frames. Each
product of two residuals is then slightly off zero, and many lags together show that. As velocities
(at order 2, accelerations), the residuals of a hidden drift h have

    ⟨e_s · e_t⟩ ≈ ±⟨|h|²⟩  for |s − t| within the lifetime of h.

The sign is positive if h drives the particle on, and negative if h restores it, as unseen
neighbours and obstacles do. If h turns steadily to one side, the same shows in ⟨e_s × e_t⟩.

A regression that lacks part of the true force is attenuated by about the share of the variance that
it lacks. So the fitted force f may be wrong by the fraction ⟨|h|²⟩ / ⟨|f|²⟩.
"""

from collections.abc import Iterator

import numpy as np

from pairlearn.checks.answer import TINY, Answer
from pairlearn.checks.finding import Finding, Severity
from pairlearn.inference.equations.filtering import settled
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.statistics import Deviation, dots, z_of_student
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import Floats, Integers

CODE = "hidden-forces"
# The first and the last lag of each band, in frames. Shorter lags hold the camera's errors.
_BANDS = ((3, 8), (9, 32))
_TIME_BLOCKS = 100  # The products are summed in so many blocks, whose scatter gives their error.


def hidden_forces(answer: Answer, pilot: Pilot) -> Finding:
    """Check that the residuals of the trial fit `pilot` hold no force that lasts for many frames.

    The finding holds the change of the fitted pair force that such a force could cause. Its
    case says whether the hidden force restores the particle, drives it on, or turns.
    """
    residuals = pilot.residuals
    tests = list(lasting_products(residuals, residuals.innovations))
    if not tests:
        return Finding(CODE, "too short", severity=Severity.NOT_TESTED)
    is_turning, (mean_square, t), freedom = max(tests, key=lambda test: abs(test[1].z))
    if is_turning:
        case = "turning"
    elif mean_square > 0:
        case = "driving"
    else:
        case = "restoring"

    drift = residuals.forces.drifts[list(answer.parts).index("pair")][residuals.steps.instrument]
    fraction = min(abs(mean_square) / (dots(drift, drift).mean() + TINY), 1)
    move = answer.proportional_move("pair", fraction)
    return Finding(CODE, case, moves=(move,), z=z_of_student(t, freedom, tests=len(tests)))


def lasting_products(residuals: Residuals, past: Floats) -> Iterator[tuple[bool, Deviation, int]]:
    """For each band of lags, the mean product of a residual with its track's earlier `past` values.

    Those have a row for each step, and the units of a residual. Each result says whether it is the
    cross product (in the xy plane) or the scalar product. It then has the mean with its Student's
    t, and the degrees of freedom.
    """
    steps = residuals.steps
    track, age = steps.chains
    by_track = np.argsort(track, kind="stable")  # the steps are in the order of time already
    root_duration = np.sqrt(steps.duration)[:, None]
    velocities = (residuals.innovations / root_duration)[by_track]
    past_velocities = (past / root_duration)[by_track]
    is_counted = np.ones(len(steps), bool)
    if steps.scheme.memory:  # Until the filter has settled, a swimmer's velocity is still in them.
        is_counted = settled(steps)[by_track]
    block = (steps.frame.astype(int) * _TIME_BLOCKS // steps.frames.n_frames)[by_track]
    for first, last in _BANDS:
        earlier, counts = _sums_of_earlier(past_velocities, age[by_track], first, last)
        earlier *= is_counted[:, None]
        counts_by_block = np.bincount(block, counts * is_counted).astype(float)
        if np.count_nonzero(counts_by_block) < 2:
            continue
        yield False, *_mean_over_blocks(block, dots(earlier, velocities), counts_by_block)
        if residuals.dim > 1:
            crossed = earlier[:, 0] * velocities[:, 1] - earlier[:, 1] * velocities[:, 0]
            yield True, *_mean_over_blocks(block, crossed, counts_by_block)


def _sums_of_earlier(
    values: Floats, age: Integers, first: int, last: int
) -> tuple[Floats, Integers]:
    """For each step, the sum of its track's `values` from `first` to `last` steps before it.

    The steps are in order along each track, and `age` counts those before each. The second result
    is the number of values in each sum, which is smaller near the start of a track.
    """
    running = np.vstack([np.zeros(values.shape[1]), values.cumsum(axis=0)])
    index = np.arange(len(values))
    start = index - np.minimum(last, age)
    stop = np.maximum(index - first + 1, start)
    return running[stop] - running[start], stop - start


def _mean_over_blocks(block: Integers, sums: Floats, counts: Floats) -> tuple[Deviation, int]:
    """The mean of some products, its cluster-robust Student's t, and the degrees of freedom.

    Each step has the sum of its products in `sums`, and lies in a `block` of time. `counts` is the
    number of products in each block.
    """
    by_block = np.bincount(block, sums)
    mean = by_block.sum() / counts.sum()
    blocks = int(np.count_nonzero(counts))
    variance = np.sum((by_block - mean * counts) ** 2) * blocks / (blocks - 1)
    return Deviation(float(mean), float(by_block.sum() / np.sqrt(variance + TINY))), blocks - 1
