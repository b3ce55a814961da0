"""Propulsion: the acceleration h(|v|) v / |v| along a particle's own velocity.

Where h is negative it is friction. The rate h(|v|) / |v| is a linear spline in the speed, and is
constant for Stokes friction.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.grid import Grid
from pairlearn.model.state import State
from pairlearn.model.terms.data_summary import DataSummary
from pairlearn.model.terms.priors import Prior, smooth_curves
from pairlearn.model.terms.term import Effect, Features, Term
from pairlearn.model.terms.views import Columns, Learned, Quantity, Table, supported
from pairlearn.model.terms.wording import Sentence, span, stretches

_INTERVALS = 16  # of speed. The rate is a smooth curve, which needs few


@dataclass(frozen=True, eq=False)
class Propulsion(Term):
    """The coefficients are the rate h(|v|) / |v| at the knots `speeds`."""

    name = "propulsion"
    levels = 0.25  # friction is common, and in a closed arena an alignment with all imitates it
    uses_velocity = True
    phrase = "a propulsion that depends on the speed"
    variable = Quantity("speed", "speed", (1, -1))
    quantity = Quantity("acceleration", "forward acceleration", (1, -2))

    speeds: Floats

    @classmethod
    def candidate(cls, summary: DataSummary) -> "Propulsion":
        """Lay out the spline for self-propulsion or friction, over the speeds in `summary`."""
        speeds = Grid.over(summary.speeds[:, None], box=np.zeros(1), intervals=_INTERVALS).knots[0]
        if summary.exact:  # without noise, the trend can be followed past the highest speed
            speeds[-1] = max(speeds[-1], summary.speeds.max())
            speeds = np.append(speeds, 2 * speeds[-1])
        return cls(speeds)

    @property
    def size(self) -> int:
        """The number of coefficients: the rate at each knot of the spline in the speed."""
        return len(self.speeds)

    @property
    def middles(self) -> Floats:
        """The speed at the middle of each interval."""
        return (self.speeds[1:] + self.speeds[:-1]) / 2

    @property
    def _line(self) -> Grid:
        """The knots as a one-dimensional grid, which does the interpolation."""
        return Grid((self.speeds,), (False,))

    def basis_at(self, speeds: Floats) -> Any:
        """The sparse matrix from coefficients to the rate at `speeds`."""
        return self._line.interpolation(speeds[:, None])

    def features(self, state: State) -> Features:
        """Each row's velocity, times the hat functions of the two knots around its speed."""
        velocities, speed = _velocities_and_speeds(state)
        nodes, weights = self._line.corners(speed[:, None])
        return Features.of(nodes.T, weights.T[..., None] * velocities[:, None])

    def effect(self, state: State, coefficients: Floats) -> Effect:
        """The acceleration of each particle along its own velocity: that velocity times a rate.

        `coefficients` (types, knots) holds each type's rate at the knots `self.speeds`. The
        acceleration does not depend on the position, so its stiffness is zero.
        """
        velocities, speed = _velocities_and_speeds(state)
        rates_by_type = [np.interp(speed, self.speeds, at_knots) for at_knots in coefficients]
        rate = np.choose(state.frames.kind, rates_by_type)
        return Effect(rate[:, None] * velocities, stiffness=np.zeros(len(speed)))

    def tally(self, state: State, features: Features, durations: Floats, types: int) -> Floats:
        """Count the steps in each interval of speed, for each type of particle: (types, intervals).

        `features` holds the spline's sparse basis at each particle, and `durations` the Δt of its
        step, or zero if it is not counted.
        """
        intervals = self.size - 1
        interval = features.column[::2]  # a row's two entries are the knots on either side
        bins = state.frames.kind.astype(int) * intervals + interval
        counts = np.bincount(bins, durations > 0, types * intervals)
        return counts.astype(float).reshape(types, -1)

    def priors(self) -> list[Prior]:
        """The Gaussian priors under which the rate is a smooth function of the speed."""
        return smooth_curves(self.speeds)

    def table(self, learned: Learned) -> Iterator[Columns]:
        """Tabulate the fitted forward acceleration and its 95% interval against the speed.

        `learned` holds the fit for one type of particle, whose curve is the acceleration over the
        speed. There is a row for the middle of each interval of speed that has enough data.
        """
        speed = self.middles
        rows = learned.tally[learned.on].astype(int)
        value, lower, upper = (speed * rate for rate in learned.band(self.basis_at(speed)))
        yield supported(rows, speed=speed, acceleration=value, lower=lower, upper=upper, rows=rows)

    def caption(self, order: int, thermal: bool) -> str:
        return (
            "A particle's acceleration along its own heading, with its 95% band. "
            "Negative is friction."
        )

    def sentence(self, table: Table) -> Sentence:
        """Say, for the report, at which speeds the particles most clearly propel themselves.

        `table` holds the forward acceleration and its 95% interval against the speed. If it is
        clearly negative somewhere and nowhere clearly positive, the clause names friction.
        """
        significant = stretches(table, self.variable, self.quantity)
        driven = [stretch for stretch in significant if stretch.sign > 0]
        if not significant:
            return Sentence(
                "have an acceleration that depends on their speed, though it is not clear at any "
                "one speed"
            )
        if not driven:
            return Sentence("are slowed by friction")
        _, _, start, end = max(driven)  # the range whose acceleration is most significant
        clause = f"propel themselves at speeds {span(start, end, self.variable)}"
        slower = [stretch for stretch in significant if stretch.sign < 0 and stretch.end < start]
        if slower:  # Then there is no preferred speed, which the clause alone would suggest.
            _, _, start, end = max(slower)
            clause = f"are slowed at speeds {span(start, end, self.variable)}, and {clause}"
        return Sentence(clause)

    def stored(self) -> dict[str, Any]:
        return {"speeds": self.speeds}

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Propulsion":
        """Make the term from its stored knots, which `Grid.restored` checks."""
        return cls(Grid.restored({"knots0": arrays["speeds"], "periodic": [False]}).knots[0])


def _velocities_and_speeds(state: State) -> tuple[Floats, Floats]:
    """Return the velocities (rows, d), with zero where they are unknown, and the speeds (rows,)."""
    assert state.velocities is not None
    velocities = np.where(np.isnan(state.velocities), 0.0, state.velocities)
    return velocities, np.sqrt(np.einsum("ij,ij->i", velocities, velocities))
