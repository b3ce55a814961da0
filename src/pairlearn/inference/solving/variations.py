"""A reduced basis for the ways in which replicates, or conditions, can differ.

A replicate's coefficients are taken to be the fitted ones plus a few shapes, with amplitudes of its
own. The shapes are of two kinds. Each term names distortions of itself, such as its strength and
its range. Broad shapes, which are the best determined smooth functions, let a replicate have a
force where the fit has none.

The amplitudes are taken to be independent, so no shape but the strength may change the strength.
Otherwise replicates that differ only in shape would seem to differ in strength as well.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from pairlearn.inference.equations.groups import GroupedEquations
from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.inference.solving.between_groups import GroupLikelihoods, group_likelihoods
from pairlearn.inference.solving.likelihood import whitening_of_instruments
from pairlearn.inference.statistics import TRUSTED_SHARE_IN_ERRORS
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.terms.radial import Radial
from pairlearn.model.terms.term import Term

_BROAD_IN_CURVE = 4  # broad shapes for each curve of a term
_MOST_BROAD = 64  # of one term. A field gets so many, since an arena can have much detail

_UNSEEN = 1e-10
_OCTAVES = (4, 8, 16, 32)  # where the list of broad shapes is cut, into ever finer sets


class Variations(NamedTuple):
    """Shapes as the columns of a matrix, and what each of them is."""

    basis: Floats  # (the coefficients of all the terms, shapes)
    term: np.ndarray  # (shapes,) the name of the term that the shape changes
    kind: np.ndarray  # (shapes,) such as "strength", "range" or "broad"

    @classmethod
    def of(
        cls, equations: NormalEquations, shapes: Mapping[str, Mapping[str, Floats]]
    ) -> "Variations":
        """Join `shapes`, which are matrices of columns, by the name of the term and then by kind.

        `equations` says where each term's coefficients lie. Shapes that are zero are left out.
        """
        columns, terms, kinds = [], [], []
        for name, by_kind in shapes.items():
            for kind, matrix in by_kind.items():
                for shape in matrix.T[matrix.any(axis=0)]:
                    column = np.zeros(equations.vector.shape[1])
                    column[equations.slices[name]] = shape
                    columns.append(column)
                    terms.append(name)
                    kinds.append(kind)
        basis = np.reshape(columns, (len(columns), equations.vector.shape[1])).T
        return cls(basis, np.array(terms, str), np.array(kinds, str))

    def seen_in(self, matrix: Floats) -> "Variations":
        """Leave out the shapes that act only where there are no data.

        `matrix` is that of the normal equations, which measures the drift that a shape causes. A
        shape is unseen if that is next to nothing beside the largest of its term and its kind.
        """
        drifts = np.abs(np.sum(matrix @ self.basis * self.basis, axis=0))
        is_alike = (self.term[:, None] == self.term) & (self.kind[:, None] == self.kind)
        is_seen = drifts > _UNSEEN * np.max(is_alike * drifts, axis=1, initial=0)
        return Variations(self.basis[:, is_seen], self.term[is_seen], self.kind[is_seen])

    def apart_from_strengths(self, gram: Floats) -> "Variations":
        """Take out of each other shape the part that only changes its term's strength.

        `gram` measures the drift that coefficients cause in the data, and so defines what is
        orthogonal.
        """
        basis = self.basis.copy()
        for name in np.unique(self.term):
            is_strength = (self.term == name) & (self.kind == "strength")
            others, strengths = (self.term == name) & ~is_strength, basis[:, is_strength]
            overlaps = strengths.T @ gram @ strengths
            unit = strengths @ whitening_of_instruments(overlaps, overlaps.diagonal()).T
            basis[:, others] -= unit @ (unit.T @ gram @ basis[:, others])
        return self._replace(basis=basis)

    @property
    def components(self) -> Integers:
        """For each shape, the index of its variance between replicates.

        The shapes of one term and one kind share a variance. But each strength has its own, since
        replicates may differ in the force of one type of neighbour and not in that of another.
        """
        own = np.where(self.kind == "strength", np.arange(len(self.kind)), -1).astype(str)
        labels = np.char.add(np.char.add(self.term, self.kind), own)
        return np.unique(labels, return_inverse=True)[1]


def shapes_of_terms(
    equations: NormalEquations, on: int, coefficients: Floats
) -> dict[str, dict[str, Floats]]:
    """Each term's distortions and broad shapes, by the name of the term and then by their kind.

    `coefficients` are those of all the terms in `equations`, as fitted for the particle type `on`.
    """
    shapes = {}
    for term, at in zip(equations.terms, equations.slices.values(), strict=True):
        broad = broad_shapes(term, equations.matrix[on][at, at])
        shapes[term.name] = term.variations(coefficients[at])
        # Replicates may differ in the finer shapes alone, so each octave is a kind of its own.
        for octave, columns in enumerate(np.split(broad, _OCTAVES, axis=1)):
            shapes[term.name][f"broad {octave}"] = columns
    return shapes


def broad_shapes(term: Term, matrix: Floats) -> Floats:
    """The smooth functions of a `term` that the data determine best, as columns of coefficients.

    They are the principal components of the drift that random draws from the term's smoothness
    prior would cause in the data. `matrix` is the term's block of the normal equations' matrix,
    which measures that drift. Each column keeps the size that it has in the prior.
    """
    priors = term.priors()
    modes = priors[len(priors) // 2].modes
    count = _BROAD_IN_CURVE * (term.curves if isinstance(term, Radial) else 1)
    count = min(_MOST_BROAD if term.name == "field" else count, _MOST_BROAD, modes.shape[1])
    gram = modes.T @ matrix @ modes
    sizes, directions = eigh(gram + gram.T, subset_by_index=(len(gram) - count, len(gram) - 1))
    is_seen = sizes > 1e-12 * max(sizes[-1], 0)
    return modes @ directions[:, is_seen][:, ::-1]


def unit_likelihoods(
    grouped: GroupedEquations, covariance: Floats, on: int, basis: Floats, origin: Floats
) -> GroupLikelihoods:
    """Each replicate's own Gaussian likelihood of the amplitudes w, in a = origin + basis w.

    `grouped` holds the equations A a = b by group, for the particles of the type `on`, and
    `covariance` is that of their sum. The first axis of the results runs over `grouped.units`.
    """
    by_group = group_likelihoods(grouped, covariance, on, basis, origin)
    information, scores = map(grouped.summed_by_unit, by_group)
    return _without_chance_information(GroupLikelihoods(information, scores))


def _without_chance_information(units: GroupLikelihoods) -> GroupLikelihoods:
    """Weaken each unit's likelihood in the directions in which its information is mostly error.

    A unit's share of all the information along some direction lies between 0 and 1. Instrumental
    variables give it an error, whose size shows in the negative shares. Where the share is lost in
    that error, the score still has noise, and their ratio would pass for a huge departure. So the
    score's variance is taken to be at least a few such errors, up to the unit's average share.
    """
    total = units.information.sum(axis=0)
    whiten = whitening_of_instruments(total, total.diagonal())
    if not len(whiten):
        return GroupLikelihoods(0 * units.information, 0 * units.scores)
    shares, directions = np.linalg.eigh(whiten @ units.information @ whiten.T)
    error, shares = -shares.min(initial=0.0), np.maximum(shares, 0)
    least = np.minimum(TRUSTED_SHARE_IN_ERRORS * error, shares.mean(axis=1, keepdims=True))
    weights = shares / np.maximum(shares, np.maximum(least, _UNSEEN))
    scores = np.einsum("up,upk->uk", units.scores @ whiten.T, directions)
    back = total @ whiten.T @ directions  # from those directions to the amplitudes
    return GroupLikelihoods(
        (back * (weights * shares)[:, None]) @ back.transpose(0, 2, 1),
        np.einsum("upk,uk->up", back, weights * scores),
    )
