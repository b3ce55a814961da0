"""The choice of the scheme, which says at which frames the parts of an equation are taken.

The model of the noise decides the instrument's lag and the filter. What remains at order 1 is
whether to take the drift at the start of a step (Euler's scheme) or to average it over the step
(the trapezoid rule). Euler's scheme is taken if its bias is below one standard error, or if a Bayes
factor shows that the data were simulated by Euler steps. The evidence for that is the slope b in

    (squared residual) / (its mean) = constant + b · stiffness · Δt,

which is 0 for Euler steps, and −1 in continuous time, where a restoring force damps the noise
within a step.
"""

from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

import numpy as np
from scipy.special import log_ndtr

from pairlearn.inference.equations.schemes import (
    EULER,
    LAGGED,
    LAGGED_NUMEROV,
    NUMEROV,
    SCHEMES,
    TRAPEZOID,
    Scheme,
)
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.statistics import SIGNIFICANT
from pairlearn.inference.tracks.pilots import Pilot
from pairlearn.model.frames import Frames
from pairlearn.model.headings import angle_column

# A lag costs each track its first steps. It is used only if it leaves this fraction of the steps.
_LEAST_STEPS_LEFT = 0.3
# Another fit is not worthwhile if the logarithms of the scheme's numbers change by less than this.
_NEGLIGIBLE_LOG_CHANGE = 0.2
# The range of the slope b in continuous time: about −1, or nearer 0 with long steps and blur.
_CONTINUOUS_SLOPES = (-1.2, -0.2)
# Euler's scheme needs odds of 3 to 1, because to take it wrongly is the worse mistake.
_EULER_LOG_ODDS = np.log(3)


class Euler(Enum):
    """Whether Euler's scheme may be used."""

    MADE_THEM = auto()  # the residuals show that Euler steps made the data
    WILL_DO = auto()  # the force changes too little within a step to matter
    WILL_NOT = auto()  # the force changes within a step


def tracks_allow(steps: Steps, lag: int) -> bool:
    """Whether the tracks are long enough for an instrument that is `lag` frames early."""
    _, age = steps.chains
    return bool(np.mean(age >= lag - steps.scheme.lag) > _LEAST_STEPS_LEFT)


def scheme_for(pilot: Pilot, asked: str, euler: Euler) -> Scheme:
    """Choose the time discretisation (scheme) that suits the noise of a trial fit, the `pilot`.

    If the noise is correlated between steps, each step's equation is weighted by the state `lag`
    frames earlier (an instrumental variable), as far as the tracks' lengths allow. `euler` says
    whether the force may be taken at a step's start, and not averaged over the step. A scheme that
    the user `asked` for by name overrides both. If the result differs little from the pilot's
    scheme, or the data have no noise, the pilot's is returned, which saves a fit.
    """
    current = pilot.specification.scheme
    if pilot.specification.exact:
        return current
    noise = pilot.noise
    if pilot.rough:  # a rough fit's own error looks like a slow velocity, and the filter is costly
        without_velocity = tuple(of_type._replace(velocity=0) for of_type in noise.types)
        noise = replace(noise, types=without_velocity)
    # An instrument must not share the error of a measured heading with the regressor, nor with the
    # position, which comes from the same picture. At order 2 it is early enough in any case.
    lag = max(noise.lag, int(current.order == 1 and angle_column(pilot.sample) is not None))
    while lag and not tracks_allow(pilot.residuals.steps, lag):
        lag -= 1

    if current.order == 2:  # the particles have inertia
        base = LAGGED_NUMEROV if lag else NUMEROV
    elif lag:
        regressor = (EULER if euler is Euler.MADE_THEM else TRAPEZOID).regressor
        base = replace(LAGGED, lag=lag, regressor=regressor)
    else:
        base = TRAPEZOID if euler is Euler.WILL_NOT or any(noise.swimming) else EULER
    wanted = noise.applied_to(SCHEMES.get(asked, base))
    return current if _nearly_equal(current, wanted) else wanted


def _nearly_equal(first: Scheme, second: Scheme) -> bool:
    """Whether two time discretisations are so alike that a second fit is not worthwhile.

    They must have the same form, average velocities over nearly as many steps (`baseline`), and
    have nearly the same parameters for the noise.
    """
    if first.form != second.form or abs(second.baseline - first.baseline) >= 2:
        return False
    log_ratios = np.log(np.divide(_noise_numbers(first), _noise_numbers(second)))
    return bool(np.abs(log_ratios).max() < _NEGLIGIBLE_LOG_CHANGE)


def _noise_numbers(scheme: Scheme) -> list[float]:
    """The parameters of the noise that a `scheme` allows for, made positive to compare by ratios.

    They are the factor by which correlations raise the variance of a long sum, the gain and the
    rate of forgetting of each type's Kalman filter for slow noise, and the error of a position.
    """
    long_run_factor = 1 + 2 * sum(scheme.correlations)
    gains = [gain + 1e-3 for _, gain in scheme.memory]
    forgetting_rates = [1 - decay for decay, _ in scheme.memory]
    return [long_run_factor, *gains, *forgetting_rates, scheme.position_error or 1]


def ask_about_euler(pilot: Pilot, rows: int, more: Callable[[], Frames] | None) -> Euler:
    """Decide whether a fit may take the force at the start of each step, as Euler's scheme does.

    It may if the bias is below one standard error for data of so many `rows` (positions), or if the
    data were simulated by Euler steps. The residuals of the trial fit `pilot` show the latter: in
    continuous time a restoring force damps the noise within a step, which gives a negative `slope`.
    `more` returns a larger sample, and is called only if the evidence is close.
    """
    correlation = pilot.noise.correlations[0] if pilot.noise.correlations else 0.0
    if correlation > 0:  # motion blur shows that the particles move within a step
        return Euler.WILL_NOT
    slope, error = damping(pilot.residuals, correlation)
    no_clear_damping = slope > -SIGNIFICANT * error
    saves_work = pilot.specification.scheme == EULER or rows > len(pilot.sample.kind)
    if no_clear_damping and saves_work and euler_bias(pilot, rows) < 1:
        return Euler.WILL_DO
    undecided = abs(_log_odds_on_euler(slope, error)) < 2 * _EULER_LOG_ODDS
    if more and undecided and not pilot.faults:
        slope, error = damping(Residuals.of(Steps.of(more(), EULER), pilot.dynamics), correlation)
    return Euler.MADE_THEM if _log_odds_on_euler(slope, error) > _EULER_LOG_ODDS else Euler.WILL_NOT


def _log_odds_on_euler(slope: float, error: float) -> float:
    """The log Bayes factor for data made by Euler steps, against motion in continuous time.

    `slope`, with its standard `error`, is that of the squared residuals on the force's stiffness.
    It is 0 for Euler steps, and is taken to be uniform on `_CONTINUOUS_SLOPES` otherwise.
    """
    if not 0 < error < np.inf:
        return 0.0
    log_density_if_euler = -((slope / error) ** 2) / 2 - np.log(error * np.sqrt(2 * np.pi))
    low, high = _CONTINUOUS_SLOPES
    # The difference of two normal probabilities, in logarithms, since both may be tiny.
    log_smaller, log_larger = sorted(log_ndtr((np.array([high, low]) - slope) / error))
    log_probability = log_larger + np.log(-np.expm1(log_smaller - log_larger) + 1e-300)
    log_density_if_continuous = log_probability - np.log(high - low)
    return float(log_density_if_euler - log_density_if_continuous)


def damping(residuals: Residuals, correlation: float = 0) -> tuple[float, float]:
    """Return the slope b of Euler's squared residuals on stiffness × Δt, and its standard error.

    An Euler step's noise is the same everywhere, which gives b = 0. In continuous time a restoring
    force damps the noise within the step, which gives b = −1. `correlation` is that of successive
    residuals, which errors in the positions cause. Such errors add twice that correlation to the
    slope and dilute the rest, and the result is corrected for both.
    """
    euler = residuals.under(EULER.regressor)
    steps = residuals.steps
    stiffness = residuals.forces.stiffness.take(steps.rows[:, 0]) * steps.duration
    energy = euler.energy.copy()
    for of_type in euler.kinds:
        stiffness[of_type] = stiffness[of_type] - stiffness[of_type].mean()
        energy[of_type] = energy[of_type] / (energy[of_type].mean() or 1) - 1
    spread = stiffness @ stiffness
    if not spread:
        return 0.0, np.inf
    diffusive_share = 1 + 2 * correlation
    slope = float(stiffness @ energy / spread)
    error = float(np.linalg.norm(stiffness * energy) / spread)
    return (slope - 2 * correlation) / diffusive_share, error / diffusive_share


def euler_bias(pilot: Pilot, rows: int) -> float:
    """The bias from taking the force at each step's start (Euler's scheme), in standard errors.

    It is estimated for the first term of the trial fit `pilot`, and for data of so many `rows`
    (positions). The relative bias follows from how much that term's drift changes within a step.
    The relative standard error is one over the drift's signal-to-noise ratio.
    """
    steps = pilot.residuals.steps
    drift = pilot.residuals.forces.drifts[0]
    before, after = (drift.take(step_rows, axis=0) for step_rows in steps.rows.T)
    strength = np.sum(before**2)
    if not strength:
        return 0.0
    change = after - before
    from_fluctuation = np.sum(change**2) / 4
    # A force that dies away biases the fit in one known shape, so it counts for less.
    from_decay = abs(np.sum(change * before)) / 5
    relative_bias = max(from_fluctuation, from_decay) / strength
    squared_signal_to_noise = strength * steps.duration.mean() / pilot.noise.variances.min()
    return float(relative_bias * np.sqrt(squared_signal_to_noise * rows / len(pilot.sample.kind)))
