"""Fits to overlapping parts of one ensemble, with each observation assembled once.

The trajectories and the time axis are cut wherever a view ends. Each tile is assembled on the
edges of all the partitions together, and a view is the sum of its tiles, merged to its own edges.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre
from scipy import sparse

from pairlearn.inference.equations import NormalEquations, total
from pairlearn.model.checks import Floats
from pairlearn.model.pieces import legendre_at
from pairlearn.model.terms.pair import Pair
from pairlearn.simulation.ensemble import Ensemble
from pairlearn.studies.streaming import View, edges_for, equations_for

_MOST_UNKNOWNS = 800  # past this, the finer matrix costs more in cache misses than tiling saves


def tiled_equations(ensemble: Ensemble, views: Sequence[View]) -> list[NormalEquations]:
    """`equations_for`, for views from trajectory 0, without gaps, and of one span and degree."""
    edges, basis = edges_for(ensemble, views), views[0].basis
    fine = np.unique(np.concatenate(edges))
    fine = fine[np.append(True, np.diff(fine) > 1e-12 * fine[-1])]  # equal but for rounding
    if len(fine) * (basis.degree + 1) > _MOST_UNKNOWNS:
        return equations_for(ensemble, views, edges)
    tiles = [
        View(range(*trajectories), stop, 1, basis, first_step=first)
        for trajectories in pairwise(sorted({0, *(view.trajectories.stop for view in views)}))
        for first, stop in pairwise(sorted({0, *(view.steps for view in views)}))
    ]
    parts = list(zip(tiles, equations_for(ensemble, tiles, [fine] * len(tiles)), strict=True))

    def within(view: View) -> NormalEquations:
        stop = view.trajectories.stop
        return total(
            one
            for tile, one in parts
            if tile.trajectories.stop <= stop and tile.steps <= view.steps
        )

    return [_merged(within(view), own) for view, own in zip(views, edges, strict=True)]


def _merged(fine: NormalEquations, edges: Floats) -> NormalEquations:
    """The same sums on fewer edges: a polynomial on an interval is one on each of its parts."""
    term = fine.terms[0]
    assert isinstance(term, Pair)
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
