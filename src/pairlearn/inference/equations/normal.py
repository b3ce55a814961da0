"""Normal equations: a value that adds, over trajectories, blocks of time, files or machines."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import reduce
from operator import add

import numpy as np

from pairlearn.inference.equations.schemes import Scheme
from pairlearn.model.checks import Floats, InputError
from pairlearn.model.terms.term import Term

MAX_UNKNOWNS = 4096


@dataclass(frozen=True, eq=False)
class NormalEquations:
    """A a = b for each type of particle, where a holds the terms' coefficients one after another.

    With Z the features at the instruments and X their mean over the steps, A = Σ Δt Zᵀ X and
    b = Σ Zᵀ ΔX. The covariance of b is V times the noise's variance for each unit of time.
    """

    terms: tuple[Term, ...]
    scheme: Scheme
    matrix: Floats  # A: (types, size, size)
    covariance: Floats  # V: the same shape. Under Euler's scheme it is A
    vector: Floats  # b: (types, size)
    tallies: tuple[Floats, ...]  # how much each term saw
    rows: int
    frames: int

    def __add__(self, other: "NormalEquations") -> "NormalEquations":
        alike = self.scheme == other.scheme and self.matrix.shape == other.matrix.shape
        if not (alike and all(map(_same, self.terms, other.terms))):
            raise InputError("normal equations add only if they share one basis and one scheme")
        matrix = self.matrix + other.matrix
        return replace(
            self,
            matrix=matrix,
            covariance=matrix if self.scheme.least_squares else self.covariance + other.covariance,
            vector=self.vector + other.vector,
            tallies=tuple(map(add, self.tallies, other.tallies)),
            rows=self.rows + other.rows,
            frames=self.frames + other.frames,
        )

    @property
    def types(self) -> int:
        return len(self.vector)

    @property
    def mean_particles(self) -> float:
        return self.rows / self.frames

    @property
    def slices(self) -> dict[str, slice]:
        """Where each term's coefficients lie, by its name."""
        return {term.name: at for term, at in zip(self.terms, slices_of(self.terms), strict=True)}

    def only(self, names: Iterable[str]) -> "NormalEquations":
        """The equations of a model that has only these of the terms."""
        wanted = set(names)
        kept = [k for k, term in enumerate(self.terms) if term.name in wanted]
        at = np.concatenate([np.r_[slices_of(self.terms)[k]] for k in kept])
        return replace(
            self,
            terms=tuple(self.terms[k] for k in kept),
            matrix=self.matrix[:, at[:, None], at],
            covariance=self.covariance[:, at[:, None], at],
            vector=self.vector[:, at],
            tallies=tuple(self.tallies[k] for k in kept),
        )


def slices_of(terms: Iterable[Term]) -> list[slice]:
    ends = np.cumsum([0] + [term.size for term in terms]).tolist()
    if ends[-1] > MAX_UNKNOWNS:
        raise InputError(f"{ends[-1]} unknowns; the limit is {MAX_UNKNOWNS}")
    return list(map(slice, ends, ends[1:]))


def _same(first: Term, second: Term) -> bool:
    if first is second:
        return True
    mine, theirs = first.stored(), second.stored()
    return first.name == second.name and all(np.array_equal(mine[k], theirs[k]) for k in mine)


def total(parts: Iterable[NormalEquations]) -> NormalEquations:
    return reduce(add, parts)
