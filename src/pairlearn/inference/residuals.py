"""What is left of each step once the fitted drift is taken away, and what that says."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pairlearn.inference.schemes import EULER, Scheme
from pairlearn.inference.solvers import Fitted
from pairlearn.inference.steps import Steps
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.dynamics import Dynamics, over_states
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import nearest_of
from pairlearn.model.state import State
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Effect

SIGNIFICANT = 4.0  # standard errors
PERSISTENT = 0.1  # a correlation of successive steps


class Noise(NamedTuple):
    """The residuals of one type of particle."""

    variance: float  # of one coordinate's step, over Δt: σ² if positions are exact
    correlation: float = 0.0  # between successive steps


def dynamics_of(parts: Sequence[Fitted], sigmas: Floats | None = None) -> Dynamics:
    terms, coefficients = zip(*((part.term, part.coefficients) for part in parts), strict=True)
    return Dynamics(terms, coefficients, np.zeros(0) if sigmas is None else sigmas)


@dataclass(frozen=True)
class Residuals:
    frames: Frames
    effect: Effect
    nearest: Floats  # each row's distance to its nearest neighbour
    rows: Integers  # the rows that begin a step
    steps: Floats  # Δt of each
    moved: Floats  # ΔX / √Δt
    left: Floats  # (ΔX − drift Δt) / √Δt

    @classmethod
    def of(cls, frames: Frames, dynamics: Dynamics, scheme: Scheme) -> "Residuals":
        cutoff = next(term.cutoff for term in dynamics.terms if isinstance(term, Radial))

        def look(state: State) -> tuple[Floats, ...]:
            return *dynamics.effect(state), nearest_of(state.neighbours(cutoff)).distance

        drift, stiffness, nearest = map(
            np.concatenate, zip(*over_states(look, frames), strict=True)
        )
        steps = Steps.of(frames, replace(scheme, lag=0))
        root = np.sqrt(steps.duration)[:, None]
        moved, effect = steps.response / root, Effect(drift, stiffness)
        left = moved - steps.mean_over(drift) * root
        return cls(frames, effect, nearest, steps.instrument, steps.duration, moved, left)

    @cached_property
    def _frame_means(self) -> tuple[Integers, Integers, Floats]:
        """Each step's frame, and each frame's number of steps and mean residual."""
        frame, count = self.frames.frame_of_row()[self.rows], self.frames.n_frames
        sizes = np.bincount(frame, minlength=count)
        sums = np.column_stack([np.bincount(frame, axis, count) for axis in self.left.T])
        return frame, sizes, sums / np.maximum(sizes, 1)[:, None]

    @cached_property
    def has_flow(self) -> bool:
        """Whether the particles of a frame share more of their motion than chance would give."""
        _, sizes, means = self._frame_means
        frames, common = np.count_nonzero(sizes), sizes @ _squares(means)
        own = _squares(self.left).sum() - common
        if len(self.rows) <= frames or own <= 0:
            return False
        ratio = common / frames / (own / (len(self.rows) - frames))
        return bool(ratio > 1.1 + SIGNIFICANT * np.sqrt(4 / (frames * self.frames.dim)))

    def flow(self) -> Floats:
        """The displacement that each frame's particles have in common, (frames, d)."""
        return self._frame_means[2] * np.sqrt(self.frames.step)[:, None]

    @cached_property
    def _own(self) -> Floats:
        """The residuals without a common flow."""
        if not self.has_flow:
            return self.left
        frame, sizes, means = self._frame_means
        restore = np.sqrt(sizes / np.maximum(sizes - 1, 1))
        return (self.left - means[frame]) * restore[frame, None]

    @cached_property
    def _next_step(self) -> Integers:
        """For each step, the index of the same particle's next; -1 if there is none."""
        index = np.full(len(self.frames.positions), -1)
        index[self.rows] = np.arange(len(self.rows))
        return index[self.frames.successor[self.rows]]

    @cached_property
    def _energy(self) -> Floats:
        return _squares(self._own) / self.frames.dim

    @cached_property
    def _overlap(self) -> Floats:
        """Each step's product with the next, for each coordinate."""
        following = self._own.take(self._next_step, axis=0)
        return np.einsum("ij,ij->i", self._own, following) / self.frames.dim

    def noise(self, kind: int | None = None) -> Noise:
        """For one type of particle, or all. A correlation that chance explains counts as none."""
        chosen = self._of_kind(kind)
        if not chosen.any():
            return self.noise()
        # The floor keeps noiseless data within what the smoother's arithmetic can resolve.
        variance = max(self._energy[chosen].mean(), 1e-10 * np.mean(self.moved**2), 1e-300)
        overlap = self._overlap[chosen & (self._next_step >= 0)]
        if self.deterministic or abs(overlap.sum()) <= SIGNIFICANT * np.linalg.norm(overlap):
            return Noise(float(variance))
        return Noise(float(variance), float(np.clip(overlap.mean() / variance, -1, 1)))

    @cached_property
    def deterministic(self) -> bool:
        """Whether the drift explains nearly all motion, leaving its own error rather than noise."""
        return bool(np.mean(self.left**2) <= 0.05 * np.mean(self.moved**2))

    def stiffness_score(self) -> float:
        """How many standard errors the residuals' size is from being independent of the stiffness.

        An Euler step's noise is the same everywhere. In continuous time, a restoring force damps
        it within the step.
        """
        stiffness = self.effect.stiffness[self.rows] * self.steps
        kind, terms = self.frames.kind[self.rows], []
        for chosen in (kind == k for k in range(kind.max() + 1)):
            if chosen.any():
                x, y = stiffness[chosen], self._energy[chosen]
                terms.append((x - x.mean()) * (y - y.mean()))
        products = np.concatenate(terms)
        return float(products.sum() / np.linalg.norm(products)) if products.any() else 0.0

    def sigma(self, kind: int | None = None) -> float:
        """σ, whatever the errors in the positions or the blur.

        Errors of sd s add 2s² to a step's variance, and −s² to its covariance with the next.
        Persistence lasts longer than a step, so then σ comes from the spread over many.
        """
        noise = self.noise(kind)
        variance = noise.variance * max(1 + 2 * noise.correlation, 0.01)
        if noise.correlation >= PERSISTENT:
            variance = max(self._long_run_variance(kind), variance)
        return float(np.sqrt(variance))

    def _of_kind(self, kind: int | None) -> np.ndarray:
        return (
            np.full(len(self.rows), True) if kind is None else self.frames.kind[self.rows] == kind
        )

    def _long_run_variance(self, kind: int | None) -> float:
        """The growth of the summed residuals from 2 steps to 10; zero if tracks are too short."""
        at: Integers = np.flatnonzero(self._of_kind(kind))
        walked, spread = self._own[at], []
        for _ in range(9):
            at = self._next_step[at]
            at, walked = at[at >= 0], walked[at >= 0]
            if len(at) < 100:
                return 0.0
            walked = walked + self._own[at]
            spread.append(np.mean(walked**2))
        return float(np.polyfit(np.arange(len(spread)), spread, 1)[0])


def _squares(vectors: Floats) -> Floats:
    return np.einsum("ij,ij->i", vectors, vectors)


def without_flow(frames: Frames, dynamics: Dynamics) -> Frames:
    """The frames as seen by an observer who moves with the flow. Distances do not change."""
    flow = Residuals.of(frames, dynamics, EULER).flow()
    carried = np.cumsum(flow, axis=0) - flow
    return frames._replace(positions=frames.positions - np.repeat(carried, frames.sizes, axis=0))
