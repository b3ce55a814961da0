"""The checks of a fit to snapshots: equilibrium, errors in positions, and agreement with tracks.

Those that fit again compare the two fits by the Hausman test of `checks/hausman.py`. The answer's
coefficients are in kT, and all the types share one set of equations.
"""

from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from pairlearn.checks import control
from pairlearn.checks.answer import CLOSEST_PAIRS, NEGLIGIBLE_ENERGY, TINY, Answer
from pairlearn.checks.finding import CERTAIN, Finding, Severity, scaled_move
from pairlearn.checks.hausman import compare_nested
from pairlearn.checks.sums import enough_data
from pairlearn.inference.snapshots.errors import Correction
from pairlearn.inference.snapshots.pairs import curves_of
from pairlearn.inference.snapshots.planning import SigmaSource, SnapshotPlan
from pairlearn.inference.snapshots.sums import Clock, continued, sums_of
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.terms.pair import Pair

# The rate of change of an energy can be estimated only if this fraction of the frames is followed
# by a frame of the same particles.
_CONTINUED_FRAMES = 0.5
_CONTROL_ROWS = 50_000  # To save time, the refit beside the control takes only about so many.
_CORRECTION_ERROR = 0.25  # The correction for errors in the positions is known to this fraction.


def findings(
    answer: Answer, plan: SnapshotPlan, correction: Correction | None, tracks: Pilot | None
) -> list[Finding]:
    """Run the checks of a fit to snapshots, and return what they found.

    `correction` is the correction for errors in the positions that the answer includes, if any.
    `tracks` is a fit to the steps of the same data, if they have steps that show the force.
    """
    found = [
        _errors_in_positions(answer, plan, correction),
        _equilibrium(answer, plan),
        enough_data(answer.equations, answer.equations.rows),
    ]
    if answer.pair:
        found.append(_beside_control(answer, plan))
    if answer.pair and plan.evolves:
        found.append(_half_rate(answer, plan))
    if tracks:
        found.append(_agreement_with_tracks(answer, tracks))
    if plan.source is SigmaSource.STEPS:
        found.append(Finding("coarse-sampling", "sigma from long steps", severity=Severity.FAILS))
    return [finding for finding in found if finding]


def _equilibrium(answer: Answer, plan: SnapshotPlan) -> Finding:
    """Check that the snapshots are in equilibrium, or that the fit allowed for their evolution.

    It did if its layout has a clock (a time scale). If an evolution was ignored, the finding holds
    the change of the coefficients from allowing for it, or fails outright if that cannot be found.
    """
    code = "not-in-equilibrium"
    layout = plan.pilot.layout
    if plan.evolves is None:
        return Finding(code, "few frames", severity=Severity.NOT_TESTED)
    if not plan.evolves:
        return Finding(code, "steady")
    if layout.clock:
        return Finding(code, "evolution fitted")
    if not plan.diffusion.spread or np.mean(continued(plan.sample) > 0) < _CONTINUED_FRAMES:
        return Finding(code, "evolution ignored", severity=Severity.BLOCKS)

    # The fit left out the change of the energies over D Δt. Put that term back, with the diffusion
    # that the frames show, and see how far the answer moves.
    clock = Clock(float(np.median(plan.sample.step)), plan.diffusion.spread)
    timed_layout = replace(layout, clock=clock, guess=None)
    energy_change = sums_of(plan.sample, timed_layout, plan.every).change
    steady = plan.pilot.sums.total
    evolving = steady._replace(vector=steady.vector + energy_change)
    change = compare_nested(answer, steady.equations(layout), evolving.equations(layout))
    return Finding(code, "evolution ignored", moves=(change.move,), z=CERTAIN)


def _beside_control(answer: Answer, plan: SnapshotPlan) -> Finding:
    """Check that the pair force stays the same beside the pull of the other pictures' particles.

    A single picture has no such control, and the density of an evolving crowd is not its arena's.
    """
    layout = plan.pilot.layout
    if layout.clock and plan.evolves:
        return Finding(control.CODE, "evolving", severity=Severity.NOT_TESTED)
    made = control.control_for(answer, plan.sample)
    if made is None:
        return control.without_control(answer, plan.sample.dim)
    term, frames = replace(made[0], types=layout.types), made[1]
    guess = np.append(plan.pilot.coefficients, np.zeros(term.size))
    layout = replace(layout, control=term, guess=guess, clock=None)
    every = max(plan.every, frames.n_rows // _CONTROL_ROWS)
    equations = sums_of(frames, layout, every).equations(layout)
    return control.geometry(answer, compare_nested(answer, equations.only(answer.parts), equations))


def _half_rate(answer: Answer, plan: SnapshotPlan) -> Finding | None:
    """Check that a fit to snapshots of an evolving crowd stays the same at half the frame rate.

    The finding holds the estimated error that the time step causes in the coefficients. It is None
    if the fit has no time scale (clock), or if every second frame leaves no steps.
    """
    layout = plan.pilot.layout
    frames = plan.sample.every_second()
    if not layout.clock or not frames.step.any():
        return None
    # Δt and D Δt double. The covariance from frames that repeat one another goes as 1 / (D Δt).
    clock = Clock(dt=2 * layout.clock.dt, spread=2 * layout.clock.spread)
    correlation = layout.correlation._replace(slow=layout.correlation.slow / 2)
    slower_layout = replace(layout, clock=clock, correlation=correlation)
    slower = sums_of(frames, slower_layout, plan.every).equations(slower_layout)
    move, z, _ = compare_nested(answer, plan.pilot.sums.total.equations(layout), slower)
    # The trapezoid rule's error grows fourfold, so the answer's own error is a third of the change.
    return Finding("frame-rate", "compared", moves=(scaled_move(move, 1 / 3),), z=z)


def _errors_in_positions(
    answer: Answer, plan: SnapshotPlan, correction: Correction | None
) -> Finding | None:
    """Report what errors in the positions could do to a pair force that was fitted to snapshots.

    If their sd, `plan.errors`, is unknown and the crowd is steady, the finding says how large they
    may be. If the force was extrapolated to exact positions, it holds the uncertainty of that
    `correction`: half the gap between the parabola and the line, and a fraction of the correction
    itself. The result is None if there is nothing to say.
    """
    if not answer.pair:
        return None
    if plan.errors is None and not plan.evolves:
        return _tolerable_errors(answer)
    if not plan.errors:
        return None
    numbers = {"position_error": plan.errors}
    if correction is None:
        return Finding("localisation-noise", "harmless", numbers)
    moves = (
        {"pair": (correction.quadratic - correction.linear) / 2},
        {"pair": _CORRECTION_ERROR * correction.linear},
    )
    return Finding("localisation-noise", "extrapolated", numbers, moves, z=CERTAIN)


def _tolerable_errors(answer: Answer) -> Finding | None:
    """Return the size of the errors in the positions that would begin to soften the core.

    Errors of standard deviation s lower a steep potential U by about (s U′)², in kT. A hard core
    shows no slope, but errors blur it once s is half of the range that holds the closest pairs.
    Return None if there is no force.
    """
    term = answer.pair
    assert term
    part = answer.parts["pair"]
    pairs = term.pairs(part.tally)[0]
    well_sampled = pairs.cumsum(axis=1) > CLOSEST_PAIRS * pairs.sum(axis=1, keepdims=True)
    slopes = term.pieces(part.coefficients)[0, ..., 0] * term.middles
    steepest = np.abs(slopes * well_sampled).max()
    if not steepest:
        return None
    closest_range = term.edges[1 + well_sampled.any(axis=0).argmax()] - term.edges[0]
    tolerable = min(np.sqrt(NEGLIGIBLE_ENERGY) / steepest, closest_range / 2)
    numbers = {"tolerable": tolerable, "energy": NEGLIGIBLE_ENERGY}
    return Finding("localisation-noise", "assumed exact", numbers, z=CERTAIN)


def _agreement_with_tracks(answer: Answer, tracks: Pilot) -> Finding | None:
    """Check the potential from snapshots against that from the steps, which needs no equilibrium.

    `answer` is the fit to snapshots, in kT, with one curve for each unordered pair of types.
    `tracks` is the fit to the steps, as drifts. The finding holds the difference of the
    coefficients, and z, the largest standardised difference of the potentials at any distance. It
    is None unless both fits have a pair force.
    """
    term = answer.pair
    from_steps = tracks.part("pair")
    if not (term and from_steps and isinstance(from_steps.term, Pair)):
        return None
    from_positions = answer.parts["pair"]
    curve_of_types = curves_of(from_steps.term.types)
    steps_coefficients = np.zeros((term.types, len(term.edges)))
    z = 0.0
    for on, by in combinations_with_replacement(range(len(curve_of_types)), 2):
        curve = curve_of_types[on, by]
        integral = answer.potential_matrices.get((0, curve))
        if integral is None:
            continue
        # This matrix turns the coefficients of the steps' fit into the answer's, in kT.
        conversion = np.zeros((term.types, len(term.edges), from_steps.term.size))
        conversion[curve] = from_steps.term.basis_at(term.edges, by).toarray() / tracks.energies[on]
        steps_coefficients[curve] = conversion[curve] @ from_steps.coefficients[on]

        steps_integral = integral @ conversion.reshape(term.size, -1)
        difference = steps_integral @ from_steps.coefficients[on]
        difference -= integral @ from_positions.coefficients[0]
        variance = np.sum(steps_integral @ from_steps.covariance[on] * steps_integral, axis=1)
        variance += np.sum(integral @ from_positions.covariance[0] * integral, axis=1)
        z = max(z, float(np.max(np.abs(difference) / np.sqrt(variance + TINY))))
    move = {"pair": steps_coefficients.reshape(1, -1) - from_positions.coefficients}
    return Finding("tracks-differ", "compared", moves=(move,), z=z)
