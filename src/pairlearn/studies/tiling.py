"""Fits to overlapping parts of one ensemble, with few observations assembled twice.

The trajectories and the time axis are cut into tiles wherever a view ends. A tile that several
views share is assembled once, on all their edges together. A view is then the sum of its tiles,
each merged to the view's own edges.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from pairlearn.inference.equations.normal import NormalEquations
from pairlearn.model.checks import Floats
from pairlearn.model.pieces import legendre_at
from pairlearn.model.terms.pair import Pair
from pairlearn.studies.views import View

_MOST_UNKNOWNS = 800  # past this, the finer matrix costs more in cache misses than sharing saves


def tiles_of(views: Sequence[View]) -> list[tuple[View, list[int]]]:
    """Each tile, and the indices of the views that hold it."""
    families: dict[Any, list[int]] = defaultdict(list)
    for k, (_, steps, gap, basis, _) in enumerate(views):
        # Views with gaps are not cut in time, since the cut could fall within a step.
        families[gap, steps if gap > 1 else None, basis.degree, basis.span].append(k)
    tiles = []
    for family in families.values():
        own = {k: views[k] for k in family}
        across = {end for v in own.values() for end in (v.trajectories.start, v.trajectories.stop)}
        along = {end for v in own.values() for end in (v.first_step, v.steps)}
        for (low, high), (first, stop) in product(
            pairwise(sorted(across)), pairwise(sorted(along))
        ):
            tile = own[family[0]]._replace(
                trajectories=range(low, high), steps=stop, first_step=first
            )
            holders = [
                k
                for k, v in own.items()
                if low in v.trajectories and v.first_step <= first < v.steps
            ]
            tiles += [(tile, holders)] if holders else []
    return tiles


def bundles_of(
    tile: View, holders: Sequence[int], edges: Sequence[Floats], pairs: int
) -> list[tuple[int, ...]]:
    """The holders in bundles, each to be assembled on its joint edges. `pairs` is for a frame."""
    seen = len(tile.trajectories) * (tile.steps - tile.first_step) // tile.gap * pairs
    # Clearing and merging an entry of the matrix costs about as much as assembling a pair.
    most = min(_MOST_UNKNOWNS, seen**0.5) / (tile.basis.degree + 1)
    bundles: list[tuple[int, ...]] = []
    for k in sorted(holders, key=lambda k: len(edges[k])):
        if bundles and len(joint_edges([edges[j] for j in (*bundles[-1], k)])) <= most:
            bundles[-1] += (k,)
        else:
            bundles.append((k,))
    return bundles


def joint_edges(partitions: Sequence[Floats]) -> Floats:
    fine = np.unique(np.concatenate(partitions))
    return fine[np.append(np.diff(fine) > 1e-13 * fine[-1], True)]  # equal but for rounding


def merged(fine: NormalEquations, edges: Floats) -> NormalEquations:
    """The same sums on fewer edges: a polynomial on an interval is one on each of its parts."""
    term = fine.terms[0]
    assert isinstance(term, Pair)
    if np.array_equal(term.edges, edges):
        return fine
    coarse, size = replace(term, edges=edges), len(term.powers)
    nodes, _ = legendre.leggauss(size)
    r = term.edges[:-1, None] + np.diff(term.edges)[:, None] * (nodes + 1) / 2
    cells, values = legendre_at(edges, size - 1, r)
    # expand[a, i, p]: the weight of fine polynomial i in coarse polynomial p, on fine interval a
    expand = np.linalg.solve(legendre.legvander(nodes, size - 1), values)
    onto = sparse.bsr_array((expand, cells[:, 0], np.arange(len(r) + 1)), (term.size, coarse.size))
    matrix = (onto.T @ (onto.T @ fine.matrix[0]).T)[None]
    own = expand.transpose(0, 2, 1) @ term.own(fine.tallies[0])[0] @ expand
    tally = np.column_stack([term.pairs(fine.tallies[0]).ravel(), own.reshape(len(r), -1)])
    starts = np.searchsorted(cells[:, 0], np.arange(coarse.intervals))
    return replace(
        fine,
        terms=(coarse,),
        matrix=matrix,
        covariance=matrix,
        vector=fine.vector @ onto,
        tallies=(np.add.reduceat(tally, starts)[None, None],),
    )
