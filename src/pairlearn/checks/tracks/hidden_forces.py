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
from pairlearn.checks.tracks.lags import mean_over_blocks, time_blocks
from pairlearn.inference.equations.filtering import settled
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.statistics import Deviation, dots, sums_of_earlier, z_of_student
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import Floats

CODE = "hidden-forces"
# The first and the last lag of each band, in frames. Shorter lags hold the camera's errors.
_BANDS = ((3, 8), (9, 32))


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
    block = time_blocks(steps)[by_track]
    for first, last in _BANDS:
        earlier, counts = sums_of_earlier(past_velocities, age[by_track], first, last)
        earlier *= is_counted[:, None]
        counts_by_block = np.bincount(block, counts * is_counted).astype(float)
        if np.count_nonzero(counts_by_block) < 2:
            continue
        yield False, *mean_over_blocks(block, dots(earlier, velocities), counts_by_block)
        if residuals.dim > 1:
            crossed = earlier[:, 0] * velocities[:, 1] - earlier[:, 1] * velocities[:, 0]
            yield True, *mean_over_blocks(block, crossed, counts_by_block)
