"""Parts of one ensemble, observed as it is simulated."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pairlearn.inference.solving.bases import PiecewisePolynomial
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames, complete_frames
from pairlearn.simulation.ensemble import Ensemble


class View(NamedTuple):
    """What one fit sees of an ensemble: these trajectories, so far in time, every `gap` steps."""

    trajectories: range
    steps: int
    gap: int
    basis: PiecewisePolynomial
    first_step: int = 0  # for a view without gaps


def observe(ensemble: Ensemble, views: Sequence[View]) -> Iterator[tuple[int, Frames]]:
    """Each view's index with a block of its frames, until every view has seen all of its own."""
    first = min(view.trajectories.start for view in views)
    everyone = range(first, max(view.trajectories.stop for view in views))
    for group in ensemble.groups(everyone):
        done = 0
        last_seen: dict[int, Floats] = {}
        for block in ensemble.blocks(group, max(view.steps for view in views)):
            for k, (wanted, steps, gap, _, first_step) in enumerate(views):
                lanes = slice(max(wanted.start - group.start, 0), max(wanted.stop - group.start, 0))
                begin, end = max(first_step - done, -done % gap), max(steps - done + 1, 0)
                seen = block[lanes, begin:end:gap]
                if done % gap and k in last_seen:  # this step began in an earlier block
                    seen = np.concatenate([last_seen[k], seen], axis=1)
                if seen.size:
                    last_seen[k] = seen[:, -1:].copy()
                if len(seen) and seen.shape[1] > 1:
                    yield k, complete_frames(seen, gap * ensemble.dt)
            done += block.shape[1] - 1
