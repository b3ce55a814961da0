"""Planning a fit, for any kind of data: select a model on the sample, and confirm it.

1. Make a first guess at the noise.
2. Under that noise, select the terms and their ranges.
3. Fit those terms in full. If their residuals put the selection in doubt, go back to 2.
4. Cross-validate. If a term clearly harms the prediction of held-out data, or lacks evidence in
   the full fit, rule it out and go to 2.
"""

from typing import Any, NamedTuple

from pairlearn.inference.effects import evidence_for
from pairlearn.inference.selection.reach import Reach
from pairlearn.inference.solving.held_out import held_out_gains
from pairlearn.inference.solving.solvers import Solution
from pairlearn.inference.statistics import LEVEL
from pairlearn.model.terms.catalogue import TERMS
from pairlearn.model.terms.radial import Radial
from pairlearn.observations.interface import ModelChoice, Observations
from pairlearn.planning.ranges import choose_model

# A smaller loss of log-likelihood on held-out data is chance, as the report also says.
_CLEAR_LOSS = 3.0


class Plan(NamedTuple):
    observations: Observations[Any]
    choice: ModelChoice | None = None  # None if the user's basis leaves nothing to choose
    held_out: dict[str, float] = {}  # noqa: RUF012 (each term's gain on held-out groups)

    @property
    def pair_range(self) -> Reach | None:
        """The range that was chosen for the pair force, and what set it; None if there is none."""
        return self.choice.ranges.get("pair") if self.choice and self.cutoff else None

    @property
    def cutoff(self) -> Reach | None:
        """The longest range of any term, and what set it. None if no such range was chosen."""
        if self.choice is None or self.observations.request.basis:
            return None
        ranges = [r for name, r in self.choice.ranges.items() if issubclass(TERMS[name], Radial)]
        return max(ranges, key=lambda reach: reach.distance, default=None)


def make_plan(observations: Observations[Any]) -> Plan:
    """Choose a model on the sample of the `observations`, and confirm it.

    After a first guess at the noise, the terms are selected, with forces sought within the radius
    `reach`, and are fitted in full. They are selected again if the residuals put the choice in
    doubt, or if the full fit rules a term out.
    """
    reach = observations.first_guess()
    ruled_out: set[str] = set()
    sums = None
    while True:
        choice, sums = choose_model(observations, reach, ruled_out, sums)
        new_reach = observations.fit_sample(choice)
        if new_reach is not None:
            reach, sums = new_reach, None
            continue
        solution = observations.sample_solution()
        gains = held_out_gains(solution)
        optional = observations.request.optional(list(choice.ranges))
        # Without noise, a group's error is only how far the splines extrapolate to it, which says
        # nothing of whether a term is there.
        if observations.exact:
            return Plan(observations, choice, gains)
        useless = _worst_on_held_out_data(optional, gains)
        useless = useless or _unconfirmed(optional, solution, observations.guards)
        if useless is None:
            return Plan(observations, choice, gains)
        reach = choice.reach
        ruled_out.add(useless)


def _unconfirmed(optional: list[str], solution: Solution, guards: set[str]) -> str | None:
    """An `optional` term that lacks evidence in the full fit; None if none does.

    The selection's coarse basis can let such a term in, to make up for its own misfit. A term needs
    half a level, at which its effect is suggested. A rare term needs a whole one, because its
    harmonics are the best of several. The `guards` of the pair force are spared, and so is a term
    that another `completes`.
    """
    spared = {*guards, *_parts_of_others(optional)}
    for part in solution.parts:
        needed = LEVEL if part.term.rare else LEVEL / 2
        if part.term.name in set(optional) - spared and evidence_for(part) < needed:
            return part.term.name
    return None


def _worst_on_held_out_data(optional: list[str], gains: dict[str, float]) -> str | None:
    """The `optional` term that most harms the prediction of held-out data; None if none does.

    `gains` is what each term adds to the cross-validated log-likelihood. A term is spared if
    another is defined as an addition to it (`completes` it), as a directional force is to a central
    one.
    """
    losing = [
        name
        for name in optional
        if gains.get(name, 0) < -_CLEAR_LOSS and name not in _parts_of_others(optional)
    ]
    return min(losing, key=gains.__getitem__, default=None)


def _parts_of_others(names: list[str]) -> set[str]:
    """The terms to which any of the terms with these `names` is an addition."""
    return {part for name in names for part in TERMS[name].completes}
