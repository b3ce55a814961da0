"""Fit the law by which measured sizes enter the pair force, by the Gauss-Newton method.

The law of `model/sizes.py` has a few parameters θ on which the drift F depends nonlinearly. Near
their present values, F(θ + δ) ≈ F(θ) + Σ_k δ_k ∂F/∂θ_k. So the derivatives are fitted as one more
term, under the fit's own scheme and with the other terms integrated out, which gives δ.

Each form of the distance is refined in this way. A parameter is kept only if it is significant, and
the form with the largest merit is taken, where

    merit = log evidence − (half a level for each parameter, and for the ratio, which has none).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pairlearn.inference.equations.assembly import assemble
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.noise.faults import Faults
from pairlearn.inference.noise.residuals import dynamics_of
from pairlearn.inference.noise.screening import Screened
from pairlearn.inference.solving.fitted import Fitted
from pairlearn.inference.solving.likelihood import free_root, likelihood, marginal
from pairlearn.inference.solving.solvers import smoothed
from pairlearn.inference.statistics import LEVEL
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.checks import Floats
from pairlearn.model.dynamics import Dynamics
from pairlearn.model.sizes import FORMS, Sizing
from pairlearn.model.state import State
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Features, Term

_PRICE = LEVEL / 2  # in log evidence, of each parameter
_MOST_STEPS = 3  # of the Gauss-Newton method, for each form
_NUDGE = 0.02  # the step of a finite difference, in a parameter's own unit
_PRIOR_SD = 2.0  # of a parameter in its own unit. It only keeps a weak fit from running away
_SETTLED = 9.0  # the χ² of a last step. The next would be a few times smaller
_THINNED = 3  # the search keeps one in so many of the pair force's knots
_SLIGHT = 0.03  # in a parameter's own unit: with sizes that spread by a third, 1% of the force
_MOST_ROWS = 100_000  # that are used. A law has so few parameters that more would add little
_STRETCHES = 16  # a larger sample is cut into so many stretches, and every second one is kept


class _Trial(NamedTuple):
    sizing: Sizing
    merit: float


@dataclass(frozen=True, eq=False)
class _Derivatives(Term):
    """The derivatives of the fitted drift by some parameters of the law, each in its own unit."""

    dynamics: Dynamics  # of the terms that act between neighbours
    nudged: tuple[Sizing, ...]  # the law with each parameter in turn raised by `_NUDGE`

    def __post_init__(self) -> None:
        """Name the term without registering it, since it is never saved. The class is frozen."""
        uses_velocity = any(term.uses_velocity for term in self.dynamics.terms)
        vars(self).update(name="law of sizes", uses_velocity=uses_velocity)

    @property
    def size(self) -> int:
        return len(self.nudged)

    def features(self, state: State) -> Features:
        drift = self.dynamics.drift(state)
        changes = []
        for sizing in self.nudged:
            other = replace(state, frames=sizing.applied_to(state.frames))
            if not np.array_equal(other.frames.columns["margin"], state.frames.columns["margin"]):
                other = replace(other, _geometry={})  # the neighbours must be sought again
            changes.append(self.dynamics.drift(other) - drift)
        return Features.of(np.arange(self.size), np.stack(changes, axis=1) / _NUDGE)


def better_sizing(pilot: Pilot, present: Sizing, forms: Sequence[str] = FORMS) -> Sizing:
    """The law of sizes that suits the sample best, starting from a trial fit, the `pilot`.

    That fit used the `present` law, which is returned unless another is clearly better. Only
    these `forms` of the distance are tried.
    """
    if not any(isinstance(part.term, Radial) for part in pilot.parts):
        return Sizing(present.mean)
    search = _Search(pilot)
    trials = []
    for form in forms:
        start = present
        if form != present.form:
            start = present._replace(form=form, contact=search.length if form == "gap" else 0.0)
        trials.append(search.refined(start))
    best = max(trials, key=lambda trial: trial.merit).sizing
    change = search.parameters_of(best) - search.parameters_of(present)
    return best if best.form != present.form or np.abs(change).max() > _SLIGHT else present


class _Search:
    """Refits the terms of a pilot under other laws of the sizes."""

    def __init__(self, pilot: Pilot) -> None:
        self.pilot = pilot
        self.frames = pilot.faults.removed_from(pilot.sample)
        if self.frames.n_rows > _MOST_ROWS and self.frames.n_frames > 16 * _STRETCHES:
            stretch = np.arange(self.frames.n_frames) * _STRETCHES // self.frames.n_frames
            self.frames = self.frames.select(stretch % 2 == 0)[0]
        self.terms = tuple(map(_coarser, pilot.specification.terms))
        self.length = _typical_distance(pilot)
        # The unit of each parameter, by its name in a `Sizing`.
        self.units = {"contact": self.length, "strength": 1.0, "mobility": 1.0}

    def parameters_of(self, sizing: Sizing) -> Floats:
        """The parameters of the law, each in its own unit."""
        return np.array([getattr(sizing, name) / unit for name, unit in self.units.items()])

    def _with_parameters(self, sizing: Sizing, parameters: Floats) -> Sizing:
        """The inverse of `parameters_of`, for a law with the form of `sizing`."""
        values = parameters * list(self.units.values())
        return Sizing(sizing.mean, sizing.form, *values.tolist())

    def refined(self, sizing: Sizing) -> _Trial:
        """The best law with the form of `sizing`, from which the search starts, and its merit."""
        is_free = np.array([sizing.form == "gap", True, True])
        parts = self._fitted(self._equations(sizing))
        for _ in range(_MOST_STEPS):
            parameters = self.parameters_of(sizing)
            nudged = (parameters + _NUDGE * unit for unit in np.eye(len(is_free))[is_free])
            derivatives = _Derivatives(
                dynamics_of([part for part in parts if isinstance(part.term, Radial)]),
                tuple(self._with_parameters(sizing, values) for values in nudged),
            )
            information, score = self._likelihood(self._equations(sizing, derivatives), parts)
            step = np.zeros(len(is_free))
            present = parameters[is_free]
            step[is_free] = _significant(information, score + information @ present) - present
            if not step.any():
                break
            sizing = self._with_parameters(sizing, parameters + step)
            parts = self._fitted(self._equations(sizing))
            if step[is_free] @ information @ step[is_free] < _SETTLED or max(abs(step)) < _SLIGHT:
                break
        if sizing.form == "gap" and sizing.contact <= 0:  # larger particles would reach less far
            return _Trial(sizing, -np.inf)
        evidence = sum(part.log_bayes_factor for part in parts if isinstance(part.term, Radial))
        count = np.count_nonzero(self.parameters_of(sizing)) + (sizing.form == "ratio")
        return _Trial(sizing, evidence - _PRICE * count)

    def _equations(self, sizing: Sizing, *extra_terms: Term) -> NormalEquations:
        """The sample's normal equations under this law, for the pilot's terms and any others."""
        specification = self.pilot.specification
        return assemble(
            sizing.applied_to(self.frames),
            (*self.terms, *extra_terms),
            specification.scheme,
            self.pilot.equations.types,
            Screened(specification.screen, Faults()),
        )

    def _fitted(self, equations: NormalEquations) -> tuple[Fitted, ...]:
        return smoothed(equations, self.pilot.variances, rough=True)

    def _likelihood(
        self, equations: NormalEquations, parts: tuple[Fitted, ...]
    ) -> tuple[Floats, Floats]:
        """The information and the score for the step δ, which is the last term of the `equations`.

        The other terms are integrated out, under the priors of their fits `parts`. The strength of
        each is left free, so that a step cannot serve merely to undo the priors' shrinkage. All the
        types of particle share the law, so their likelihoods add.
        """
        *slices, last = equations.slices.values()
        expected = np.concatenate([term.expected() for term in equations.terms])
        informations, scores = [], []
        for on, variance in enumerate(self.pilot.variances):
            information, score = (one / variance for one in likelihood(equations, on))
            others = []
            for at, part in zip(slices, parts, strict=True):
                shape = part.coefficients[on][:, None]
                free_shape = shape @ free_root(shape.T @ information[at, at] @ shape)
                others.append((at, np.hstack([part.roots[on], free_shape])))
            own = marginal(information, score - information @ expected, last, others)
            informations.append(own[0])
            scores.append(own[1])
        return np.sum(informations, axis=0), np.sum(scores, axis=0)


def _coarser(term: Term) -> Term:
    """A pair force with fewer knots, which is faster to fit. Any other `term` stays as it is."""
    if not isinstance(term, Pair):
        return term
    kept = np.unique([*range(0, len(term.edges), _THINNED), len(term.edges) - 1])
    unforced = None if term.unforced is None else term.unforced[kept]
    return replace(term, edges=term.edges[kept], unforced=unforced)


def _significant(information: Floats, score: Floats) -> Floats:
    """The parameters θ with the log-likelihood θᵀ score − θᵀ information θ / 2, or else zeros.

    The least significant is set to zero in turn, until each of the others gains its price.
    """
    precision = information + np.eye(len(score)) / _PRIOR_SD**2
    parameters = np.zeros(len(score))
    kept = np.arange(len(score))
    while len(kept):
        covariance = np.linalg.inv(precision[np.ix_(kept, kept)])
        means = covariance @ score[kept]
        gains = means**2 / covariance.diagonal() / 2
        if gains.min() >= _PRICE:
            parameters[kept] = means
            break
        kept = np.delete(kept, gains.argmin())
    return parameters


def _typical_distance(pilot: Pilot) -> float:
    """The mean distance of the pairs in the `pilot`, weighted by the square of their force.

    Near that distance, a gap whose contact lies there changes with the sizes as the ratio does.
    """
    part = next(part for part in pilot.parts if isinstance(part.term, Radial))
    term = part.term
    assert isinstance(term, Radial)
    drift = term.pieces(part.coefficients)[:, : term.types, :, 0] * term.middles
    weights = np.sum(term.pairs(part.tally) * drift**2, axis=(0, 1))
    return float(np.average(term.middles, weights=weights)) if weights.any() else term.cutoff / 2
