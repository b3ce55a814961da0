"""Choose the law by which measured sizes enter the pair force.

The drift F depends nonlinearly on the parameters θ of the law in `model/sizes.py`. For each form of
the distance they are fitted by the Gauss-Newton method: F(θ + δ) ≈ F(θ) + Σ_k δ_k ∂F/∂θ_k, so the
derivatives are fitted as one more term, under the fit's own scheme, which gives δ.

The forms are then compared on one set of equations, in which each form's fitted drift is a column,
as in a J test of non-nested models. Their separate evidence would not do, because with instrumental
variables it also rewards a form for being a good instrument. The winner has the largest

    merit = log-likelihood − (half a level for each parameter that is not zero).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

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
from pairlearn.model.sizes import Sizing
from pairlearn.model.state import State
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Features, Term

_PRICE = LEVEL / 2  # in log evidence, of each parameter
_PROMISING = 0.8  # a form is refined only if it starts with this fraction of the best evidence
_MOST_STEPS = 4  # of the Gauss-Newton method
# The next three are in a parameter's own unit, which for the contact is a typical distance.
_NUDGE = 0.02  # the step of a finite difference
_PRIOR_SD = 2.0  # it only keeps a weak fit from running away
_SLIGHT = 0.03  # a change that alters few pairs' forces by as much as 1%
_SETTLED = 9.0  # the χ² of a last step. The next would be a few times smaller
_THINNED = 3  # the search keeps one in so many of the pair force's knots


@dataclass(frozen=True, eq=False)
class _Drifts(Term):
    """A column for each of some fitted drifts between neighbours, each under a law of its own."""

    models: tuple[tuple[Dynamics, Sizing], ...]
    as_derivatives: bool = False  # if so, the columns are differences from the first, over `_NUDGE`

    def __post_init__(self) -> None:
        """Name the term without registering it, since it is never saved. The class is frozen."""
        uses_velocity = any(term.uses_velocity for term in self.models[0][0].terms)
        vars(self).update(name="laws of sizes", uses_velocity=uses_velocity)

    @property
    def size(self) -> int:
        return len(self.models) - self.as_derivatives

    def features(self, state: State) -> Features:
        searches: dict[tuple[float, float], dict] = {}  # laws with the same distances share them
        columns = []
        for dynamics, sizing in self.models:
            geometry = searches.setdefault((sizing.stretch, sizing.contact), {})
            frames = sizing.applied_to(state.frames)
            columns.append(dynamics.drift(replace(state, frames=frames, _geometry=geometry)))
        drifts = np.stack(columns, axis=1)
        if self.as_derivatives:
            drifts = (drifts[:, 1:] - drifts[:, :1]) / _NUDGE
        return Features.of(np.arange(self.size), drifts)


def better_sizing(pilot: Pilot, present: Sizing, other_forms: bool = True) -> Sizing:
    """The law of sizes that suits the sample best, starting from a trial fit, the `pilot`.

    That fit used the `present` law, which is returned if the best law hardly differs from it.
    Without `other_forms`, the form of the distance stays as it is.
    """
    if not _radial(pilot.parts):
        return Sizing(present.mean)
    search = _Search(pilot)
    starts = [present]
    if other_forms:
        plain = Sizing(present.mean)
        forms = plain, plain._replace(stretch=1.0), plain._replace(contact=search.units["contact"])
        starts += [start for start in forms if start.form != present.form]
    most = max(map(search.evidence, starts))
    promising = [one for one in starts if search.evidence(one) >= _PROMISING * most - LEVEL]
    best = search.best_of(list(dict.fromkeys(map(search.refined, promising))))
    changes = [abs(getattr(best, k) - getattr(present, k)) / u for k, u in search.units.items()]
    return best if best.form != present.form or max(changes) > _SLIGHT else present


class _Search:
    """Refits the terms of a pilot under other laws of the sizes."""

    def __init__(self, pilot: Pilot) -> None:
        self._pilot = pilot
        self._frames = pilot.faults.removed_from(pilot.sample)
        self._terms = tuple(map(_coarser, pilot.specification.terms))
        self._fits: dict[Sizing, tuple[Fitted, ...]] = {}
        # The unit of each parameter, by its name in a `Sizing`.
        self.units = {"contact": _typical_distance(pilot), "strength": 1.0, "mobility": 1.0}

    def evidence(self, sizing: Sizing) -> float:
        """The log Bayes factor of the forces between neighbours, under this law."""
        return sum(part.log_bayes_factor for part in _radial(self._fitted(sizing)))

    def refined(self, sizing: Sizing) -> Sizing:
        """The best law that has the form of `sizing`. A gap may prove to be no gap at all."""
        names = [name for name in self.units if name != "contact" or sizing.form == "gap"]
        units = np.array([self.units[name] for name in names])

        def law(parameters: Floats) -> Sizing:
            return sizing._replace(**dict(zip(names, (parameters * units).tolist(), strict=True)))

        theta = np.array([getattr(sizing, name) for name in names]) / units
        for _ in range(_MOST_STEPS):
            parts = self._fitted(law(theta))
            dynamics = dynamics_of(_radial(parts))
            nudged = [theta, *(theta + _NUDGE * np.eye(len(theta)))]
            derivatives = _Drifts(tuple((dynamics, law(one)) for one in nudged), True)
            information, score = self._likelihood(derivatives, law(theta), parts)
            step = _significant(information, score + information @ theta) - theta
            theta = theta + step
            if step @ information @ step < _SETTLED or np.abs(step).max() < _SLIGHT:
                break
        # Larger particles must not reach less far.
        return law(theta) if law(theta).contact >= 0 else Sizing(sizing.mean)

    def best_of(self, laws: list[Sizing]) -> Sizing:
        """The one of these `laws` that has the largest merit."""
        if len(laws) == 1:
            return laws[0]
        models = tuple((dynamics_of(_radial(self._fitted(law))), law) for law in laws)
        others = [part for part in self._fitted(laws[0]) if not isinstance(part.term, Radial)]
        information, score = self._likelihood(_Drifts(models), laws[0], others)
        log_likelihoods = score**2 / np.maximum(information.diagonal(), 1e-300) / 2
        return laws[np.argmax(log_likelihoods - list(map(_price, laws)))]

    def _fitted(self, sizing: Sizing) -> tuple[Fitted, ...]:
        """A rough fit of the terms under this law. It is cached."""
        if sizing not in self._fits:
            equations = self._equations(sizing, self._terms)
            self._fits[sizing] = smoothed(equations, self._pilot.variances, rough=True)
        return self._fits[sizing]

    def _likelihood(
        self, term: Term, sizing: Sizing, parts: Sequence[Fitted]
    ) -> tuple[Floats, Floats]:
        """The information and the score of a `term`, with the fitted `parts` integrated out.

        Those have their fitted priors, but the strength of each is left free, so that the term
        cannot serve merely to undo a prior's shrinkage. All the types of particle share the law of
        the sizes, so their likelihoods add.
        """
        equations = self._equations(sizing, [*(part.term for part in parts), term])
        *slices, last = equations.slices.values()
        expected = np.concatenate([one.expected() for one in equations.terms])
        by_type = []
        for on, variance in enumerate(self._pilot.variances):
            information, score = (one / variance for one in likelihood(equations, on))
            others = []
            for at, part in zip(slices, parts, strict=True):
                shape = part.coefficients[on][:, None]
                free_shape = shape @ free_root(shape.T @ information[at, at] @ shape)
                others.append((at, np.hstack([part.roots[on], free_shape])))
            by_type.append(marginal(information, score - information @ expected, last, others))
        informations, scores = zip(*by_type, strict=True)
        return np.sum(informations, axis=0), np.sum(scores, axis=0)

    def _equations(self, sizing: Sizing, terms: Sequence[Term]) -> NormalEquations:
        """The sample's normal equations for these `terms`, under this law."""
        specification = self._pilot.specification
        screened = Screened(specification.screen, Faults())
        types = self._pilot.equations.types
        return assemble(
            sizing.applied_to(self._frames), terms, specification.scheme, types, screened
        )


def _radial(parts: Sequence[Fitted]) -> list[Fitted]:
    """Those of the fitted `parts` that act between neighbours."""
    return [part for part in parts if isinstance(part.term, Radial)]


def _price(sizing: Sizing) -> float:
    """What a law must gain in log evidence: `_PRICE` for each parameter that is not zero.

    A strength alone pays twice. For an exponential force it does the same as a gap, which is the
    more natural account.
    """
    is_strength_alone = sizing.form == "none" and sizing.strength != 0
    parameters = sizing.stretch, sizing.contact, sizing.strength, sizing.mobility
    return _PRICE * (np.count_nonzero(parameters) + is_strength_alone)


def _significant(information: Floats, score: Floats) -> Floats:
    """The best θ under the log-likelihood θᵀ score − θᵀ information θ / 2, with some set to zero.

    The least significant parameter is dropped in turn, until each of the others gains its price.
    """
    precision = information + np.eye(len(score)) / _PRIOR_SD**2
    theta, kept = np.zeros(len(score)), np.arange(len(score))
    while len(kept):
        covariance = np.linalg.inv(precision[np.ix_(kept, kept)])
        means = covariance @ score[kept]
        gains = means**2 / covariance.diagonal() / 2
        if gains.min() >= _PRICE:
            theta[kept] = means
            break
        kept = np.delete(kept, gains.argmin())
    return theta


def _coarser(term: Term) -> Term:
    """A pair force with fewer knots, which is faster to fit. Any other `term` stays as it is."""
    if not isinstance(term, Pair):
        return term
    kept = np.unique([*range(0, len(term.edges), _THINNED), len(term.edges) - 1])
    unforced = None if term.unforced is None else term.unforced[kept]
    return replace(term, edges=term.edges[kept], unforced=unforced)


def _typical_distance(pilot: Pilot) -> float:
    """The mean distance of the pairs in the `pilot`, weighted by the square of their force.

    Near that distance, a gap whose contact lies there changes with the sizes as the ratio does.
    """
    part = _radial(pilot.parts)[0]
    term = part.term
    assert isinstance(term, Radial)
    drift = term.pieces(part.coefficients)[:, : term.types, :, 0] * term.middles
    weights = np.sum(term.pairs(part.tally) * drift**2, axis=(0, 1))
    return float(np.average(term.middles, weights=weights)) if weights.any() else term.cutoff / 2
