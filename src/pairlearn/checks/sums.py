"""Checks that need only the normal equations and their solution, and never the data themselves.

They count the pairs, make a Wald test of the force near the cutoff (z = estimate / standard error),
and measure the uncertainty of the choice of model by what the runners-up say of the pair force.
"""

import numpy as np

from pairlearn.checks.answer import TINY, Answer
from pairlearn.checks.finding import CERTAIN, Finding, Move, Severity
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.selection.reach import Limit, Reach
from pairlearn.inference.selection.rule import Model, Selection
from pairlearn.inference.statistics import SIGNIFICANT
from pairlearn.model.terms.radial import Radial

_FEWEST_OBSERVATIONS = 500  # With fewer pairs or positions, the other checks can detect nothing.
_NEAR_CUTOFF = 0.9  # Distances beyond this fraction of the cutoff count as near it.
_TAIL_LENGTH = 0.25  # A force that acts at the cutoff is taken to go on for this fraction of it.


def enough_data(equations: NormalEquations, positions: int) -> Finding:
    """Check that a fit had enough data, and block the further checks if it had not.

    With a pair force, the pairs within its range are counted, which the `equations` tally from both
    ends. Without one, the count is the number of `positions`.
    """
    if equations.terms[0].name == "pair":
        counted = "pairs"
        count = float(Radial.pairs(equations.tallies[0]).sum() / 2)
    else:
        counted = "positions"
        count = positions
    numbers = {"count": count, "needed": _FEWEST_OBSERVATIONS}
    if count < _FEWEST_OBSERVATIONS:
        return Finding("ill-conditioned", f"few {counted}", numbers, severity=Severity.BLOCKS)
    return Finding("ill-conditioned", f"enough {counted}", numbers)


def force_at_cutoff(answer: Answer, cutoff: Reach) -> Finding:
    """Check whether the fitted pair force still acts at the `cutoff`, and so probably beyond it.

    The mean drift of the pairs near the cutoff is tested against zero, for each pair of types. If
    it is significant, the finding has a move: a change of the coefficients that stands for the
    missing tail, by which the harm is judged. The coefficients are the drift divided by r.
    """
    code = "force-at-cutoff"
    if cutoff.limit is Limit.ALL:
        return Finding(code, "every pair")
    term = answer.pair
    assert term
    part = answer.parts["pair"]
    pairs_near_cutoff = term.pairs(part.tally) * (term.edges[1:] > _NEAR_CUTOFF * term.cutoff)

    # For each pair of types, take the mean drift over the pairs that are near the cutoff.
    last_drifts = np.zeros(pairs_near_cutoff.shape[:2])
    z = 0.0
    for on, by in np.ndindex(last_drifts.shape):
        pairs = pairs_near_cutoff[on, by]
        if pairs.any():
            averaging = term.basis_at(term.middles, by).T @ (term.middles * pairs / pairs.sum())
            last_drifts[on, by] = averaging @ part.centre[on]
            variance = abs(averaging @ part.covariance[on] @ averaging)
            z = max(z, abs(last_drifts[on, by]) / np.sqrt(variance + TINY))

    numbers = {"cutoff": cutoff.distance}
    if z < SIGNIFICANT:
        return Finding(code, "no force", numbers)
    # The move is a constant drift within the cutoff that does the same work as the missing tail.
    change = _TAIL_LENGTH * last_drifts[..., None] / np.maximum(term.edges, term.edges[1])
    move = {"pair": change.reshape(part.centre.shape)}
    case = "force at half the box" if cutoff.limit is Limit.BOX else "force"
    distances = (_NEAR_CUTOFF * cutoff.distance, cutoff.distance)
    return Finding(code, case, numbers, (move,), z, distances=distances)


def close_model_moves(selection: Selection, pair: Radial) -> list[Move]:
    """For each model that was nearly as likely as the best, how its pair force differs from that.

    The differences measure the uncertainty of the choice of model. The `selection` compared the
    models on coarse knots, so each difference is interpolated to coefficients at those of `pair`.
    """
    coarse = selection.equations.terms[0]
    assert isinstance(coarse, Radial)
    by_type = [coarse.basis_at(pair.edges, by).toarray() for by in range(coarse.types)]
    interpolation = np.vstack(by_type)
    moves = []
    for model in selection.close_models:
        difference = (model.means - selection.best.means)[:, : coarse.size]
        moves.append({"pair": difference @ interpolation.T})
    return moves


def trap_or_attraction(selection: Selection, moves: list[Move]) -> Finding | None:
    """Report if the data cannot tell an external trap from an attraction between the particles.

    A harmonic trap pulls particles together just as springs between all of them would. So there is
    a finding if a model nearly as likely as the best has an external field and the best has none,
    or the reverse. `moves` holds each such model's difference from the best in the pair force. An
    attraction is named only if the model without the field has one.
    """
    best_has_field = "field" in selection.best.ranges
    for model, move in zip(selection.close_models, moves, strict=True):
        if ("field" in model.ranges) != best_has_field:
            if not _attracts_from_afar(selection, model if best_has_field else selection.best):
                case = "no attraction"
            elif best_has_field:
                case = "fitted a trap"
            else:
                case = "fitted an attraction"
            return Finding("trap-or-attraction", case, moves=(move,), z=CERTAIN)
    return None


def _attracts_from_afar(selection: Selection, model: Model) -> bool:
    """Whether the `model`'s pair force attracts on average, over the further half of its range."""
    term, cutoff = selection.equations.terms[0], model.ranges["pair"].cutoff
    assert isinstance(term, Radial)
    r = np.linspace(cutoff / 2, cutoff)
    drifts = [r @ term.basis_at(r, by) @ model.means[:, : term.size].T for by in range(term.types)]
    return bool(np.max(drifts) > 0)
