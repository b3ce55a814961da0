"""The same model fitted again: to other frames, or with more terms beside it.

If the model is right, every such fit estimates the same terms. Each check compares a refit with the
original by the Hausman test of `checks/hausman.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pairlearn.checks.answer import Answer
from pairlearn.checks.control import control_for, geometry
from pairlearn.checks.finding import CERTAIN, Finding, Severity
from pairlearn.checks.hausman import (
    Change,
    compare_nested,
    compare_overlapping,
)
from pairlearn.checks.shapes import Shapes, shapes_of
from pairlearn.checks.tracks.omitted_terms import Crowding, FrameField, ThreeBody, frame_fields_in
from pairlearn.checks.tracks.sampling import MANY_BAD_STEPS
from pairlearn.inference.equations.assembly import assemble
from pairlearn.inference.equations.couples import FEW
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.equations.schemes import Scheme
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.screening import Screened
from pairlearn.inference.selection.survey import subsample_of
from pairlearn.inference.statistics import SIGNIFICANT
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.frames import Frames
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.occupancy import Occupancy
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Term

_FEWEST_STEPS = 200  # A refit to fewer steps can detect nothing.
_PLENTY_OF_LINKS = 10 * _FEWEST_STEPS  # For each frame that a scheme spans. Counting is then idle.
_MOST_ROWS = 130_000  # A larger sample is halved for the costly refits, to save time.
_MOST_EXACT_PAIRS = 2e7  # Data without noise need no averaging, so a larger sample is cut further.
_STRETCHES = 12  # The sample is then cut into so many stretches, and every second one is kept.
_SHORTEST_STRETCH = 16  # In frames. Each stretch loses a few steps at its ends.
# The code of the check that each omitted term serves, by the term's name.
_CODES = {
    Crowding.name: "many-body",
    ThreeBody.name: "many-body",
    FrameField.name: "changing-field",
    Field.name: "unexplained-field",
}


@dataclass(frozen=True)
class Refitter:
    """Fits the strengths of the answer's shapes to frames of the pilot's sample."""

    answer: Answer
    pilot: Pilot

    @cached_property
    def shapes(self) -> list[Shapes]:
        """The reduced basis of each fitted term."""
        return shapes_of(self.answer)

    @cached_property
    def frames(self) -> Frames:
        """The sample without its bad steps; or, if it is large, half of it, from all over."""
        frames = self.pilot.faults.removed_from(self.pilot.sample)
        if self.pilot.specification.exact and np.sum(frames.sizes**2.0) > _MOST_EXACT_PAIRS:
            return subsample_of(frames)
        if len(frames.kind) <= _MOST_ROWS:
            return frames
        stretch_length = max(frames.n_frames // _STRETCHES, _SHORTEST_STRETCH)
        stretch = np.arange(frames.n_frames) // stretch_length
        return frames.select(stretch % 2 == 0)[0]

    def equations(
        self, frames: Frames, scheme: Scheme, extra_terms: Sequence[Term] = ()
    ) -> NormalEquations:
        """The normal equations for a refit to `frames`, under the time discretisation `scheme`.

        The unknowns are the factors on a few curves (shapes) of each fitted term, and then the
        coefficients of the `extra_terms`. Where that is faster, a lone term keeps its full basis.
        The frames must be free of faulty steps already.
        """
        pilot = self.pilot
        screened = Screened(pilot.specification.screen, Faults())
        terms = (*self.shapes, *extra_terms)
        # Among few neighbours, one whole term is assembled faster than its shapes are evaluated.
        if len(terms) == 1 and frames.sizes.mean() <= FEW and not screened.touches(0, 0):
            terms = pilot.specification.terms
        return assemble(frames, terms, scheme, pilot.equations.types, screened)

    def change_with(self, frames: Frames, scheme: Scheme) -> Change | None:
        """Refit to these `frames` under the time discretisation `scheme`, and compare with the fit.

        Returns the change of the coefficients and its significance, or None if the steps are too
        few.
        """
        has_plenty = np.count_nonzero(frames.successor >= 0) >= _PLENTY_OF_LINKS * scheme.span
        if not has_plenty and len(Steps.of(frames, scheme)) < _FEWEST_STEPS:
            return None
        return compare_overlapping(
            self.answer, self.pilot.equations, self.equations(frames, scheme)
        )


def half_rate(refitter: Refitter) -> Finding:
    """Check that the frames are close enough: the fit must stay the same on every second frame.

    The finding holds the change of the coefficients in that refit, and its significance.
    """
    pilot = refitter.pilot
    scheme = pilot.specification.scheme
    if scheme.memory:  # The filter for slow noise, such as swimming, depends on the time step.
        scheme = replace(pilot.noise, dt=2 * pilot.noise.dt).applied_to(scheme)
    # A velocity is averaged over half as many steps, which span the same time.
    scheme = replace(scheme, baseline=(scheme.baseline + 1) // 2)
    change = refitter.change_with(pilot.faults.removed_from(pilot.sample).every_second(), scheme)
    if change is None:
        return Finding("frame-rate", "too short", severity=Severity.NOT_TESTED)
    return Finding("frame-rate", "compared", moves=(change.move,), z=change.z)


def with_bad_steps(refitter: Refitter, bad_fraction: float) -> Finding | None:
    """Refit with the outlying steps put back, if they are so many that they may be real motion.

    `bad_fraction` is the fraction of the steps that were left out, and the result is None if it is
    small. The finding holds the change of the coefficients, if that is significant.
    """
    if bad_fraction <= MANY_BAD_STEPS:
        return None
    pilot = refitter.pilot
    frames = Faults(stuck=pilot.faults.stuck).removed_from(pilot.sample)
    change = refitter.change_with(frames, pilot.specification.scheme)
    moves = (change.move,) if change and change.z > SIGNIFICANT else ()
    return Finding("many-bad-steps", "jumps", {"fraction": bad_fraction}, moves, z=CERTAIN)


def with_omitted_terms(refitter: Refitter, field_was_sought: bool) -> list[Finding]:
    """Check for omitted-variable bias: refit with each of a few effects that the model lacks.

    They are many-body forces, external fields, and the pull of the places where particles gather.
    Each finding holds the change of the fitted coefficients, and its significance by Hausman's
    test.
    """
    answer = refitter.answer
    omitted = _omitted_terms(refitter, field_was_sought)
    if not omitted:
        return []
    frames, specification = refitter.frames, refitter.pilot.specification
    control = None if specification.exact else control_for(answer, frames)
    if control:
        omitted.append(control[0])
        frames = control[1]
    equations = refitter.equations(frames, specification.scheme, omitted)
    without = equations.only(answer.parts)
    findings = []
    for term in omitted:
        change = compare_nested(answer, without, equations.only([*answer.parts, term.name]))
        if isinstance(term, Occupancy):
            findings.append(geometry(answer, change))
            continue
        finding = Finding(_CODES[term.name], term.name, moves=(change.move,), z=change.z)
        if isinstance(term, FrameField):
            finding = _with_evidence_from_residuals(refitter, finding, change)
        findings.append(finding)
    return findings


def _with_evidence_from_residuals(refitter: Refitter, finding: Finding, change: Change) -> Finding:
    """Settle an undecided `finding` on an external field that changes from frame to frame.

    It is undecided if allowing for such a field makes a large `change`, but not a significant one.
    The residuals show such a field far better. If they do show it, the refit is the one to believe,
    and the finding gets the whole change and their z. Otherwise it is returned as it is.
    """
    shift = refitter.answer.largest_shift([change.whole_move])
    is_undecided = shift is not None and shift.is_large and finding.z <= SIGNIFICANT
    if not is_undecided or refitter.pilot.specification.exact:
        return finding
    z = frame_fields_in(refitter.pilot.residuals)
    if z <= SIGNIFICANT:
        return finding
    return replace(finding, case="seen in residuals", moves=(change.whole_move,), z=z)


def _omitted_terms(refitter: Refitter, field_was_sought: bool) -> list[Term]:
    """The effects that the model lacks, and that could pass for a force between particles here.

    A central force could be mimicked by a dependence on crowding, or by three-body forces. Any
    force between neighbours (a radial term) could be mimicked by an external field that differs in
    every frame, or by a steady field, unless the fit has already sought that.
    """
    sample = refitter.pilot.sample
    radial = []
    central = []
    for shapes in refitter.shapes:
        if isinstance(shapes.term, Radial) and shapes.basis.any():
            radial.append(shapes)
            if shapes.term.is_central:
                central.append(shapes)

    omitted: list[Term] = []
    if central and sample.sizes.max() > 2:
        omitted += [Crowding(central), ThreeBody(central)]
    if radial and FrameField.can_be_fitted(sample):
        omitted.append(FrameField(radial))
    may_lack_field = not field_was_sought and "field" not in refitter.answer.parts
    if radial and may_lack_field and sample.dim <= 3:
        omitted.append(Field.over(refitter.pilot.residuals.steps.place, sample.box[0], coarse=True))
    return omitted
