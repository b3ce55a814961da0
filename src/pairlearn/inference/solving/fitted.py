"""One term of a model as it was learned: its coefficients, their covariance, and its evidence."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.terms.term import Term


class Total(NamedTuple):
    """The joint band of a sum of terms, such as a central force and its bearing.

    The coefficients of the terms that a term `completes` come first, and then the term's own.
    """

    centre: Floats  # (types, size)
    covariance: Floats  # (types, size, size)


@dataclass(frozen=True, eq=False)
class Fitted:
    """The first axis of each array is the type of the particle that is moved."""

    term: Term
    coefficients: Floats  # (types, size)
    centre: Floats  # the middle of the band, which makes fewer assumptions than the estimate
    covariance: Floats  # (types, size, size), with the other terms' uncertainty in it
    tally: Floats  # how much data the term saw
    log_bayes_factor: float = 0.0  # of having the term, over not having it
    roots: tuple[Floats, ...] = ()  # for each type, a square root of the prior's covariance
    # What the data alone say, with the other terms integrated out: the log-likelihood of the
    # coefficients a is aᵀ score − aᵀ information a / 2.
    score: Floats | None = None
    information: Floats | None = None
    joint: bool = True  # False if the covariance between intervals was not kept
    total: Total | None = None
    # If replicates differ in this term: each one's predicted departure from the coefficients,
    # (replicates, types, size).
    departures: Floats | None = None
    # A root of the part of `covariance` that the likelihood above lacks, (types, size, columns). It
    # comes from the replicates' spread, and from the correction for hidden particles.
    spread: Floats | None = None

    def with_more_spread(self, columns: Floats) -> "Fitted":
        """Record further independent errors, (types, size, columns), that the likelihood lacks."""
        earlier = [] if self.spread is None else [self.spread]
        return replace(self, spread=np.dstack([*earlier, columns]))

    def with_noise_times(self, ratios: Floats) -> "Fitted":
        """Rescale the fit's errors, for noise with `ratios` times the variance that was assumed.

        `ratios` has an entry for each type of particle. The covariances grow by it, the
        likelihood's score and information shrink by it, and the coefficients are not fitted again.
        """
        assert self.score is not None and self.information is not None
        factors = ratios[:, None, None]
        total = None
        if self.total:
            total = Total(self.total.centre, self.total.covariance * factors)
        return replace(
            self,
            covariance=self.covariance * factors,
            score=self.score / ratios[:, None],
            information=self.information / factors,
            total=total,
        )


def coefficients_and_roots(parts: Sequence[Fitted]) -> tuple[Floats, list[dict[str, Floats]]]:
    """The coefficients of all the fitted terms `parts` side by side, and their priors' roots.

    Both have an entry for each type of particle. The roots are by the name of the term.
    """
    coefficients = np.hstack([part.coefficients for part in parts])
    types = range(len(coefficients))
    return coefficients, [{part.term.name: part.roots[on] for part in parts} for on in types]
