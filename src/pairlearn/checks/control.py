"""Whether the arena passes for a force: a refit beside a control whose particles cannot interact.

The control is `model/terms/occupancy.py`. If obstacles, narrow channels or favourite spots shape
where the particles go, and the fitted field is too smooth to hold them, the control takes over
what the fit had put down to the neighbours. The Hausman test of `hausman.py` measures that change.
"""

import numpy as np
from scipy.integrate import cumulative_trapezoid

from pairlearn.checks.answer import Answer
from pairlearn.checks.finding import CERTAIN, Finding, Severity
from pairlearn.checks.hausman import Change
from pairlearn.checks.shapes import shapes_of
from pairlearn.inference.snapshots.unfolding import missing_pairs
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.checks import Floats
from pairlearn.model.frames import Frames
from pairlearn.model.spacing import reach_of
from pairlearn.model.terms.occupancy import Occupancy, Potential

CODE = "geometry"
_MOSTLY_GONE = 0.5  # Nothing is believed of a pair force that keeps less than this of its size.


def control_for(answer: Answer, frames: Frames) -> tuple[Occupancy, Frames] | None:
    """The control for the fit `answer`, and the `frames` prepared for it; None if there is none."""
    spacing = min(reach_of(frames, 1), answer.cutoff)
    return Occupancy.of(frames, _potentials(answer), spacing if spacing > 0 else answer.cutoff)


def _potentials(answer: Answer) -> list[Potential]:
    """The potential of each shape of the fitted pair force, averaged over the pairs of types."""
    term = answer.pair
    if term is None:
        return []
    basis = next(shapes.basis for shapes in shapes_of(answer) if shapes.term is term)
    pairs = term.pairs(answer.parts["pair"].tally).sum(axis=2).ravel()
    curves = np.tensordot(pairs / pairs.sum(), basis.reshape(len(pairs), len(term.edges), -1), 1)
    # The coefficients are the drift over r, and each potential is zero at the cutoff.
    integrals = cumulative_trapezoid(curves.T * term.edges, term.edges, initial=0)
    return [_polyline(term.edges, values - values[-1]) for values in integrals]


def _polyline(knots: Floats, values: Floats) -> Potential:
    """The function that joins the `values` at the `knots` by straight lines."""
    return lambda r: np.interp(r, knots, values)


def geometry(answer: Answer, change: Change) -> Finding:
    """The finding on the `change` that the fit `answer` undergoes beside the control."""
    distances = None
    if answer.pair:
        fitted = answer.parts["pair"].coefficients
        left = answer.size_of("pair", fitted + change.move["pair"])
        if left < _MOSTLY_GONE * answer.size_of("pair", fitted):
            distances = (0.0, answer.pair.cutoff)
    return Finding(CODE, "compared", moves=(change.move,), z=change.z, distances=distances)


def without_control(answer: Answer, dim: int) -> Finding:
    """The finding on a single picture, which has no other times to make a control from.

    Independent points on uneven ground (a Cox process) have g(r) > 1 at short distances, just as
    particles that attract do. So a potential that is negative for the close pairs may be the
    ground's alone. It cannot be if there is a core that no pair enters, and is then not tested.
    """
    part = answer.parts["pair"]
    # The first row of each matrix gives minus the potential of the close pairs.
    matrices = answer.potential_matrices.items()
    depths = [work[0] @ part.coefficients[on] for (on, _), work in matrices]
    if not depths or min(depths) <= 0 or missing_pairs(part, 1, dim) > LEVEL:
        return Finding(CODE, "no control", severity=Severity.NOT_TESTED)
    return Finding(CODE, "clustered", moves=(answer.proportional_move("pair", -1),), z=CERTAIN)
