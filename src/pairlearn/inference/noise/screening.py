"""Which steps a fit uses, and with what weight.

A `Screen` collects what pilot fits have found in the data, and `Screened` applies it. Faulty steps,
stuck particles and steps near the edge of the view are dropped, and a flow is subtracted. The other
steps are weighted by the inverse of their noise's variance, as in weighted least squares.
"""

from dataclasses import dataclass, replace

import numpy as np

from pairlearn.inference.equations.schemes import TRAPEZOID, Scheme
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.bursts import Bursts
from pairlearn.inference.noise.faults import Faults, FaultTest
from pairlearn.inference.noise.flow import Flow
from pairlearn.inference.noise.stuck import StuckTest
from pairlearn.inference.statistics import dots
from pairlearn.model.dynamics import for_each_row
from pairlearn.model.edge import Edge
from pairlearn.model.frames import Frames
from pairlearn.model.headings import angle_column, angles_of
from pairlearn.model.noise import Profile


@dataclass(frozen=True, eq=False)
class Screen:
    """The corrections that the data need, the same for every part of them. None means no need."""

    test: FaultTest | None = None  # finds bad steps
    stuck: StuckTest | None = None  # finds stuck particles
    edge: Edge | None = None  # the margin of the view, where neighbours may be unseen
    flow: Flow | None = None
    profile: Profile | None = None  # how the noise's variance depends on the place
    # Without noise, a fit's error grows with the force. A step whose response has the mean square
    # E Δt then gets the weight unit / (E + unit).
    unit: float | None = None
    bursts: Bursts | None = None

    def __eq__(self, other: object) -> bool:
        """Screens are equal if they hold the very same objects, whose arrays are not compared."""
        return all(correction is vars(other)[name] for name, correction in vars(self).items())

    def faults(self, frames: Frames) -> Faults:
        """Find the bad steps, the false detections and the stuck rows of `frames`."""
        faults = self.test.faults(frames) if self.test else Faults()
        return faults._replace(stuck=self.stuck.marks(frames)) if self.stuck else faults


@dataclass(frozen=True)
class Screened:
    """A screen, with the faults that it found in one part of the data."""

    screen: Screen
    faults: Faults

    def touches(self, low: int, high: int) -> bool:
        """Whether steps that begin in the rows from `low` up to `high` may be dropped or altered.

        A row is one sighting of a particle. The corrections for the picture's edge, a flow and
        uneven noise or error apply to all rows, and tracking faults only to their own.
        """
        screen = self.screen
        return bool(
            screen.edge or screen.flow or screen.profile or screen.unit
        ) or self.faults.touch(low, high)

    def steps(self, frames: Frames, scheme: Scheme, low: int = 0) -> Steps:
        """The steps of `frames` as a fit should use them, with every correction applied.

        Tracking faults and steps near the picture's edge are dropped. The others are weighted by
        the inverse of their variance, and any flow that the particles share is subtracted. `scheme`
        says which frames a step spans. `frames` may be an excerpt of the data in which the faults
        were found: `low` is then the number that its first row has there.
        """
        screen = self.screen
        frames = self.faults.removed_from(frames, low)
        steps = _with_known_angles(self._inside(Steps.of(frames, scheme)))
        if screen.profile:  # the noise varies with the position, or with a pair's distance
            variance = for_each_row(screen.profile.variance, frames)
            steps = replace(steps, weight=1 / variance[steps.instrument])
        if screen.unit:  # the data have no noise, and the fit's own error grows with the step
            energy = dots(steps.response, steps.response) / (frames.dim * steps.duration)
            steps = replace(steps, weight=screen.unit / (energy + screen.unit))
        if screen.bursts:  # a local variance, which enters the error bars and not the weights
            steps = screen.bursts.marked_in(steps)
        if screen.flow and len(steps):
            return screen.flow.removed_from(steps, self._inside(Steps.of(frames, TRAPEZOID)))
        return steps

    def _inside(self, steps: Steps) -> Steps:
        """Drop the steps that begin too near the edge of the view."""
        return steps.where(self.screen.edge.inside(steps.position)) if self.screen.edge else steps


def _with_known_angles(steps: Steps) -> Steps:
    """If the rows have measured headings, drop the steps during which one is missing."""
    if angle_column(steps.frames) is None:
        return steps
    return steps.where(~np.isnan(angles_of(steps.frames)[steps.rows].sum(axis=1)))
