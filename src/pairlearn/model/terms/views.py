"""Descriptions of a term's table and figure, as plain data.

A term says here what is to be shown, and the `report` package writes and draws it.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.noise import Profile

# A point of a curve is shown only if so many pairs or rows lie at or beyond it, on either side.
_FEWEST_BEYOND = 10

Band = tuple[Floats, Floats, Floats]  # values, and the lower and upper ends of their 95% band
Columns = dict[str, Any]  # some rows of a table, by column. Any `by` is the neighbour's type
Table = Any  # a pandas DataFrame. A fit does not import pandas, which is slow to load


class Learned(NamedTuple):
    """What a fit knows of one term, as it acts on the type `on`: the argument of `Term.table`."""

    on: int
    band: Callable[[Any], Band]  # from a basis matrix to the band of (matrix @ coefficients)
    tally: Floats  # the term's tally, for all the types
    joint: bool  # False if the covariance between intervals was not kept
    particles: float  # N, the mean number of particles in a frame
    dim: int
    diffusion: float  # σ²/2
    profile: Profile | None  # how the noise varies
    energy: float | None  # kT, as a drift times a length, if the motion is thermal
    piconewtons: float | None  # kT, in pN times a length, if the temperature is known
    terms: Mapping[str, Any]  # all the terms of the fit, by name
    # Like `band`, for the sum of this term and those that it completes, from their named matrices.
    total: Callable[[Mapping[str, Any]], Band]


def supported(counts: Floats, /, **columns: Any) -> Columns:
    """Trim a curve's table to the points that the data support.

    `columns` are the table's arrays, and `counts` gives the number of observations at each point. A
    point is kept if it has any, and if enough lie at or beyond it in each direction, which cuts off
    the sparse tails.
    """
    beyond = np.minimum(np.cumsum(counts), np.cumsum(counts[::-1])[::-1])
    kept = (counts > 0) & (beyond >= min(_FEWEST_BEYOND, counts.sum() / 4))
    return {name: values[kept] for name, values in columns.items()}


def usual_range(value: Floats, lower: Floats, upper: Floats) -> tuple[float, float]:
    """The limits of a plot that shows zero, the curve, and its band except where that flares."""
    low = float(np.quantile(lower, 0.1))
    high = float(np.quantile(upper, 0.9))
    return min(value.min(), low, 0), max(value.max(), high, 0)


class Quantity(NamedTuple):
    """A column of a table."""

    column: str
    label: str
    powers: tuple[float, float] = (0, 0)  # of length and of time, in its unit
    ends: tuple[str, str] = ("lower", "upper")  # the columns of its band, where one is drawn

    @property
    def banded(self) -> list[str]:
        """The names of three columns: the value, and the lower and upper ends of its band."""
        return [self.column, *self.ends]


class Curve(NamedTuple):
    """A plot of `y` and its band against `x`. If x is an index, it has points with error bars."""

    description: str
    x: Quantity
    y: Quantity
    limits: Callable[[Floats, Floats, Floats], tuple[float, float]] = usual_range
    has_laws: bool = False  # whether fitted force laws are drawn over the curve
    has_legend: bool = True  # whether there is a legend even if there is only one type


class Map(NamedTuple):
    """A colour map of `value` over two `axes`, or over three slices through three axes.

    Over a single axis it is drawn as a line.
    """

    description: str
    axes: tuple[Quantity, ...]
    value: Quantity
    ticks: tuple[Floats, ...] = ()  # along each axis, so that holes in the table stay holes
    weight: str = "rows"  # the column that counts the data


class Vectors(NamedTuple):
    """A vector field, drawn as arrows, and as profiles with their bands along lines in space."""

    description: str
    axes: tuple[Quantity, ...]
    components: tuple[Quantity, ...]
    weight: str = "rows"


class Around(NamedTuple):
    """A polar colour map of `value`, over a neighbour's distance and its angle from an axis."""

    description: str
    value: Quantity  # if it has no band, it is a count, and is drawn as a density
    extent: Quantity  # the picture ends at the distance where this quantity has died away
    edges: Floats  # the radii between the rings
    angles: Floats  # the middles of the sectors. If none is negative, they are polar angles in 3-D
    axis: str  # "heading", "x" or "z"


Chart = Curve | Map | Vectors | Around
