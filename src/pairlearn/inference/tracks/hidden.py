"""Tracks in a crowd of which only a part is seen: their sums, their residuals and their noise.

`solving/whole_crowd.py` needs the part S of the matrix A = Σ Δt Zᵀ X in which the instrument and
the regressor come from the same neighbour. The random halves of `model/halves.py` give it for any
term and any scheme:

    S = (Z₀ − Z₁)ᵀ (X₀ − X₁) = 2 (A₀ + A₁) − A.

Hidden neighbours hold a particle back, so its steps undo one another. That looks like errors in the
positions, and it lowers σ. The same halves measure that effect, so that it can be subtracted.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pairlearn.inference.equations.groups import Grouped, GroupedEquations
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.residuals import Forces, Residuals, dynamics_of
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.solvers import smoothed
from pairlearn.inference.solving.whole_crowd import of_whole_crowd
from pairlearn.inference.visibility import Visibility
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.halves import with_half
from pairlearn.model.terms.radial import Radial


def with_same_neighbour(
    grouped: GroupedEquations, frames: Frames, assemble: Callable[[Frames], GroupedEquations]
) -> GroupedEquations:
    """Give each group its matrix S. `assemble` made the equations `grouped` from the `frames`."""
    first, second = (assemble(with_half(frames, half)).groups for half in (0, 1))
    terms = grouped.total.terms
    is_radial = np.concatenate([np.full(term.size, isinstance(term, Radial)) for term in terms])
    groups = {}
    for number, group in grouped.groups.items():
        products = 2 * (first[number].matrix + second[number].matrix) - group.matrix
        groups[number] = group._replace(same_neighbour=products * np.outer(is_radial, is_radial))
    return Grouped(grouped.total, groups)


@dataclass(frozen=True)
class WholeCrowd:
    """A rough fit of the whole crowd's forces, to the steps of the particles that are seen."""

    visibility: Visibility
    grouped: GroupedEquations
    parts: tuple[Fitted, ...]
    steps: Steps

    @classmethod
    def of(
        cls, seen: GroupedEquations, visibility: Visibility, steps: Steps, variances: Floats
    ) -> "WholeCrowd":
        """Correct and solve the equations `seen` of some `steps`, whose noise has `variances`."""
        grouped = of_whole_crowd(seen, visibility, variances)
        return cls(visibility, grouped, smoothed(grouped.total, variances, rough=True), steps)

    @cached_property
    def residuals(self) -> Residuals:
        """The residuals, if the force of each neighbour that is seen counts 1 / p times.

        They hold the true noise, and the error of that estimate of the whole force.
        """
        dynamics = dynamics_of(self.parts, self.steps.scheme.order)
        coefficients = tuple(
            values / self.visibility.chance if isinstance(term, Radial) else values
            for term, values in zip(dynamics.terms, dynamics.coefficients, strict=True)
        )
        return Residuals.of(self.steps, replace(dynamics, coefficients=coefficients))

    def noise(self, of_plain_fit: Noise) -> Noise:
        """The model of the true noise, without what the hidden neighbours add to the residuals.

        The error of the corrected force changes slowly along a track, as a swimmer's velocity does.
        The fit without the correction has little such error. Its noise is given as `of_plain_fit`,
        and a type of particle is taken to swim only if it swims there too.
        """
        types = self.grouped.total.types
        noise = Noise.of(self.residuals.values, self.steps, types, background=self._sampling_errors)
        by_type = [
            own if swims else own._replace(velocity=0.0, time=np.inf)
            for own, swims in zip(noise.types, of_plain_fit.swimming, strict=True)
        ]
        return replace(noise, types=tuple(by_type))

    @property
    def _sampling_errors(self) -> Floats | None:
        """A series with the spectrum that the choice of the neighbours adds to the `residuals`.

        It is the sum of the forces of the neighbours that are seen, with random signs, times
        √(1 − p) / p. It has the residuals' units and shape. Without such forces it is None.
        """
        steps = self.steps
        radial = [part for part in self.parts if isinstance(part.term, Radial)]
        if not radial:
            return None
        dynamics = dynamics_of(radial, steps.scheme.order)
        first, second = (
            Forces.of(dynamics, replace(steps, frames=with_half(steps.frames, half))).over(steps)
            for half in (0, 1)
        )
        variance = max(self.visibility.excess_weight(steps.scheme), 0) / self.visibility.chance
        return (first - second) * np.sqrt(variance * steps.weight * steps.duration)[:, None]
