"""Which of a term's details the data support, by backward elimination on the evidence.

A detail is a set of a term's coefficients that is kept or dropped as a whole, such as one harmonic
of the bearing. `Term.details` gives each coefficient the label of its detail.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pairlearn.inference.selection.evidence import (
    FittedPrior,
    Likelihood,
    fit_priors,
    gains_of_amplitudes,
    level_of,
    log_evidence,
)
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.checks import Integers
from pairlearn.model.terms.priors import Prior
from pairlearn.model.terms.term import Term

_PRICE = 0.5  # the levels of evidence that each detail after the first must gain


class Details(NamedTuple):
    labels: tuple[int, ...]  # of the details that are kept
    priors: list[FittedPrior]  # for each type, with the modes of those details only
    cost: float  # in log evidence


def supported_details(
    term: Term, prior: Prior, by_type: Sequence[Likelihood], labels: set[int], exact: bool
) -> Details:
    """Choose which details of a `term` the data support, by backward elimination.

    A detail is a set of coefficients that is kept or dropped whole, such as one harmonic. Starting
    from those with these `labels`, the weakest is dropped until each adds its price to the log
    evidence (marginal likelihood). `by_type` is the term's likelihood for each type of particle,
    and `exact` marks data without noise, where the price may be higher. Returns the labels that are
    kept, the `prior` as fitted to them, and their total price.
    """
    # Each of the prior's shapes (modes) belongs to the detail of its largest coefficient.
    label_of_mode = term.details[np.abs(prior.modes).argmax(axis=0)]

    def fitted_with(kept: set[int]) -> list[FittedPrior]:
        return fit_priors(by_type, prior, np.isin(label_of_mode, list(kept)))

    kept, priors = labels, fitted_with(labels)
    price = _PRICE * level_of(log_evidence(by_type, priors), exact)
    # A first pass is quick, because it holds the priors' variances as they are.
    while len(kept) > 1:
        weakest, loss = _weakest(kept, label_of_mode, by_type, priors)
        if loss >= price:
            break
        kept = kept - {weakest}
    if kept != labels:
        priors = fitted_with(kept)
    # A detail also pays for its variances, through the Occam factor. That takes a refit to see.
    while len(kept) > 1:
        weakest, _ = _weakest(kept, label_of_mode, by_type, priors)
        simpler = fitted_with(kept - {weakest})
        if log_evidence(by_type, simpler) < log_evidence(by_type, priors) - price:
            break
        kept, priors = kept - {weakest}, simpler
    if log_evidence(by_type, priors) < term.levels * LEVEL:
        return Details((), priors, 0.0)  # the best of several unclear details is only chance
    return Details(tuple(sorted(kept)), priors, price * (len(kept) - 1))


def _weakest(
    labels: set[int],
    label_of_mode: Integers,
    by_type: Sequence[Likelihood],
    priors: list[FittedPrior],
) -> tuple[int, float]:
    """The label whose coefficients add least to the log marginal likelihood, and what they add.

    `by_type` and `priors` hold a term's likelihood and prior for each type of particle. Each column
    of a prior's root is one shape (mode), whose label is in `label_of_mode`. Each of the `labels`
    is left out in turn, without fitting the priors' variances again.
    """
    used = np.isin(label_of_mode, list(labels))
    pairs = zip(by_type, priors, strict=True)
    of_modes = [data.of_amplitudes(prior.root[:, used]) for data, prior in pairs]

    def evidence_of(kept: set[int]) -> float:
        modes = np.isin(label_of_mode[used], list(kept))
        return sum(
            gains_of_amplitudes(Likelihood(information[np.ix_(modes, modes)], score[modes])).sum()
            for information, score in of_modes
        )

    with_all = evidence_of(labels)
    losses = {label: with_all - evidence_of(labels - {label}) for label in sorted(labels)}
    weakest = min(losses, key=losses.__getitem__)
    return weakest, losses[weakest]
