"""The external field of a fit to densities, as a cubic spline through its values at the nodes.

The equation holds the field's divergence. That of straight lines would jump at every node, and the
pair force would be bent to cancel those jumps. So the fit interpolates smoothly, and only its
result is turned into straight lines, on a finer grid.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline

from pairlearn.inference.solving.fitted import Fitted
from pairlearn.model.checks import Floats
from pairlearn.model.grid import Grid
from pairlearn.model.terms.field import Field


def cardinal_splines(grid: Grid, places: Sequence[Floats]) -> list[Floats]:
    """For each axis, the spline of each node at the `places` along it: (places, nodes).

    A node's spline is 1 there, and 0 at the other nodes. It is constant beyond an open axis's ends.
    """
    splines = []
    for knots, count, wraps, x in zip(grid.knots, grid.shape, grid.periodic, places, strict=True):
        values = np.eye(count)[np.arange(len(knots)) % count]
        spline = CubicSpline(knots, values, bc_type="periodic" if wraps else "natural")
        splines.append(spline(x if wraps else np.clip(x, knots[0], knots[-1])))
    return splines


def interpolation(old: Grid, new: Grid) -> Floats:
    """The matrix that turns a field's coefficients on the `old` grid into those on the `new`."""
    matrix: np.ndarray = np.eye(old.dim)
    for splines in cardinal_splines(old, new.ticks):
        matrix = np.kron(matrix, splines)
    return matrix


def refined(part: Fitted) -> Fitted:
    """A fitted field on the finer grid of its table. Any other term is returned as it is."""
    field = part.term
    if not isinstance(field, Field):
        return part
    assert part.score is not None and part.information is not None
    to_fine = interpolation(field.grid, field.table_grid)
    to_coarse = interpolation(field.table_grid, field.grid)  # which picks out the coarse nodes
    return replace(
        part,
        term=replace(field, grid=field.table_grid),
        coefficients=part.coefficients @ to_fine.T,
        centre=part.centre @ to_fine.T,
        covariance=to_fine @ part.covariance @ to_fine.T,
        roots=tuple(to_fine @ root for root in part.roots),
        score=part.score @ to_coarse,
        information=to_coarse.T @ part.information @ to_coarse,
        departures=None if part.departures is None else part.departures @ to_fine.T,
        spread=None if part.spread is None else to_fine @ part.spread,
    )
