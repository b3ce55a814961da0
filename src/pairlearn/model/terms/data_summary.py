"""The facts about the data from which a term lays out its basis."""

from collections.abc import Callable
from typing import NamedTuple

from pairlearn.model.checks import Floats
from pairlearn.model.noise import Profile


class DataSummary(NamedTuple):
    """The argument of `Term.candidate`."""

    positions: Floats  # (rows, d) of the rows that are fitted, or of a sample of them
    box: Floats  # (d,) the periods, with 0 along an open axis
    speeds: Floats  # of the particles, at order 2
    knots: Callable[[int], Floats]  # from a number of intervals to knots, up to the term's cutoff
    fades: bool  # whether the term was seen to fall to zero before its cutoff
    types: int  # the number of types of particle
    order: int
    exact: bool  # whether the data have no noise, and so show finer detail
    coarse: bool  # whether the fit need only show if the term is there, and how far it reaches
    profile: Profile | None  # how the noise varies with the position or the distance
    sigma: float  # the amplitude of the noise
    # (arenas, d) the centres of the arenas, if the particles keep to separate arenas.
    arena_centres: Floats | None = None
    lone_pairs: bool = False  # whether each particle has one neighbour, which is always in range
    details: tuple[int, ...] = ()  # the labels of the `Term.details` to include; empty for all
    angles: str | None = None  # "heading" or "axis", if the rows have such a measured angle
    is_smooth: bool = False  # whether a coarse fit has shown little detail in the term
