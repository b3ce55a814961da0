"""Noise that varies: with the position, or with the distance of a lone pair."""

from typing import Any

import numpy as np

from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.solving.smoothing import Smooth, smooth
from pairlearn.inference.statistics import SIGNIFICANT, between_cells, dots
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.grid import Grid
from pairlearn.model.noise import ByDistance, ByPosition, Profile

_INTERVALS = {1: 32, 2: 10, 3: 5}
_CELLS = {1: 10, 2: 4, 3: 2}
_MATTERS = 0.06  # the rms of the relative change in the diffusion coefficient
_LEAST = 0.02  # of the mean diffusion coefficient: a smaller one would get too much weight
_FEWEST_STEPS = 2000  # with fewer, a variance is not known to `_MATTERS` in even a few cells
_SQUARES = 1.5  # the factor by which a correlation of 1/2 raises the variance of a sum of squares


def profile_of(residuals: Residuals, noise: Noise, old: Profile | None) -> Profile | None:
    """None if the noise is the same everywhere, as far as the residuals show."""
    new = _profile(residuals, noise)
    return old if old and new and _alike(new, old, residuals) else new


def _profile(residuals: Residuals, noise: Noise) -> Profile | None:
    steps = residuals.steps
    if len(steps) < _FEWEST_STEPS:
        return None
    values = residuals.standard / np.sqrt(steps.weight)[:, None]
    values /= np.sqrt(np.mean(values**2))
    correlated = bool(noise.correlations)
    if residuals.lone_pairs and (found := _by_distance(residuals, values, correlated)):
        return found
    return _by_position(residuals, values, correlated) if residuals.dim <= 3 else None


def _alike(first: Profile, second: Profile, residuals: Residuals) -> bool:
    """Whether they differ too little, where the particles are, to be worth another fit."""
    steps = residuals.steps
    if isinstance(first, ByPosition) and isinstance(second, ByPosition):
        ratio = first.at(steps.place[::8]) / second.at(steps.place[::8])
    elif isinstance(first, ByDistance) and isinstance(second, ByDistance):
        r = residuals.forces.nearest.distance[steps.instrument]
        ratio = first.at(r)[0] / second.at(r)[0]
    else:
        return False
    return bool(np.sqrt(np.mean((ratio - 1) ** 2)) < _MATTERS / 2)


def _diffusion(values: Floats, following: Integers, correlated: bool) -> Floats:
    """For each step, an estimate of σ² that errors in the positions and blur do not bias."""
    later = values.take(following, axis=0) * (following >= 0)[:, None] if correlated else 0
    return dots(values, values + 2 * later) / values.shape[1]


def _by_position(residuals: Residuals, values: Floats, correlated: bool) -> ByPosition | None:
    steps, dim = residuals.steps, residuals.dim
    x, box, energy = steps.place, steps.frames.box[0], dots(values, values) / dim
    cells = Grid.over(x, box, _CELLS[dim]).nearest(x)
    if not between_cells(cells, energy[:, None] - 1, _SQUARES).beyond(_MATTERS):
        return None
    # Slow particles that stay in one place are not a slow place.
    track = steps.chains[0]
    own = energy / np.maximum(np.bincount(track, energy) / np.bincount(track), 1e-300)[track]
    within = between_cells(cells, own[:, None] - 1, _SQUARES)
    local = energy / (np.bincount(cells, energy) / np.maximum(np.bincount(cells), 1))[cells]
    if within.z < SIGNIFICANT and between_cells(track, local[:, None] - 1, _SQUARES).beyond(
        2 * _MATTERS
    ):
        return None
    grid = Grid.over(x, box, min(_INTERVALS[dim], max(3, int((len(x) / 100) ** (1 / dim)))))
    basis, target = grid.interpolation(x), _diffusion(values, steps.following, correlated)
    nodes = _regression(grid, basis, target / target.mean(), energy).mean
    nodes = np.maximum(nodes, _LEAST) / np.mean(basis @ np.maximum(nodes, _LEAST))
    return ByPosition(grid, nodes)


def _by_distance(residuals: Residuals, values: Floats, correlated: bool) -> ByDistance | None:
    steps, nearest = residuals.steps, residuals.forces.nearest
    partner = residuals.partner
    r = nearest.distance[steps.instrument]
    paired = np.isfinite(r) & (r > 0) & (partner >= 0)
    first = paired & (partner > np.arange(len(steps)))
    if first.sum() < _FEWEST_STEPS / 2:
        return None
    axis = nearest.offset[steps.instrument] / np.where(paired, r, np.inf)[:, None]
    apart = (values[partner] - values) * paired[:, None] / np.sqrt(2)
    later = apart[steps.following] * (steps.following >= 0)[:, None] * correlated
    along = dots(apart, axis) * dots(apart + 2 * later, axis)
    across = (dots(apart, apart + 2 * later) - along) / max(residuals.dim - 1, 1)
    usual = _diffusion(values, steps.following, correlated).mean()
    along, across, r = along[first] / usual, across[first] / usual, r[first, None]
    if residuals.dim == 1:
        across = along
    cells, both = Grid.over(r, np.zeros(1), 8).nearest(r), np.column_stack([along, across]) - 1
    if not between_cells(cells, both, _SQUARES).beyond(_MATTERS):
        return None
    grid = Grid.over(r, np.zeros(1), 24)
    basis, energy = grid.interpolation(r), dots(apart, apart)[first] / residuals.dim
    fits = [_regression(grid, basis, target, energy) for target in (along, across)]
    error = np.sqrt(np.maximum(fits[0].covariance.diagonal(), 0))
    along, across = (np.maximum(fit.mean, _LEAST) for fit in fits)
    return ByDistance(grid.knots[0], along, across, error)


def _regression(grid: Grid, basis: Any, target: Floats, energy: Floats) -> Smooth:
    """The smooth mean of `target`, whose scatter follows the local mean of `energy`."""
    nodes = (basis.T @ energy + 3) / (basis.sum(axis=0) + 3)
    local = np.maximum(basis @ nodes, _LEAST)
    rough = basis @ ((basis.T @ target + 3) / (basis.sum(axis=0) + 3))
    weights = 1 / (local**2 * np.mean(((target - rough) / local) ** 2))
    information = (basis.T @ basis.multiply(weights[:, None])).toarray()
    fit = smooth(information, basis.T @ (weights * (target - 1)), grid.priors())
    return fit._replace(mean=fit.mean + 1)
