"""From the terms that were solved for all types at once, in kT, to the terms of each type.

Each type's coefficients are a linear map M of the joint ones, times the diffusion coefficient D,
which turns a force in kT into a drift. So the mean is D M c, and the covariance D² M C Mᵀ.
"""

from dataclasses import replace

import numpy as np

from pairlearn.inference.snapshots.field_modes import FieldModes
from pairlearn.inference.snapshots.pairs import curves_of
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.likelihood import free_root, marginal
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term


def missing_pairs(part: Fitted, frames: int, dim: int) -> float:
    """How many pairs of one frame an ideal gas would put closer than the closest that was seen.

    `part` is the pair force, fitted to so many `frames`. A hard core has no slope for the
    equations to see, and shows only as this hole.
    """
    assert isinstance(part.term, Pair)
    pairs_in_frame = part.term.pairs(part.tally).sum() / 2 / frames
    hole = (part.term.edges[0] / part.term.cutoff) ** dim  # of the volume within the cutoff
    return float(pairs_in_frame * hole / (1 - hole))


def pair_by_type(part: Fitted, types: int, tally: Floats, diffusion: float) -> Fitted:
    """Convert a pair force that was fitted in kT to the drift that each type feels from each type.

    The fit `part` has one curve for each unordered pair of the particle `types`. The `diffusion`
    coefficient turns a force in kT into a drift, by Einstein's relation. `tally` counts the pairs
    by ordered types. The likelihood is converted too, with the other types' curves integrated out.
    """
    joint = part.term
    assert isinstance(joint, Pair)
    # For each type that is moved, where its coefficients lie among the joint ones.
    knots = len(joint.edges)
    places = (curves_of(types)[..., None] * knots + np.arange(knots)).reshape(types, -1)
    maps = diffusion * np.eye(joint.size)[places]
    by_type = _mapped(part, replace(joint, types=types), maps, tally)
    if part.score is None or part.information is None:
        return by_type
    likelihoods = [_likelihood_of(own, part.information[0], part.score[0]) for own in places]
    information, score = map(np.array, zip(*likelihoods, strict=True))
    return replace(by_type, information=information / diffusion**2, score=score / diffusion)


def field_by_type(part: Fitted, diffusion: float) -> Fitted:
    """Convert an external field, fitted in kT on a few modes, to each particle type's full `Field`.

    The `diffusion` coefficient turns the force in kT into a drift, by Einstein's relation.
    """
    modes = part.term
    assert isinstance(modes, FieldModes)
    matrix = diffusion * modes.matrix()
    maps = np.array([np.kron(one_type, matrix) for one_type in np.eye(modes.types)])
    return _mapped(part, modes.field, maps, part.tally)


def _mapped(part: Fitted, term: Term, maps: Floats, tally: Floats) -> Fitted:
    """Express the fit `part`, of all particle types together, as a fit of `term` for each type.

    `maps`, of shape (types, new size, old size), is the linear map of the coefficients, and carries
    their error band along. `tally` is the count of the data that the result keeps.
    """
    departures = spread = None
    if part.departures is not None:
        departures = np.einsum("tpq,uq->utp", maps, part.departures[:, 0])
    if part.spread is not None:
        spread = maps @ part.spread[0]
    return Fitted(
        term,
        coefficients=maps @ part.coefficients[0],
        centre=maps @ part.centre[0],
        covariance=maps @ part.covariance[0] @ maps.transpose(0, 2, 1),
        tally=tally,
        log_bayes_factor=part.log_bayes_factor,
        departures=departures,
        spread=spread,
    )


def _likelihood_of(own: Integers, information: Floats, score: Floats) -> tuple[Floats, Floats]:
    """The likelihood of the coefficients at the indices `own`, with the rest integrated out.

    The log-likelihood of all of them is aᵀ score − aᵀ information a / 2, and the result is the same
    two arrays for `own`. The rest get a nearly flat prior.
    """
    order = np.concatenate([own, np.setdiff1d(np.arange(len(score)), own)])
    information, score = information[np.ix_(order, order)], score[order]
    rest = slice(len(own), len(score))
    others = [(rest, free_root(information[rest, rest]))]
    return marginal(information, score, slice(len(own)), others)
