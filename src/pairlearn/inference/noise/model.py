"""The noise, from the residuals: its size, and how it is correlated along a track.

Three things correlate the steps of a Brownian particle, each in its own way. Errors of sd s in
the positions give successive steps the covariance −s². An open shutter gives them a positive one.
Neither reaches beyond the next step, and they cancel in the variance plus twice that covariance,
which is σ² Δt. Swimming gives a small covariance that lasts for many steps.
"""

from dataclasses import dataclass, replace

import numpy as np

from pairlearn.inference.equations.filtering import steady_filter
from pairlearn.inference.equations.schemes import Scheme
from pairlearn.inference.noise.residuals import Residuals
from pairlearn.inference.statistics import SIGNIFICANT, Finding, dots, mean_of
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.noise import Swimming

PERSISTENT = 0.1  # a correlation of successive steps, above which σ comes from longer spans
_WINDOW = 8  # the frames over which a velocity is averaged, to see past errors in the positions


@dataclass(frozen=True)
class Noise:
    variances: Floats  # for each type, of one residual: what the normal equations need
    sigmas: Floats  # for each type
    sigma: float  # of all together
    position_error: float  # its sd, net of what blur hides
    correlations: tuple[Finding, ...]  # of residuals 1, 2, 3 and 4 frames apart
    modelled: tuple[float, ...]  # the correlations that a scheme should allow for
    swimming: Swimming | None = None
    memory: tuple[float, float] | None = None  # of the filter that takes the swimming out

    @property
    def correlation(self) -> float:
        """Of successive residuals. One that chance explains counts as none."""
        first = self.correlations[0]
        return float(np.clip(first.size, -1, 1)) if abs(first.z) > SIGNIFICANT else 0.0

    @property
    def widening(self) -> float:
        """A bound on the factor by which the correlations raise the variance of a sum."""
        return max(1 + 2 * sum(self.modelled), 1) if self.memory is None else 1

    def applied_to(self, scheme: Scheme) -> Scheme:
        if scheme.name == "euler":
            return scheme
        if scheme.order == 2:
            # The errors' part in a velocity falls with the square of its baseline, and the
            # velocity's own change grows in proportion to it.
            errors = self.modelled[-1] / (1 + 2 * sum(self.modelled)) * (self.position_error > 0)
            scheme = replace(scheme, baseline=int(np.clip(2.2 * np.cbrt(6 * errors), 1, 10)))
        return replace(
            scheme, correlations=() if self.memory else self.modelled, memory=self.memory
        )


def noise_of(residuals: Residuals, types: int, swimming: bool = False) -> Noise:
    """With `swimming`, a slow part is fitted too."""
    left, following = residuals.left, residuals.steps.following
    # The floor keeps noiseless data within what the smoother's arithmetic can resolve.
    floor = max(1e-10 * np.mean(residuals.moved**2), 1e-300)
    chosen = [*map(residuals.of_kind, range(types)), slice(None)][: 1 if types == 1 else None]
    variances = np.array([max(residuals.energy[own].mean(), floor) for own in chosen])
    correlations = correlogram(left, following)
    if residuals.deterministic and residuals.steps.scheme.order == 1:
        sigmas, none = np.sqrt(variances), (Finding(0.0, 0.0),) * 4
        return Noise(variances[:types], sigmas[:types], float(sigmas[-1]), 0.0, none, ())
    dt = float(residuals.steps.duration.mean())
    if residuals.steps.scheme.order == 2:
        return _second_order(residuals, chosen, variances, correlations, dt, types)

    overlap = np.where(following < 0, np.nan, dots(left, left.take(following, axis=0)))
    covariances = np.array([_significant_mean(overlap[own]) for own in chosen]) / residuals.dim
    diffusive = np.maximum(variances + 2 * covariances, 0.01 * variances)
    first = covariances[-1] / variances[-1]
    slow, decay = _slow_part(left, following) if swimming else (0.0, 0.0)
    if swimming and slow > 0:
        slow = min(slow, 0.3 * diffusive[-1])
        sigmas = np.sqrt(diffusive * (1 - (1 + 2 * decay) * slow / diffusive[-1]))
        gain, fresh = steady_filter(slow, decay, sigmas[-1] ** 2)
        swim = Swimming(float(np.sqrt(slow * residuals.dim / dt)), float(-dt / np.log(decay)))
        rest = Finding(correlations[0].size - slow / variances[-1], correlations[0].z)
        rest = rest._replace(z=rest.z * rest.size / (correlations[0].size or 1))
        error = float(np.sqrt(-rest.size * variances[-1] * dt)) if rest.z < -3 else 0.0
        variances = np.maximum(variances, sigmas**2) * fresh / (sigmas[-1] ** 2 + slow)
        found = (rest, *(Finding(0.0, 0.0),) * 3)
        return Noise(
            variances[:types],
            sigmas[:types],
            float(sigmas[-1]),
            error,
            found,
            (),
            swim,
            (decay, gain),
        )
    if first >= PERSISTENT and correlations[1].z > SIGNIFICANT:
        diffusive = np.maximum(diffusive, [_long_run(left, following, own) for own in chosen])
    reach = 1 + (correlations[0].beyond(0.05) and correlations[1].beyond(0.04))
    modelled = tuple(one.size for one in correlations[:reach] if abs(one.z) > 3)
    if len(modelled) == 1:
        modelled = (float(np.clip(modelled[0], -0.45, 0.45)),)
    elif modelled and _least_power(modelled) < 0.05:
        modelled = tuple(one * 0.95 / (1 - _least_power(modelled)) for one in modelled)
    sigmas, error = np.sqrt(diffusive), float(np.sqrt(max(0, -covariances[-1]) * dt))
    return Noise(
        variances[:types], sigmas[:types], float(sigmas[-1]), error, correlations, modelled
    )


def correlogram(values: Floats, following: Integers) -> tuple[Finding, ...]:
    """The correlation of `values` with those 1 to 4 steps later."""
    variance, found, later = np.mean(values**2) * values.shape[1] or 1, [], following
    for _ in range(4):
        one = mean_of(dots(values, values.take(later, axis=0))[later >= 0])
        found.append(one._replace(size=float(one.size / variance)))
        later = np.where(later < 0, -1, following.take(later))
    return tuple(found)


def _least_power(correlations: tuple[float, ...]) -> float:
    """The lowest point of the spectrum, which no real noise has below zero."""
    angles = np.outer(np.linspace(0, np.pi, 50), np.arange(1, len(correlations) + 1))
    return float(np.min(1 + 2 * np.cos(angles) @ correlations))


def _significant_mean(terms: Floats) -> float:
    found = mean_of(terms[~np.isnan(terms)])
    return found.size if abs(found.z) > 3 else 0.0


def _doubled(sums: Floats, jump: Integers) -> tuple[Floats, Integers]:
    """From sums over n steps and the index n steps on, the same for 2n. NaN where tracks end."""
    ended = jump < 0
    twice = sums + sums.take(jump, axis=0)
    twice[ended] = np.nan
    return twice, np.where(ended, -1, jump.take(jump))


def under_triangle(values: Floats, following: Integers, width: int) -> Floats:
    """Sums over each step and the next ones, with weights that rise to `width`, a power of 2."""
    for _ in range(2):
        jump = following
        for _ in range(width.bit_length() - 1):
            values, jump = _doubled(values, jump)
    return values


def later_overlaps(values: Floats, following: Integers, octaves: int) -> list[Floats]:
    """For n = 2, 4, 8, ...: each step's product with the mean of those n to 2n − 1 later."""
    sums, jump, overlaps = values, following, []
    for octave in range(1, octaves + 1):
        sums, jump = _doubled(sums, jump)
        products = dots(values, sums.take(jump, axis=0)) / (2**octave * values.shape[1])
        overlaps.append(np.where(jump < 0, np.nan, products))
    return overlaps


def persistence(values: Floats, following: Integers) -> Finding:
    """The correlation of steps 4 to 15 frames apart, summed over those lags."""
    _, near, far = later_overlaps(values, following, 3)
    total = 4 * near + 8 * np.nan_to_num(far)
    found = mean_of(total[~np.isnan(total)])
    return found._replace(size=found.size / (np.mean(values**2) or 1))


def _slow_part(values: Floats, following: Integers) -> tuple[float, float]:
    """a and λ, such that steps k ≥ 2 frames apart have the covariance a λᵏ."""
    found = [mean_of(one[~np.isnan(one)]) for one in later_overlaps(values, following, 7)]
    decays = np.exp(-1 / np.geomspace(1.5, 3000, 400))
    shapes = np.array(
        [np.mean(decays[:, None] ** np.arange(2**k, 2 ** (k + 1)), 1) for k in range(1, 8)]
    )
    sizes, z = np.array(found).T
    weights = (z / np.where(sizes == 0, np.inf, sizes)) ** 2
    fits, norms = (weights * sizes) @ shapes, weights @ shapes**2
    best = np.argmax(fits * np.abs(fits) / norms)
    return float(fits[best] / norms[best]), float(decays[best])


def _long_run(values: Floats, following: Integers, chosen: Integers | slice) -> float:
    """The growth of the summed residuals from 2 steps to 10; zero if tracks are too short."""
    at: Integers = np.arange(len(values))[chosen]
    walked, spread = values[at], []
    for _ in range(9):
        at = following[at]
        at, walked = at[at >= 0], walked[at >= 0]
        if len(at) < 100:
            return 0.0
        walked = walked + values[at]
        spread.append(np.mean(walked**2))
    return float(np.polyfit(np.arange(len(spread)), spread, 1)[0])


def _second_order(
    residuals: Residuals,
    chosen: list[Integers | slice],
    variances: Floats,
    correlations: tuple[Finding, ...],
    dt: float,
    types: int,
) -> Noise:
    """Second differences have the covariances σ² (2/3, 1/6, 0) + (s² / Δt³)(6, −4, 1).

    Summed under a triangle, nearly all of the second part cancels, which tells the two apart.
    """
    following, width, sums = residuals.steps.following, _WINDOW, residuals.left
    while width > 1 and np.mean(residuals.steps.chains[1] >= 2 * width) < 0.3:
        width //= 2
    sums = under_triangle(sums, following, width)
    triangle = np.convolve(np.ones(width), np.ones(width))
    power = triangle @ np.convolve(triangle, [1 / 6, 2 / 3, 1 / 6])[1:-1]
    slow = np.array([_mean_square(sums[own]) or _mean_square(sums) for own in chosen])
    diffusive = np.maximum((slow - variances) / max(power - 2 / 3, 1e-300), 1e-4 * variances)
    if width == 1:
        diffusive = 1.5 * variances
    errors = np.maximum(variances - 2 / 3 * diffusive, 0) / 6
    if correlations[1].z < 3 and correlations[0].size > 0.2:  # then there are none
        errors, diffusive = 0 * errors, np.maximum(diffusive, 1.5 * variances)
        diffusive = np.where(diffusive < 1.65 * variances, 1.5 * variances, diffusive)
    total = 2 / 3 * diffusive + 6 * errors
    modelled = (diffusive[-1] / 6 - 4 * errors[-1]) / total[-1], errors[-1] / total[-1]
    # Every type's equations assume those correlations; its variance makes up its own σ².
    variances, sigmas = diffusive / (1 + 2 * sum(modelled)), np.sqrt(diffusive)
    if residuals.deterministic:  # the weights were relative, and σ is not
        sigmas = sigmas * [np.sqrt(np.mean(1 / residuals.steps.weight[own])) for own in chosen]
    return Noise(
        variances[:types],
        sigmas[:types],
        float(sigmas[-1]),
        float(np.sqrt(errors[-1] * dt**3)),
        correlations,
        tuple(map(float, modelled[: 1 + bool(errors[-1])])),
    )


def _mean_square(values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(np.mean(known**2)) if known.size else 0.0
