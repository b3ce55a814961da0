"""Thrust: a particle's own propulsion along its measured heading, as in active Brownian motion.

    drift of particle i = u h_i + w (h_i turned to the left),

for the unit vector h_i of the heading. At order 1, u is the speed of swimming or crawling, and at
order 2 it is an acceleration. The sideways part w takes up a constant offset of the measured angle.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pairlearn.model.headings import directions_of, gains_of
from pairlearn.model.state import State
from pairlearn.model.terms.data_summary import DataSummary
from pairlearn.model.terms.term import Features, Term
from pairlearn.model.terms.views import Chart, Columns, Curve, Learned, Quantity, Table
from pairlearn.model.terms.wording import Sentence, number
from pairlearn.model.units import mark

_ANGLES = np.array([0, 90])  # of the two components, in degrees to the left of the heading
_SIDEWAYS = 0.1  # a sideways part that is smaller than this fraction of u is not mentioned


@dataclass(frozen=True, eq=False)
class Thrust(Term):
    """The coefficients are u and w."""

    name = "thrust"
    phrase = "a thrust along the measured heading"
    needs = "heading"
    levels = 0.25  # as for the propulsion, which it resembles
    variable = Quantity("degrees", "degrees to the left of the heading")
    quantity = Quantity("thrust", "thrust")

    order: int = 1

    @classmethod
    def candidate(cls, summary: DataSummary) -> "Thrust":
        return cls(summary.order)

    @property
    def size(self) -> int:
        return len(_ANGLES)

    def features(self, state: State) -> Features:
        """Each row's heading and the vector to its left, corrected for the heading's error."""
        forwards = directions_of(state.frames) * gains_of(state.frames)[:, :1]
        leftwards = forwards[:, ::-1] * [-1, 1]
        return Features.of(np.arange(self.size), np.stack([forwards, leftwards], axis=1))

    def table(self, learned: Learned) -> Iterator[Columns]:
        """Tabulate u and w, with their 95% intervals."""
        band = zip(self.quantity.banded, learned.band(np.eye(self.size)), strict=True)
        yield {"degrees": _ANGLES, **dict(band), "rows": learned.tally[learned.on].astype(int)}

    def figure(self, order: int) -> list[Chart]:
        quantity = self.quantity._replace(powers=(1, -order))
        return [Curve("The thrust along the heading, and across it", self.variable, quantity)]

    def caption(self, order: int, thermal: bool) -> str:
        effect = "speed" if order == 1 else "acceleration"
        return (
            f"The {effect} that a particle gives itself along its measured heading, and to the "
            "left of that, with 95% intervals."
        )

    def sentence(self, table: Table) -> Sentence:
        """Say, for the report, how strongly the particles propel themselves, and which way."""
        forwards, leftwards = table["thrust"]
        where = "along their heading"
        if abs(leftwards) > _SIDEWAYS * forwards:
            angle = np.degrees(np.arctan2(leftwards, forwards))
            where = (
                f"at {abs(angle):.0f}° to the {'left' if angle > 0 else 'right'} of their heading"
            )
        size = number(float(np.hypot(forwards, leftwards)))
        how = "at a speed" if self.order == 1 else "with an acceleration"
        return Sentence(f"propel themselves {where}, {how} of {size}{mark(1, -self.order)}")

    def stored(self) -> dict[str, Any]:
        return {"order": self.order}

    @classmethod
    def restored(cls, arrays: Mapping[str, Any]) -> "Thrust":
        return cls(int(arrays["order"]))
