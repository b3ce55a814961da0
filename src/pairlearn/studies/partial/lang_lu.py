"""The three examples of Lang and Lu (arXiv:2010.15694), beside the errors that they published.

Each is one solution on [−10, 10] until the time 1, seen without noise on 300 cells at every 0.001.
Their φ is our drift, r φ(r), and their viscosity ν is σ²/2.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pairlearn.fitting import learn
from pairlearn.model.checks import Floats
from pairlearn.model.densities import Densities
from pairlearn.studies.partial.mean_field import Drift, solution_between_walls
from pairlearn.studies.partial.scores import law_of_distance, scored
from pairlearn.studies.tables import Tables

_SIDE, _CELLS, _DT = 20.0, 300, 0.001
_CORE = 0.05  # below this distance the singular drift is replaced by a line through zero


class Example(NamedTuple):
    name: str
    drift: Drift
    viscosity: float
    gaussians: tuple[tuple[float, float], ...]  # the mean and the sd of each part of the start
    published_norm: float
    published_error: float

    @property
    def sigma(self) -> float:
        return float(np.sqrt(2 * self.viscosity))


def _cubic(r: Floats) -> Floats:
    return 3 * r**2


def _opinions(r: Floats) -> Floats:
    return np.select([r <= 3, r <= 4], [-r, 2 * r])


def _singular(r: Floats) -> Floats:
    outside = np.maximum(r, _CORE)
    return (outside - outside**-1.5) * r / outside


EXAMPLES = (
    Example("cubic potential", _cubic, 1.0, ((1, 0.5), (-1, 0.5)), 3.84, 0.0190),
    Example("opinion dynamics", _opinions, 0.1, ((-2, 1), (-4, 0.5), (2, 1)), 2.71, 0.3674),
    Example("repulsion and attraction", _singular, 0.01, ((2, 0.5), (-3, 1)), 10.84, 0.4906),
)


def film_of(example: Example, refinement: int) -> Floats:
    """The masses in the cells, from a solver that is finer by this factor in space and in time."""
    x = _SIDE * ((np.arange(_CELLS * refinement) + 0.5) / (_CELLS * refinement) - 0.5)
    start = np.sum([np.exp(-(((x - m) / sd) ** 2) / 2) / sd for m, sd in example.gaussians], axis=0)
    times = np.linspace(0, 1, round(1 / _DT) + 1)
    masses = solution_between_walls(
        start / start.sum(), _SIDE, example.drift, example.sigma, times, refinement
    )
    return masses.reshape(len(times), _CELLS, refinement).sum(axis=2)


def side_by_side(refinement: int) -> Tables:
    """Fit each example with no option but σ. The norms show that the films are like theirs."""
    rows, spacing = [], _SIDE / _CELLS
    for example in EXAMPLES:
        masses = film_of(example, refinement)
        estimate = learn(Densities(masses[None], _DT, spacing), sigma=example.sigma)
        scores = scored(estimate, example.drift, *law_of_distance(masses, spacing, False))
        theirs = {"their_norm": example.published_norm, "their_error": example.published_error}
        rows.append({"example": example.name} | theirs | scores)
    numbers = pd.DataFrame(rows)
    shown = {
        "example": numbers["example"],
        "the drift's norm: theirs": numbers["their_norm"].map("{:.2f}".format),
        "ours": numbers["norm"].map("{:.2f}".format),
        "error: Lang and Lu": numbers["their_error"].map("{:.2%}".format),
        "pairlearn": numbers["error"].map("{:.2%}".format),
        "coverage": numbers["coverage"].map("{:.0%}".format),
        "warnings": numbers["warnings"],
    }
    return numbers, pd.DataFrame(shown)
