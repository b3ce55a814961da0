"""Finding noise that varies: with the position, the distance within a lone pair, or the size.

Let e_k be the residual of a track's step k along one axis. Errors in the positions and motion blur
add to the mean of e_k², and take half as much from the mean of e_k e_(k+1). So

    e_k² + 2 e_k e_(k+1)

estimates the local diffusion free of both: this is the covariance-based estimator. A coarse test
asks whether the noise differs between a few cells. If it does, that estimate is smoothed over the
position or the distance by weighted regression.
"""

from typing import Any

import numpy as np

from pairlearn.inference.noise.model import Noise
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.solving.smoothing import Smooth, smooth
from pairlearn.inference.statistics import SIGNIFICANT, between_cells, dots
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.grid import Grid
from pairlearn.model.noise import ByDistance, ByPosition, BySize, Profile
from pairlearn.model.sizes import is_sized

# Intervals along each axis, by the dimension of space: of the coarse test, and of the profile.
_TEST_INTERVALS = {1: 10, 2: 4, 3: 2}
_MOST_INTERVALS = {1: 32, 2: 10, 3: 5}
_FEWEST_INTERVALS = 3
_STEPS_IN_CELL = 100  # on average, at the least: they give a variance to about a tenth
_DISTANCE_TEST_INTERVALS, _DISTANCE_INTERVALS = 8, 24  # the same for a pair's distance
_MATTERS = 0.06  # the rms of the relative change in the diffusion coefficient that gets a profile
_LEAST = 0.02  # of the mean diffusion coefficient: steps with less would get too much weight
_FEWEST_STEPS = 2000  # with fewer, a variance is not known to `_MATTERS` in even a few cells
_SQUARES = 1.5  # the factor by which a correlation of 1/2 raises the variance of a sum of squares
_PRIOR_STEPS = 3  # imagined steps of the usual size at each node, which steady a node with few
_COMPARED = 8  # one step in so many is enough to compare two profiles
_LEAST_SIZE_SPREAD = 0.005  # relative. Sizes that differ less than this show no power
_SCORING_STEPS = 5  # each of which leaves a small part of the error in the power
_STEEPEST = 6.0  # no power of the size is larger than this


def profile_of(residuals: Residuals, noise: Noise, old: Profile | None) -> Profile | None:
    """Measure how the diffusion coefficient varies, from the size of a fit's `residuals`.

    The result, a profile, is a function of the distance if the particles come in isolated pairs and
    that distance matters, or else of any measured size if that matters, and otherwise of the
    position. It is None if no variation is found, or the steps are too few. `noise` says whether
    successive residuals are correlated. If the profile would hardly differ from `old`, which the
    fit used, `old` is returned.
    """
    steps = residuals.steps
    if len(steps) < _FEWEST_STEPS:
        return None
    # Undo the weights of the old profile, and scale the residuals to a mean square of 1.
    values = residuals.standard / np.sqrt(steps.weight)[:, None]
    values /= np.sqrt(np.mean(values**2))
    # The next step is needed only to cancel errors and blur. Without those it would add noise.
    following = steps.following if noise.correlations else np.full(len(steps), -1)
    new: Profile | None = None
    if residuals.lone_pairs:
        new = _by_distance(residuals, values, following)
    if new is None and is_sized(steps.frames):
        new = _by_size(residuals, values, following)
    if new is None and residuals.dim in _MOST_INTERVALS:
        new = _by_position(residuals, values, following)
    return old if old and new and _are_alike(new, old, residuals) else new


def _are_alike(first: Profile, second: Profile, residuals: Residuals) -> bool:
    """Whether two maps of the relative diffusion coefficient are too alike to fit again.

    They are compared by the rms of their relative difference, at the positions or the pair
    distances where the steps of `residuals` were taken. A map over position is never like one over
    distance.
    """
    steps = residuals.steps
    if isinstance(first, ByPosition) and isinstance(second, ByPosition):
        x = steps.place[::_COMPARED]
        ratio = first.at(x) / second.at(x)
    elif isinstance(first, ByDistance) and isinstance(second, ByDistance):
        r = residuals.forces.nearest.distance[steps.instrument]
        ratio = first.at(r)[0] / second.at(r)[0]  # of the diffusion along the pair's axis
    elif isinstance(first, BySize) and isinstance(second, BySize):
        ratio = steps.frames.columns["relative_size"][::_COMPARED] ** (first.power - second.power)
    else:
        return False
    return bool(np.sqrt(np.mean((ratio - 1) ** 2)) < _MATTERS / 2)


def _with_twice_the_next(values: Floats, following: Integers) -> Floats:
    """e_k + 2 e_(k+1) for the `values` e. `following` gives each step's next, or −1 for none."""
    return values + 2 * values.take(following, axis=0) * (following >= 0)[:, None]


def _diffusion(values: Floats, following: Integers) -> Floats:
    """For each step, the covariance-based estimate of its variance, averaged over the axes."""
    return dots(values, _with_twice_the_next(values, following)) / values.shape[1]


def _by_size(residuals: Residuals, values: Floats, following: Integers) -> BySize | None:
    """Fit the diffusion coefficient as a power of the measured size; None if that is not clear.

    `values` holds the residuals (steps, d), and `following` the index of each step's next, or −1.
    The fit is a gamma regression with a logarithmic link, by Fisher scoring. Each type of particle
    has a level of its own.
    """
    steps = residuals.steps
    diffusion = _diffusion(values, following)
    log_size = np.log(steps.frames.columns["relative_size"][steps.instrument])

    def mean_of_type(per_step: Floats) -> Floats:
        counts = np.maximum(np.bincount(steps.kind), 1)
        return (np.bincount(steps.kind, per_step) / counts)[steps.kind]

    log_size -= mean_of_type(log_size)
    information = log_size @ log_size
    if information < len(steps) * _LEAST_SIZE_SPREAD**2 or mean_of_type(diffusion).min() <= 0:
        return None
    power = 0.0
    for _ in range(_SCORING_STEPS):
        scaled = diffusion * np.exp(-power * log_size)
        scores = log_size * (scaled / mean_of_type(scaled) - 1)
        power = float(np.clip(power + scores.sum() / information, -_STEEPEST, _STEEPEST))
    # The particles may differ in other ways too, so a track counts as one observation.
    error = np.linalg.norm(np.bincount(steps.chains[0], scores)) / information
    return BySize(power) if abs(power) > SIGNIFICANT * error else None


def _by_position(residuals: Residuals, values: Floats, following: Integers) -> ByPosition | None:
    """Map the diffusion coefficient over the position, relative to its mean; None if it is even.

    `values` holds the residuals (steps, d), scaled to a mean square of 1. `following` is the index
    of each step's next step, or −1, which serves to cancel the camera's errors. A test on a coarse
    grid first asks whether the squared residuals differ from place to place, and not only from
    particle to particle. If so, the steps' estimates of the diffusion are smoothed on a grid that
    is as fine as their number allows.
    """
    steps, dim = residuals.steps, residuals.dim
    x, box = steps.place, steps.frames.box[0]
    squares = dots(values, values) / dim
    coarse = Grid.over(x, box, _TEST_INTERVALS[dim])
    cells = coarse.nearest(x)
    if not between_cells(cells, squares[:, None] - 1, _SQUARES).beyond(_MATTERS):
        return None
    if _particles_differ_instead(squares, cells, tracks=steps.chains[0]):
        return None
    filled = int((len(x) / _STEPS_IN_CELL) ** (1 / dim))
    intervals = min(_MOST_INTERVALS[dim], max(_FEWEST_INTERVALS, filled))
    grid = Grid.over(x, box, intervals, coarse.angle)
    basis, diffusion = grid.interpolation(x), _diffusion(values, following)
    at_nodes = _regression(grid, basis, diffusion / diffusion.mean(), squares).mean
    at_nodes = np.maximum(at_nodes, _LEAST)
    return ByPosition(grid, at_nodes / np.mean(basis @ at_nodes))


def _particles_differ_instead(squares: Floats, cells: Integers, tracks: Integers) -> bool:
    """Whether slow particles that keep to one place only make that place seem slow.

    That is so if no track's noise changes from cell to cell, while tracks in one cell do differ.
    Each step has its squared residual in `squares`, its cell, and its track.
    """

    def relative_to_mean_of(groups: Integers) -> Floats:
        means = np.bincount(groups, squares) / np.maximum(np.bincount(groups), 1)
        return (squares / np.maximum(means, 1e-300)[groups] - 1)[:, None]

    within_tracks = between_cells(cells, relative_to_mean_of(tracks), _SQUARES)
    within_cells = between_cells(tracks, relative_to_mean_of(cells), _SQUARES)
    return within_tracks.z < SIGNIFICANT and within_cells.beyond(2 * _MATTERS)


def _by_distance(residuals: Residuals, values: Floats, following: Integers) -> ByDistance | None:
    """Measure how an isolated pair's relative diffusion depends on its distance, if it does.

    `values` holds the residuals (steps, d), scaled to a mean square of 1. `following` is the index
    of each step's next step, or −1, which serves to cancel the camera's errors. The result has
    smooth curves for the diffusion along and across the pair's axis, relative to that of
    independent particles. It is None if the pairs are too few, or a coarse test finds the diffusion
    to be that of independent particles at all distances.
    """
    steps, nearest, partner = residuals.steps, residuals.forces.nearest, residuals.partner
    r = nearest.distance[steps.instrument]
    is_paired = np.isfinite(r) & (r > 0) & (partner >= 0)
    counted = is_paired & (partner > np.arange(len(steps)))  # each pair once
    if counted.sum() < _FEWEST_STEPS / 2:
        return None

    # The residual of the pair's separation, and its variance along and across the pair's axis.
    axis = nearest.offset[steps.instrument] / np.where(is_paired, r, np.inf)[:, None]
    relative = (values[partner] - values) * is_paired[:, None] / np.sqrt(2)
    # In e_k (e_k + 2 e_(k+1)), the errors of the positions and the blur cancel on average.
    with_next = _with_twice_the_next(relative, following)
    along = dots(relative, axis) * dots(with_next, axis)
    across = along
    if residuals.dim > 1:
        across = (dots(relative, with_next) - along) / (residuals.dim - 1)
    usual = _diffusion(values, following).mean()
    variances = np.column_stack([along, across])[counted] / usual

    r, open_line = r[counted, None], np.zeros(1)  # a period of 0: the r axis does not wrap
    cells = Grid.over(r, open_line, _DISTANCE_TEST_INTERVALS).nearest(r)
    if not between_cells(cells, variances - 1, _SQUARES).beyond(_MATTERS):
        return None
    grid = Grid.over(r, open_line, _DISTANCE_INTERVALS)
    basis, squares = grid.interpolation(r), dots(relative, relative)[counted] / residuals.dim
    fit_along, fit_across = (_regression(grid, basis, target, squares) for target in variances.T)
    return ByDistance(
        distances=grid.knots[0],
        along=np.maximum(fit_along.mean, _LEAST),
        across=np.maximum(fit_across.mean, _LEAST),
        error=np.sqrt(np.maximum(fit_along.covariance.diagonal(), 0)),
    )


def _regression(grid: Grid, basis: Any, target: Floats, squares: Floats) -> Smooth:
    """Smooth noisy estimates of a relative variance, by Bayesian weighted regression on a `grid`.

    `target` holds one estimate for each step, and `basis` is the sparse matrix that interpolates
    from the nodes to the steps. The sd of an estimate is taken to be in proportion to the local
    mean of the squared residuals, `squares`. Return the posterior of the values at the nodes, under
    a smoothness prior that is centred on 1.
    """

    def local_mean(values: Floats) -> Floats:
        """Average `values` around each node, shrink that towards 1, and interpolate it back."""
        return basis @ ((basis.T @ values + _PRIOR_STEPS) / (basis.sum(axis=0) + _PRIOR_STEPS))

    scale = np.maximum(local_mean(squares), _LEAST)
    relative_variance = np.mean(((target - local_mean(target)) / scale) ** 2)
    weights = 1 / (scale**2 * relative_variance)
    information = (basis.T @ basis.multiply(weights[:, None])).toarray()
    fit = smooth(information, basis.T @ (weights * (target - 1)), grid.priors())
    return fit._replace(mean=fit.mean + 1)
