"""Fits to overlapping parts of one ensemble, with each observation assembled once.

The trajectories and the time axis are cut wherever a view ends. Each tile is assembled on the
edges of all the partitions together, and a view is the sum of its tiles, merged to its own edges.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.polynomial import legendre

from pairlearn.inference.assembly import Sums
from pairlearn.inference.equations import NormalEquations, total
from pairlearn.model.checks import Floats
from pairlearn.model.pieces import legendre_at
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
    size = fine.degree + 1
    nodes, _ = legendre.leggauss(size)
    r = fine.edges[:-1, None] + np.diff(fine.edges)[:, None] * (nodes + 1) / 2
    cells, values = legendre_at(edges, fine.degree, r)
    # expand[a, i, p]: the weight of fine polynomial i in coarse polynomial p, on fine interval a
    expand = np.linalg.solve(legendre.legvander(nodes, fine.degree), values)
    starts = np.searchsorted(cells[:, 0], np.arange(len(edges) - 1))
    products, own, response, pairs = fine.sums
    products = expand.transpose(0, 2, 1)[:, None] @ products @ expand
    sums = Sums(
        np.add.reduceat(np.add.reduceat(products, starts, axis=2), starts, axis=3),
        np.add.reduceat(expand.transpose(0, 2, 1) @ own @ expand, starts, axis=1),
        np.add.reduceat(np.einsum("tai,aip->tap", response, expand), starts, axis=1),
        np.add.reduceat(pairs, starts, axis=1),
    )
    return NormalEquations(edges, fine.scheme, sums, fine.rows, fine.frames)
