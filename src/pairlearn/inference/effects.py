"""The evidence for each effect in a fit: for each term, and for each type or pair of types.

The measure is that of the selection (`selection/evidence.py`): the log Bayes factor of the model
with the effect, over the same model without it. It comes from the likelihood that each fitted term
keeps, so it needs no data. The curves of the other types of neighbour, and the distances that a
warning distrusts, are integrated out first.

If the replicates differ, that is the evidence for their mean. The population's mean has the effect
only if its strength is not zero, so its evidence is at most z² / 2, where z is that strength over
a standard error that holds the replicates' spread. The spread cannot be integrated out like the
rest: its shapes are copies of the fitted curve, which would give the model without the effect that
curve for nothing. A flexible term can also be fitted to what each replicate has of its own, so the
evidence is at most what the term gained in replicates that the fit did not see.

The pair force's band also holds what nearly as likely models would say, and what small faults of
the data could do. So its evidence is at most z² / 2 under that band too. The other terms' bands
are no such limit, since they leave the pair force free to imitate them.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from pairlearn.inference.result import Result
from pairlearn.inference.selection.evidence import Likelihood, fit_priors, level_of, log_evidence
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.likelihood import free_root, whitening
from pairlearn.inference.solving.solvers import middle_prior
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.checks import Floats
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Term

# With more log evidence than this for each position, the noise is a small part of every step.
_EVIDENCE_WITHOUT_NOISE = 100.0

Grade = Literal["clear", "suggested", "not seen"]


class Effect(NamedTuple):
    """What one term does to one type of particle, and how sure that is."""

    term: str
    on: int  # the type that is moved
    by: int | None  # the neighbour's type; None if the term does not act between neighbours
    evidence: float  # with the replicates' spread, and the other doubts that the band holds
    evidence_at_hand: float  # without them: for the mean of these replicates, under this model
    grade: Grade


def effects_of(result: Result) -> list[Effect]:
    """Every effect that the fit's terms could have: interactions first, each kind by evidence.

    An effect is clear if its evidence reaches the level that the selection uses. It is suggested if
    it reaches half of that, at least in the replicates at hand.
    """
    total = sum(part.log_bayes_factor for part in result.parts.values())
    level = level_of(total, exact=lacks_noise(result))
    effects = []
    for name, part in result.parts.items():
        for on, by in _types_seen(part):
            evidence, at_hand = _evidence(result, part, on, by)
            grade = _grade(evidence, at_hand, level)
            effects.append(Effect(name, on, by, evidence, at_hand, grade))
    return sorted(effects, key=lambda effect: (effect.by is None, -effect.evidence))


def evidence_for(part: Fitted) -> float:
    """The log Bayes factor for the fitted term `part`, for all types together."""
    assert part.score is not None and part.information is not None
    departures = part.score - part.information @ part.term.expected()
    by_type = map(Likelihood, part.information, departures)
    return sum(max(_log_bayes_factor(part.term, data), 0) for data in by_type)


def lacks_noise(result: Result) -> bool:
    """Whether the fitted terms explain nearly all of the motion, as in a simulation at σ = 0."""
    total = sum(part.log_bayes_factor for part in result.parts.values())
    return total > _EVIDENCE_WITHOUT_NOISE * result.rows


def _grade(evidence: float, evidence_at_hand: float, level: float) -> Grade:
    if evidence >= LEVEL and evidence_at_hand >= level:
        return "clear"
    if max(evidence, evidence_at_hand) >= level / 2:
        return "suggested"
    return "not seen"


def _types_seen(part: Fitted) -> Iterator[tuple[int, int | None]]:
    """The type that is moved and its neighbour's, for each curve of a term that has any data."""
    if isinstance(part.term, Radial):
        have_met = part.term.pairs(part.tally).any(axis=2)
        yield from ((int(on), int(by)) for on, by in np.argwhere(have_met))
    else:
        yield from ((on, None) for on, tally in enumerate(part.tally) if tally.any())


def _evidence(result: Result, part: Fitted, on: int, by: int | None) -> tuple[float, float]:
    """The evidence for what the fitted term `part` does to the type `on`, through the type `by`.

    The two numbers are an `Effect`'s `evidence` and its `evidence_at_hand`.
    """
    term = part.term
    is_own = is_trusted = np.ones(term.size, bool)
    if isinstance(term, Radial):
        is_own = np.arange(term.size) * term.types // term.size == by
        is_trusted = np.resize(result.trusted(_distances_of_coefficients(term)), term.size)
        term = replace(term, types=1)
    fitted = (part.coefficients[on] - part.term.expected())[is_own]
    if not fitted.any():
        return 0.0, 0.0  # the fit left the effect out, so the models with it and without it are one
    if part.score is None or part.information is None or getattr(term, "degree", None) is not None:
        evidence = _evidence_from_band(part, on, is_own & is_trusted)
        return evidence, evidence

    departure = part.score[on] - part.information[on] @ part.term.expected()
    data = Likelihood(part.information[on], departure)
    data = _with_errors(data, free_root(data.information)[:, ~is_trusted])
    data = Likelihood(data.information * np.outer(is_trusted, is_trusted), data.score * is_trusted)
    if not is_own.all():
        prior = middle_prior(part.term)
        root = fit_priors([data], prior, np.ones(len(prior.groups), bool))[0].root
        data = _with_errors(data, root * ~is_own[:, None])
    own = Likelihood(data.information[np.ix_(is_own, is_own)], data.score[is_own])
    evidence = at_hand = _log_bayes_factor(term, own)
    if part.spread is not None:
        evidence = min(evidence, _evidence_of_strength(fitted, own, part.spread[on, is_own]))
    # Cross-validation is the stricter judge where the replicates differ, or where the term loses.
    gain = result.held_out.get(term.name, np.inf)
    if (part.departures is not None or gain < -LEVEL) and not lacks_noise(result):
        evidence = min(evidence, gain)
    if term.name == "pair":
        covariance = part.covariance[on][np.ix_(is_own, is_own)]
        evidence = min(evidence, _evidence_under_band(fitted, own, covariance))
    return evidence, at_hand


def _evidence_of_strength(shape: Floats, data: Likelihood, spread: Floats) -> float:
    """z² / 2 for the factor on a curve's `shape`, if errors `spread` w add to its coefficients."""
    weights = data.information @ shape
    variance = shape @ weights + np.sum((weights @ spread) ** 2)
    return float((shape @ data.score) ** 2 / variance / 2) if variance > 0 else 0.0


def _evidence_under_band(shape: Floats, data: Likelihood, covariance: Floats) -> float:
    """z² / 2 for the strength of a fitted curve `shape`, whose band has this `covariance`.

    The strength is a weighted mean along the curve. The weights are those of the likelihood, or the
    band's own inverse variances, which are better where the band is wide in only a part.
    """
    evidence = 0.0
    for weights in (data.information @ shape, shape / np.maximum(covariance.diagonal(), 1e-150)):
        if (variance := weights @ covariance @ weights) > 0:
            evidence = max(evidence, float((weights @ shape) ** 2 / variance / 2))
    return evidence


def _distances_of_coefficients(term: Radial) -> Floats:
    """The distance that each coefficient of one curve belongs to."""
    return term.edges if term.degree is None else np.repeat(term.middles, len(term.powers))


def _with_errors(data: Likelihood, root: Floats) -> Likelihood:
    """The likelihood of the coefficients, if errors R w add to them and w is standard normal."""
    if not root.any():
        return data
    whiten = whitening(data.information, root[:, root.any(axis=0)])
    shared = whiten @ data.information
    score = data.score - shared.T @ (whiten @ data.score)
    return Likelihood(data.information - shared.T @ shared, score)


def _log_bayes_factor(term: Term, data: Likelihood) -> float:
    """The evidence for a `term` with this likelihood, as the selection counts it.

    Coefficients that were placed by looking at the data, such as a wall's, cost one level.
    """
    prior = middle_prior(term)
    is_placed = prior.modes[term.placed_by_data].any(axis=0)
    evidence = log_evidence([data], fit_priors([data], prior, ~is_placed))
    if not is_placed.any():
        return evidence
    with_placed = log_evidence([data], fit_priors([data], prior, np.ones(len(is_placed), bool)))
    return max(evidence, with_placed - LEVEL)


def _evidence_from_band(part: Fitted, on: int, is_used: np.ndarray) -> float:
    """The evidence for a term that has no likelihood or no prior, from its coefficients' errors.

    It is the log-likelihood ratio z² / 2 of the clearest coefficient, less the logarithm of the
    number that it was picked from.
    """
    variances = part.covariance[on].diagonal()
    is_used = is_used & (variances > 0)
    if not is_used.any():
        return 0.0
    squares = part.centre[on, is_used] ** 2 / variances[is_used]
    return float(squares.max() / 2 - np.log(len(squares)))
