"""Which steps a fit uses, and with what weight."""

from dataclasses import dataclass, replace

import numpy as np

from pairlearn.inference.equations.schemes import TRAPEZOID, Scheme
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.edges import Edge
from pairlearn.inference.noise.faults import Faults, Judge
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.statistics import dots
from pairlearn.model.dynamics import Dynamics, for_each_row
from pairlearn.model.frames import Frames
from pairlearn.model.noise import Profile


@dataclass(frozen=True)
class Screen:
    """What pilot fits found out about the data. It treats any part of them alike."""

    judge: Judge | None = None
    edge: Edge | None = None
    flow: Dynamics | None = None  # what is left of a frame's mean step after this drift is flow
    profile: Profile | None = None
    # Without noise, a fit's error grows with the force. This mean square of the response, over
    # Δt, then gets the weight 1, and a larger one less.
    unit: float | None = None

    def faults(self, frames: Frames) -> Faults:
        return self.judge.faults(frames) if self.judge else Faults()


@dataclass(frozen=True)
class Selection:
    """A screen, with the faults that it found in one part of the data."""

    screen: Screen
    faults: Faults

    def touches(self, low: int, high: int) -> bool:
        """Whether it changes anything in these rows."""
        own = self.screen
        return bool(own.edge or own.flow or own.profile or own.unit) or self.faults.touch(low, high)

    def steps(self, frames: Frames, scheme: Scheme, low: int = 0) -> Steps:
        """Those of `frames`, which begin at the row `low`."""
        screen, frames = self.screen, self.faults.removed_from(frames, low)
        steps = self._inside(Steps.of(frames, scheme))
        if screen.profile:
            variance = for_each_row(screen.profile.variance, frames)
            steps = replace(steps, weight=1 / variance[steps.instrument])
        if screen.unit:
            energy = dots(steps.response, steps.response) / (frames.dim * steps.duration)
            steps = replace(steps, weight=screen.unit / (energy + screen.unit))
        return self._without_flow(steps, screen.flow) if screen.flow and len(steps) else steps

    def _inside(self, steps: Steps) -> Steps:
        return steps.where(self.screen.edge.inside(steps.position)) if self.screen.edge else steps

    def _without_flow(self, steps: Steps, dynamics: Dynamics) -> Steps:
        frames = steps.frames
        every = self._inside(Steps.of(frames, TRAPEZOID))
        left = Residuals.of(every, dynamics).left * np.sqrt(every.duration)[:, None]
        counts = np.bincount(every.frame, minlength=frames.n_frames)
        flow = np.column_stack([np.bincount(every.frame, axis, len(counts)) for axis in left.T])
        steps = steps.where(counts[steps.frame] > 1)
        count = counts[steps.frame]
        response = steps.response - flow[steps.frame] / count[:, None]
        return replace(steps, response=response, weight=steps.weight * count / (count - 1))
