"""The rule that selects a model: Bayesian model selection, by backward elimination.

The fit takes the model with the largest merit, where

    merit = log evidence − LEVEL × (the levels of its terms, ranges and details).

All the candidate terms are assembled together, so every smaller model is a block of the same
equations. The evidence is computed under the cluster-robust covariance, so motion that neighbours
share for a while does not pass for a field.
"""

import logging
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from pairlearn.inference.equations.groups import FEWEST_REPLICATES, GroupedEquations
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.selection import ranges
from pairlearn.inference.selection.details import supported_details
from pairlearn.inference.selection.evidence import (
    FittedPrior,
    Likelihood,
    fit_priors,
    level_of,
    log_evidence,
)
from pairlearn.inference.solving.covariance import cluster_robust
from pairlearn.inference.solving.likelihood import (
    factorised,
    free_root,
    likelihood,
    marginal,
    whitening,
)
from pairlearn.inference.solving.population import robust_to_replicates
from pairlearn.inference.solving.solvers import middle_prior
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.checks import Floats
from pairlearn.model.terms.radial import Radial

_LOG = logging.getLogger("pairlearn")

Priors = dict[str, list[FittedPrior]]  # by the term's name, and then for each type of particle


class Extent(NamedTuple):
    """How much of one term a model keeps."""

    cutoff: float = 0.0  # zero for a term that is not radial, or that is not seen
    cost: float = 0.0  # of the range and the details, in log evidence
    details: tuple[int, ...] = ()  # the labels of the details that are kept


class Model(NamedTuple):
    merit: float
    ranges: dict[str, Extent]  # for each of the model's terms, by name
    means: Floats  # the coefficients, (types, size), with zeros for the terms that it lacks
    priors: Priors

    @property
    def cutoff(self) -> float:
        """The longest distance over which any of the model's terms acts."""
        return max(extent.cutoff for extent in self.ranges.values())


class Selection(NamedTuple):
    equations: NormalEquations  # of all the candidates, with the cluster-robust covariance
    best: Model
    close_models: list[Model]  # with one term more or fewer, and within one level of the best
    # For each term of the best model: its effective degrees of freedom, as a fraction of its
    # coefficients. A small fraction means that even its coarse basis is finer than the data need.
    used_fraction: dict[str, float] = {}  # noqa: RUF012


class CandidateSums(NamedTuple):
    """The equations of all the candidate terms, on a coarse basis."""

    grouped: GroupedEquations
    variances: Floats  # of the noise, for each type
    optional: Collection[str]  # the names of the terms that may be dropped
    exact: bool = False  # whether the data have no noise
    spans_crowd: bool = False  # whether the radial terms reach from one side of it to the other


def select(candidates: CandidateSums) -> Selection:
    """Choose the model: which candidate terms to keep, how far each reaches, and in what detail.

    `candidates` holds the normal equations of all the terms together. The full model is fitted
    first. If independent parts of the data scatter about it by more than the noise explains, the
    equations' covariance is raised to match, and it is fitted again. Then terms are dropped by
    backward elimination on the marginal likelihood.

    With three replicates or more, the evidence is for their mean. A field that clearly differs
    between them is kept even if its mean is zero, since each replicate needs its own.
    """
    grouped, variances = candidates.grouped, candidates.variances
    search = _ModelSearch(grouped.total, candidates)
    full = search.full_model()
    roots = [
        {name: by_type[on].root for name, by_type in full.priors.items()}
        for on in range(len(variances))
    ]
    population = None
    if len(grouped.units) < FEWEST_REPLICATES:
        robust, inflation = cluster_robust(grouped, variances, full.means, roots)
    else:
        (robust, inflation), population = robust_to_replicates(
            grouped, variances, full.means, roots
        )
    # A field that differs between the replicates adds two parts to the model: the field itself, and
    # its differences. Each part must gain `LEVEL` in log evidence.
    # Without noise, replicates differ by the splines' own errors, which say nothing of a field.
    if population and not candidates.exact and population.evidence.get("field", 0) > 2 * LEVEL:
        optional = [name for name in candidates.optional if name != "field"]
        candidates = candidates._replace(optional=optional)
    _LOG.debug("inflation of the variances: %s", inflation)
    if robust is not grouped.total:
        search = _ModelSearch(robust, candidates)
        full = search.full_model()
    return search.eliminate(full)


class _ModelSearch:
    """Fits and compares the models that one set of equations contains."""

    def __init__(self, equations: NormalEquations, candidates: CandidateSums) -> None:
        """Prepare the Gaussian likelihood of all the terms' coefficients, for each particle type.

        `equations` are those of the `candidates`, perhaps with a corrected covariance.
        """
        self.equations, self.candidates = equations, candidates
        self.slices = equations.slices
        self.terms = {term.name: term for term in equations.terms}
        self.tallies = dict(zip(self.terms, equations.tallies, strict=True))
        self.priors = {name: middle_prior(term) for name, term in self.terms.items()}
        self.radial = [name for name, term in self.terms.items() if isinstance(term, Radial)]
        # The priors are centred on the coefficients that the terms expect.
        self.expected = np.concatenate([term.expected() for term in equations.terms])
        self.by_type = []
        for on, variance in enumerate(candidates.variances):
            information, score = likelihood(equations, on)
            departure = score - information @ self.expected
            self.by_type.append(Likelihood(information / variance, departure / variance))

    def full_model(self) -> Model:
        """Fit the model that has every candidate term, starting from nearly flat priors.

        The radial terms, which act between neighbours, come first. They are fitted while the others
        are still unconstrained, so that an external trap goes to the field and does not pass for an
        attraction. They are fitted again once the others have their priors.
        """
        flat_priors = {}  # for each type, the square root of a very wide prior covariance
        for name, at in self.slices.items():
            roots = [free_root(data.information[at, at]) for data in self.by_type]
            flat_priors[name] = [FittedPrior(root) for root in roots]
        first_pass = sorted(self.terms, key=lambda name: name not in self.radial)
        # The last term of the first pass has seen all the others' priors, and needs no second.
        second_pass = [name for name in first_pass[:-1] if name in self.radial]
        return self._refitted(flat_priors, extents={}, names=first_pass + second_pass)

    def eliminate(self, model: Model) -> Selection:
        """Drop one optional term at a time from `model`, for as long as that raises the merit.

        The merit is the log marginal likelihood, less a penalty for each part of the model. Returns
        the final model, with the models one term away whose merit is within `LEVEL` of it.
        """
        neighbours: list[Model] = []  # the models that differ from `model` by one term
        while len(model.ranges) > 1:
            optional = [name for name in model.ranges if name in self.candidates.optional]
            smaller = [self._without(name, model) for name in optional]
            smaller.sort(key=lambda other: -other.merit)
            if not smaller or smaller[0].merit < model.merit:
                neighbours += smaller
                break
            neighbours, model = [model], smaller[0]
        close = [other for other in neighbours if other.merit > model.merit - LEVEL]
        return Selection(self.equations, model, close, self._used_fractions(model))

    def _used_fractions(self, model: Model) -> dict[str, float]:
        """The fraction of each term's coefficients that the data determine, in `model`.

        That is the mean diagonal element of the resolution matrix, which is the posterior
        covariance times the information. The type of particle with the largest fraction counts.
        Coefficients that were placed by the data, as a wall's are, do not count.
        """
        kept = self.equations.indices_of(model.priors)
        resolution = np.zeros((len(self.by_type), len(self.expected)))
        for on, data in enumerate(self.by_type):
            root = block_diag(*(by_type[on].root for by_type in model.priors.values()))
            information = data.information[np.ix_(kept, kept)]
            whiten = whitening(information, root)
            resolution[on, kept] = np.sum(whiten * (whiten @ information), axis=0)
        fractions = {}
        for name in model.priors:
            of_term = resolution[:, self.slices[name]][:, ~self.terms[name].placed_by_data]
            fractions[name] = float(of_term.mean(axis=1).max())
        return fractions

    def _without(self, name: str, model: Model) -> Model:
        """The `model` less one term. The radial terms may take on what that term explained."""
        priors = {other: fitted for other, fitted in model.priors.items() if other != name}
        extents = {other: model.ranges[other] for other in priors}
        return self._refitted(priors, extents, [other for other in priors if other in self.radial])

    def _refitted(self, priors: Priors, extents: dict[str, Extent], names: Sequence[str]) -> Model:
        """Refit the priors of the terms with these `names` in turn, and evaluate the model.

        The model has the terms in `priors`, and `extents` holds each term's range and its penalty.
        Both dictionaries are updated in place. The result has the posterior mean of the
        coefficients, and the merit: the log marginal likelihood (evidence), less a penalty for each
        optional term and those of the extents.
        """
        for name in names:
            details = extents.get(name, Extent()).details
            priors[name], extents[name] = self._fit_term(name, priors, details)
        kept = self.equations.indices_of(priors)
        evidence, means = 0.0, np.zeros((len(self.by_type), len(self.expected)))
        for on, data in enumerate(self.by_type):
            root = block_diag(*(by_type[on].root for by_type in priors.values()))
            whiten, diagonal = factorised(data.information[np.ix_(kept, kept)], root)
            # The Gaussian integral over the coefficients. The Occam factors are for the priors'
            # fitted variances.
            amplitudes = whiten @ data.score[kept]
            evidence += amplitudes @ amplitudes / 2 - np.log(diagonal).sum()
            evidence += sum(by_type[on].log_occam_factor for by_type in priors.values())
            means[on, kept] = self.expected[kept] + whiten.T @ amplitudes
        levels = sum(self.terms[name].levels for name in priors if name in self.candidates.optional)
        cost = level_of(evidence, self.candidates.exact) * levels
        cost += sum(extent.cost for extent in extents.values())
        _LOG.debug("log evidence %.1f, less %.1f, for %s", evidence, cost, extents)
        return Model(float(evidence - cost), extents, means, priors)

    def _fit_term(
        self, name: str, priors: Priors, details: tuple[int, ...]
    ) -> tuple[list[FittedPrior], Extent]:
        """Fit the prior of the term `name`, with the other terms of `priors` integrated out.

        This also chooses the term's cutoff, if it acts between neighbours, and its details: the
        sets of coefficients, such as one harmonic, that are kept or dropped whole. If the labels of
        some `details` are given, it can only lose some of them. Returns the prior for each type of
        particle, and what was chosen, with its cost in log evidence (marginal likelihood).
        """
        term, prior = self.terms[name], self.priors[name]
        by_type = self._marginal_likelihoods(name, priors)
        if term.details.any():
            labels = set(details or term.details.tolist())
            exact = self.candidates.exact
            details, fitted, cost = supported_details(term, prior, by_type, labels, exact)
        else:
            fitted, cost = fit_priors(by_type, prior, np.ones(len(prior.groups), bool)), 0.0
        # Coefficients that were placed by looking at the data fit them too easily, as a wall at
        # the outermost positions does. So they must raise the log evidence by `LEVEL`.
        placed_by_data = prior.modes[term.placed_by_data].any(axis=0)
        if placed_by_data.any():
            without_them = fit_priors(by_type, prior, ~placed_by_data)
            if log_evidence(by_type, fitted) > log_evidence(by_type, without_them) + LEVEL:
                cost += LEVEL
            else:
                fitted = without_them
        if not isinstance(term, Radial):
            return fitted, Extent(0.0, cost, details)
        fitted, cutoff, cost_of_range = self._shortened(term, by_type, fitted, "field" in priors)
        return fitted, Extent(cutoff, cost + cost_of_range, details)

    def _marginal_likelihoods(self, name: str, priors: Priors) -> list[Likelihood]:
        """For each type, the likelihood of one term, with the others integrated out."""
        likelihoods = []
        for on, data in enumerate(self.by_type):
            others = [(self.slices[k], priors[k][on].root) for k in priors if k != name]
            likelihoods.append(Likelihood(*marginal(*data, self.slices[name], others)))
        return likelihoods

    def _shortened(
        self, term: Radial, by_type: list[Likelihood], priors: list[FittedPrior], has_field: bool
    ) -> tuple[list[FittedPrior], float, float]:
        """Choose how far a `term` between neighbours reaches, and cut its `priors` to that range.

        `by_type` and `priors` hold its likelihood and its prior for each type of particle, and
        `has_field` says whether the model has an external field. Returns the shortened priors, the
        cutoff, and the penalty on that range in log evidence (marginal likelihood).
        """
        evidence = ranges.evidence_by_range(term, by_type, priors, self.candidates.exact)
        costs = ranges.costs_of_ranges(term, self.tallies[term.name])
        cutoff, knots, _ = ranges.range_of(term, evidence, costs)
        shortened = [ranges.cut_to(term, prior, cutoff) for prior in priors]
        if has_field and self.candidates.spans_crowd:  # walls could pass for a force of long range
            cutoff = ranges.cutoff_between_walls(term, evidence, costs)
        has_paid = term.name in self.candidates.optional  # such a term has its own penalty
        return shortened, cutoff, 0.0 if has_paid else float(costs[knots])
