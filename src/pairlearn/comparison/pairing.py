"""One condition beside the reference: all that is tested and measured between the two."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pairlearn.contrasts.curves import CurvePair, curve_pairs, has_curves
from pairlearn.contrasts.means import Contrast, Measured, contrast
from pairlearn.contrasts.quoted import Quoted, quoted_numbers
from pairlearn.contrasts.terms import Aspect, TermTest, relative_strength, term_test
from pairlearn.inference.solving.solvers import Solution
from pairlearn.model.checks import Floats
from pairlearn.report.contents import Contents
from pairlearn.report.potentials import is_thermal

SIGMA = "sigma"  # stands in the place of a term's name, for the test of the noise


class ConditionFit(NamedTuple):
    """The fit to one condition."""

    name: str
    contents: Contents  # its estimate, with the tables and the laws
    solution: Solution
    replicates: dict[str, np.ndarray]  # the columns of their table, even if there is only one
    replicate_count: int  # which is more than the rows if some share a row
    exact: bool  # whether the data have no noise, so that their σ and their kT mean nothing


@dataclass(frozen=True)
class Pairing:
    condition: ConditionFit
    reference: ConditionFit

    @property
    def is_replicated(self) -> bool:
        """Whether both conditions have replicates, without which nothing follows about them."""
        return min(self.condition.replicate_count, self.reference.replicate_count) > 1

    @property
    def has_noise(self) -> bool:
        """Whether both conditions have noise, so that their σ can be compared."""
        return not (self.condition.exact or self.reference.exact)

    def has_kt(self, on: int) -> bool:
        """Whether both conditions' reports quote kT for the type `on`, so that this one may too."""
        return all(is_thermal(fit.contents.result, on) for fit in (self.condition, self.reference))

    @property
    def terms(self) -> list[str]:
        """The names of the terms that are compared. A field is compared only if it is alone."""
        names = self.reference.contents.result.terms
        return [name for name in names if name != "field"] or list(names)

    @cached_property
    def tests(self) -> dict[str, TermTest]:
        """The test of each term by its name, and of `SIGMA` if the data show each replicate's σ."""
        solutions = self.condition.solution, self.reference.solution
        tests = {name: term_test(name, *solutions) for name in self.terms}
        ours, theirs = _log_sigmas(self.condition), _log_sigmas(self.reference)
        is_shown = min(ours.shown_by, theirs.shown_by) >= (2 if self.is_replicated else 1)
        if self.has_noise and is_shown:
            tests[SIGMA] = TermTest.of([Aspect("strength", 0, contrast(ours, theirs))])
        return tests

    def strength(self, name: str) -> Contrast | None:
        """The relative difference in the strength of the term `name`, if that can be measured."""
        return relative_strength(name, self.condition.solution, self.reference.solution)

    @cached_property
    def curves(self) -> dict[str, list[CurvePair]]:
        """The curves of each term that is a function of the distance alone, or of the speed."""
        fits, parts = (
            (self.condition.contents, self.reference.contents),
            self.reference.contents.result.parts,
        )
        return {
            name: [
                pair if self.has_kt(pair.on) else pair._replace(potentials=None)
                for pair in curve_pairs(name, *fits, thermal=self.has_noise)
            ]
            for name in self.terms
            if has_curves(parts[name].term)
        }

    @cached_property
    def numbers(self) -> list[tuple[CurvePair, Quoted]]:
        """The quoted numbers of the pair force, each with the curves that it belongs to."""
        fits = self.condition.contents, self.reference.contents
        return [
            (pair, quoted)
            for pair in self.curves.get("pair", [])
            for quoted in quoted_numbers(pair, *fits)
        ]


def _log_sigmas(fit: ConditionFit) -> Measured:
    """ln σ of each replicate. n squared residuals give it the variance 1 / 2n."""
    sigmas: Floats = fit.replicates["sigma"]
    residuals = fit.replicates["positions"] * fit.contents.result.dim
    is_shown = sigmas > 0
    variances = np.where(is_shown, 1 / (2 * residuals), np.inf)
    return Measured(np.log(np.where(is_shown, sigmas, 1)), variances)
