"""What the questions of a plan share: the sample, the terms, and the latest pilot fit."""

from collections.abc import Callable

import numpy as np

from pairlearn.inference.noise.edges import edge_of
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.model import persistence
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.selection.cutoffs import (
    Cutoff,
    inside_box,
    taking_in,
)
from pairlearn.inference.selection.evidence import Trap
from pairlearn.inference.selection.pilots import Design, Pilot
from pairlearn.inference.selection.request import Request
from pairlearn.inference.selection.survey import Survey, glimpse_of
from pairlearn.inference.solving.bases import spline_knots
from pairlearn.model.checks import InputError
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import distances_within
from pairlearn.model.terms.alignment import Alignment
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term

_INTERVALS = {"pair": 128, "alignment": 20}


def is_plain(design: Design) -> bool:
    """Whether it is the paper's model, for which alone Euler's scheme is considered."""
    return [term.name for term in design.terms] == ["pair"] and design.screen.profile is None


class Planner:
    """What the pilot fits have settled so far."""

    pilot: Pilot  # the latest

    def __init__(
        self, survey: Survey, request: Request, larger_sample: Callable[[], Frames] | None
    ) -> None:
        self.survey, self.request, self.larger_sample = survey, request, larger_sample
        self.sample, self.types = survey.sample, len(survey.types)
        if not self.sample.increments().any():
            raise InputError("no particle ever moves: there is nothing to learn from")
        self.paired = self.sample.sizes.max() > 1 and any(
            map(request.allows, ("pair", "alignment"))
        )
        self.cutoff = None
        if self.paired and request.cutoff is not None:
            self.cutoff = Cutoff(inside_box(self.sample, request.cutoff), "as given")
        elif self.paired:
            self.cutoff = taking_in(self.sample)
        self.glimpse = glimpse_of(self.sample)
        self.edge = None if request.basis else edge_of(self.sample)
        self.faults = Faults()
        self.exact = False  # whether the data are of order 2, and have no noise
        self.settled: set[str] = set()  # the questions that are not to be asked again
        self.trap: Trap | None = None  # one that was taken for a field
        self.why_scheme = ""
        self.euler: str | None = None  # why Euler's scheme will do, once that was asked
        self._asked: Residuals | None = None

    def fit(self, design: Design, before: Pilot | None = None) -> Pilot:
        variances = None
        if before is not None and before.design.screen.unit == design.screen.unit:
            power = [1 + 2 * sum(one.scheme.correlations) for one in (before.design, design)]
            variances = before.variances * (power[0] / power[1] if design.scheme.order == 2 else 1)
        return Pilot.fit(self.sample, design, self.faults, variances, self.types)

    def glance(self, design: Design) -> Pilot:
        return Pilot.fit(self.glimpse, design, Faults(), None, self.types)

    def radial_terms(self, order: int) -> list[Term]:
        if self.cutoff is None:
            return []
        cutoff = self.cutoff.distance
        distances, _ = distances_within(self.sample, cutoff)
        if not distances.any():
            raise InputError(f"no pairs within r = {cutoff:g}: use a larger cutoff")
        counts = {name: round(count / np.sqrt(self.types)) for name, count in _INTERVALS.items()}
        if order == 2 and not self.exact:  # accelerations show less detail, and cost more
            counts["pair"] //= 2
        elif order == 2:
            counts["pair"] *= 2
        return [
            kind(spline_knots(distances, cutoff, counts[kind.name], self.exact), self.types)
            for kind in (Pair, Alignment)[:order]
            if self.request.allows(kind.name)
        ]

    def at_its_cutoff(self, design: Design) -> Design:
        """`design`, with new knots for the cutoff as it now is."""
        design = design.with_terms(*self.radial_terms(design.scheme.order))
        return design.with_profile(design.screen.profile, self.pilot.noise.sigma, self.sample.dim)

    def field(self, design: Design | None = None) -> Field:
        if self.sample.dim > 3:
            raise InputError("a field can be fitted in up to 3 dimensions")
        x, edge = self.faults.removed_from(self.sample).positions, design and design.screen.edge
        return Field.over(x[edge.inside(x)] if edge else x, self.sample.box[0])

    def may_add_field(self, design: Design) -> bool:
        known = design.term("field") or "field" in self.settled
        return not known and self.request.allows("field") and self.sample.dim <= 3

    def persists(self) -> bool:
        """Whether the residuals stay correlated over many steps."""
        residuals = self.pilot.residuals
        if residuals.deterministic or residuals.steps.scheme.order == 2:
            return False
        if self._asked is not residuals:
            self._asked = residuals
            self._slow = persistence(residuals.left, residuals.steps.following)
        return self._slow.size > 0 and self._slow.beyond(0.04, 5)
