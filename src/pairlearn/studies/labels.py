"""Hidden types as a fit finds them, and their comparison with the true ones."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pairlearn.fitting import planned, surveyed
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.shares import Share
from pairlearn.model.checks import Integers
from pairlearn.model.trajectories import Trajectories
from pairlearn.runtime.threads import one_blas_thread


def hidden_types(data: Trajectories) -> Integers:
    """The type of each track under `types="auto"`, without the fit that would follow."""
    share, request = Share.of(data, data.frames), Request.of(types="auto")
    with one_blas_thread():
        plan = planned([lambda: share], surveyed([lambda: share], request), request)
        return plan.observations.kinds(share, None).labels


def matched(found: Integers, true: Integers) -> Integers:
    """For each type that was `found`, the `true` type that it stands for, or −1 if there is none.

    No two stand for the same one, and as many tracks as possible are right.
    """
    together = np.zeros((found.max() + 1, true.max() + 1))
    np.add.at(together, (found, true), 1)
    ours, theirs = linear_sum_assignment(together, maximize=True)
    meaning = np.full(len(together), -1)
    meaning[ours] = theirs
    return meaning
