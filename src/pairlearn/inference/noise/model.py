"""The model of the noise of all particle types, and what the fit's equations need from it.

A residual is a step minus its fitted drift, divided by √Δt. Along a track, the residuals are
modelled as a moving-average process with the autocovariances c₀, c₁ and c₂ at lags of 0, 1 and 2
frames, plus an optional slow velocity (swimming). `likelihood.py` fits that model for each type.
Three things follow from it:

    the lag of the instrument, which is the last lag k with c_k ≠ 0;
    the covariance of the equations' right side, V = Σ_st Z_sᵀ Z_t c_|s−t|, for instruments Z;
    the Kalman filter that predicts the slow velocity.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pairlearn.inference.equations.filtering import steady_filter
from pairlearn.inference.equations.schemes import Scheme
from pairlearn.inference.equations.steps import Steps
from pairlearn.inference.noise.likelihood import LAGS, POWERS, TypeNoise, fit_noise
from pairlearn.inference.noise.spectra import Periodogram, periodograms
from pairlearn.inference.statistics import dots, rare_energy, trimmed_variance
from pairlearn.model.checks import Floats, Integers
from pairlearn.model.noise import Swimming

# The least variance of the noise, over the responses' mean square. The smoother's arithmetic
# cannot resolve a smaller one.
_VARIANCE_FLOOR = 1e-10
# A residual that is rarer than this is shortened, so that a few outliers cannot shape the spectrum.
_OUTLIER_PROBABILITY = 1e-7
# For each order, the least share of a residual's variance that V ascribes to diffusion. If errors
# in the positions were all of the noise, V would be singular.
_LEAST_DIFFUSION = {1: 0.1, 2: 1e-4}
# In frames. A velocity that is forgotten sooner cannot be told from motion blur.
_SHORTEST_SWIMMING_TIME = 3.0
# At order 2 the instrument's velocity is a mean over several steps: this factor times the cube root
# of the ratio of position errors to noise.
_BASELINE_FACTOR = 2.2
# In steps. A velocity that is averaged for longer says little about the present velocity.
_LONGEST_BASELINE = 10
# If the relative sd of Δt is larger than this, V uses the duration of each step, not the median.
_UNEVEN_STEPS = 0.1


class _Filter(NamedTuple):
    """The steady-state Kalman filter for the slow velocity of one type."""

    decay: float  # the velocity's correlation over one frame
    gain: float
    innovation_variance: float  # relative to the variance of the white noise


@dataclass(frozen=True)
class Noise:
    """The noise of a data set. Arrays have one entry for each type of particle."""

    types: tuple[TypeNoise, ...]
    shares: Floats  # the fraction of the steps that each type takes
    order: int
    dt: float  # the median duration of a step
    uneven: bool = False  # whether the steps differ in duration
    inertial: bool = False  # whether a slow velocity moves a particle further than diffusion does

    @classmethod
    def of(
        cls,
        values: Floats,
        steps: Steps,
        types: int,
        exact: bool = False,
        background: Floats | None = None,
    ) -> "Noise":
        """Fit a model of the noise to the residuals of a fit, for each type of particle.

        `values` holds the residuals of the `steps`, over √Δt, with the shape (steps, d). `types` is
        the number of types. Each type's periodogram is split into diffusion, the camera's errors
        and any persistent velocity. The residuals of `exact` (noise-free) data are the fit's own
        error, so only their size is measured. If the residuals also hold errors that are not noise,
        `background` is a series with the spectrum of those, which is subtracted.
        """
        order = steps.scheme.order
        dim = values.shape[1]
        dt = float(np.median(steps.duration[::7]))  # a sample of the steps is enough
        mean_square_response = np.mean(steps.response**2 * steps.weight[:, None])
        floor = max(_VARIANCE_FLOOR * mean_square_response / dt, 1e-300)

        energy = dots(values, values) / dim
        counts = np.bincount(steps.kind, minlength=types)
        variances = np.bincount(steps.kind, energy, types) / np.maximum(counts, 1)
        variances = np.maximum(np.where(counts, variances, energy.mean()), floor)

        by_type = [_diffusion_only(variance, dim, order) for variance in variances]
        inertial = np.zeros(types)
        if not exact:
            clipped = _without_outliers(values, steps.kind, variances, floor)
            # Each axis has its own errors. They are taken along the principal axes of the
            # residuals, so that turning the camera changes nothing.
            principal_axes = np.linalg.eigh(clipped.T @ clipped)[1]
            spectra = periodograms(clipped @ principal_axes, steps, dt)
            if background is not None:
                of_background = periodograms(background @ principal_axes, steps, dt)
                spectra = {kind: spectra[kind].less(of_background[kind]) for kind in spectra}
            for kind, periodogram in spectra.items():
                by_type[kind], inertial[kind] = _fit_type(periodogram, order, dt, floor)

        shares = counts / counts.sum()
        uneven = bool(steps.duration.std() > _UNEVEN_STEPS * dt)
        return cls(
            tuple(by_type), shares, order, dt, uneven, inertial=bool(shares @ inertial > 0.5)
        )

    @cached_property
    def _polynomials(self) -> Floats:
        """The residuals' autocovariances as polynomials in 1 / Δt: (types, LAGS, POWERS).

        The entry [type, k, p] multiplies 1 / Δt^p at a lag of k frames. If errors in the positions
        were all of the noise, the covariance of the fit's equations would be singular. So the
        diffusion is raised, if necessary, to a least fraction of the variance at the lag 0.
        """
        polynomials = np.array([noise.covariances for noise in self.types])
        least = _LEAST_DIFFUSION[self.order] * polynomials[:, 0] @ self.dt ** -np.arange(POWERS)
        polynomials[:, 0, 0] += np.maximum(least - self.sigmas**2, 0)
        return polynomials

    @cached_property
    def covariances(self) -> Floats:
        """The autocovariances c₀, c₁ and c₂ at the median Δt, of shape (types, LAGS)."""
        return self._polynomials @ self.dt ** -np.arange(POWERS)

    @property
    def variances(self) -> Floats:
        """The variance c₀ of a residual along one axis, without any slow velocity."""
        return np.maximum(self.covariances[:, 0], 1e-300)

    @property
    def long_run(self) -> Floats:
        """The long-run variance c₀ + 2c₁ + 2c₂: the variance of a sum of n residuals, over n."""
        return np.maximum(2 * self.covariances.sum(axis=1) - self.covariances[:, 0], 1e-300)

    @cached_property
    def correlations(self) -> tuple[float, ...]:
        """The autocorrelations at lags 1 and 2, pooled over the types, without trailing zeros."""
        pooled = self.shares @ self.covariances
        return tuple(map(float, np.trim_zeros(pooled[1:] / max(pooled[0], 1e-300), "b")))

    @property
    def widening(self) -> float:
        """A bound on the factor by which the correlations raise the variance of a sum."""
        return max(1 + 2 * sum(self.correlations), 1)

    @property
    def sigmas(self) -> Floats:
        """The amplitude σ of the diffusion of each type."""
        return np.sqrt([noise.diffusion for noise in self.types])

    @property
    def sigma(self) -> float:
        """The root mean square of σ over the steps of all types."""
        return float(np.sqrt(self.shares @ self.sigmas**2))

    @property
    def position_error(self) -> float:
        """The sd of the error in a measured coordinate, pooled over the axes and the types."""
        variance = float(self.shares @ [noise.errors.mean() for noise in self.types])
        return float(np.sqrt(max(variance, 0)))

    @property
    def swimming(self) -> tuple[Swimming | None, ...]:
        """Each type's persistent random velocity, as its rms speed and time; None if absent."""
        swimming: list[Swimming | None] = []
        for noise in self.types:
            dim = len(noise.errors)
            speed = float(np.sqrt(noise.velocity * dim))  # `velocity` is the variance per axis
            swimming.append(Swimming(speed, noise.time) if noise.velocity else None)
        return tuple(swimming)

    @property
    def lag(self) -> int:
        """How many frames before a step the state must be taken, to share no noise with the step.

        The fit uses that earlier state as its instrumental variable. At order 1 (overdamped motion)
        this is the last lag at which the residuals are correlated. At order 2 (with inertia) it is
        1 if the camera adds errors or blur, and otherwise 0.
        """
        if self.order == 1:
            return len(self.correlations)
        # The stencil of order 2 already allows for the correlation that diffusion gives. The
        # columns after the first multiply powers of 1 / Δt, which only the camera's noise has.
        has_camera_noise = any(noise.covariances[:, 1:].any() for noise in self.types)
        return 1 if has_camera_noise else 0

    def _filters(self) -> list[_Filter]:
        """For each type of particle, the steady Kalman filter that predicts its swimming velocity.

        The residuals are taken as white noise plus a velocity whose correlation decays
        exponentially. For a type that has no such velocity, the filter changes nothing.
        """
        filters = []
        for noise, white_variance in zip(self.types, self.long_run, strict=True):
            decay = np.exp(-self.dt / noise.time) if noise.velocity else 0.0
            slow_variance = noise.velocity * self.dt / white_variance
            filters.append(_Filter(float(decay), *steady_filter(slow_variance, decay)))
        return filters

    def applied_to(self, scheme: Scheme) -> Scheme:
        """Return a copy of `scheme` that allows for this noise.

        A scheme says at which frames a fit takes the parts of its equations, and what it assumes of
        the noise. If any type of particle has a persistent velocity (swims), the scheme gets the
        Kalman filters that remove it, as its `memory`. Otherwise it gets the correlations between
        successive residuals, and at order 2 the number of steps to average a velocity over, as its
        `baseline`. Euler's scheme assumes white noise, and is returned unchanged.
        """
        if scheme.name == "euler":
            return scheme
        scheme = replace(scheme, memory=(), covariances=())
        if any(self.swimming):
            memory = tuple((decay, gain) for decay, gain, _ in self._filters())
            return replace(scheme, correlations=(), memory=memory)
        scheme = replace(scheme, correlations=self.correlations)
        if self.order == 2:
            # The variance that position errors give a velocity falls with the square of its
            # baseline, and the velocity's own change grows in proportion to the baseline.
            error_ratio = 6 * self.position_error**2 / self.dt**3 / (self.shares @ self.long_run)
            best_baseline = np.rint(_BASELINE_FACTOR * np.cbrt(error_ratio))
            baseline = int(np.clip(best_baseline, 1, _LONGEST_BASELINE))
            scheme = replace(scheme, baseline=baseline, position_error=self.position_error)
        # One set of correlations cannot serve steps that differ in their duration or their type.
        if self.lag and (self.uneven or len(self.types) > 1):
            relative = self._polynomials / self.variances_under(scheme)[:, None, None]
            scheme = replace(scheme, covariances=tuple(relative.ravel().tolist()))
        return scheme

    def variances_under(self, scheme: Scheme) -> Floats:
        """For each type of particle, the variance of the noise that scales the fit's error bars.

        The fit solves A a = b, and sums a matrix V that is the covariance of b for noise of unit
        variance, with the correlations or the Kalman filter (`memory`) that `scheme` assumes. V
        times the result is the actual covariance. The scheme may hold the correlations of an
        earlier fit. The basis functions vary slowly along a track, so the factor is chosen to give
        a long sum of residuals its true variance.
        """
        if scheme.memory:
            # A filtered V lacks the short correlations, so take the larger of the two variances.
            innovation_variances = [kalman.innovation_variance for kalman in self._filters()]
            return np.maximum(self.variances, self.long_run) * innovation_variances
        if scheme.correlations:
            return self.long_run / (1 + 2 * sum(scheme.correlations))
        return self.variances


def _diffusion_only(variance: float, dim: int, order: int) -> TypeNoise:
    """The noise of pure diffusion whose residuals have this `variance`.

    `dim` is the dimension of space. The residuals are those of the steps if the equation of motion
    has the `order` 1, and of the changes of velocity at order 2, in both cases over √Δt.
    """
    covariances = np.zeros((LAGS, POWERS))
    covariances[0, 0] = variance
    if order == 2:  # successive second differences share a step, and have the correlation 1/4
        covariances[1, 0] = variance / 4
    diffusion = variance * (1 + order) / 2  # a residual's variance is σ², or 2σ²/3 at order 2
    return TypeNoise(diffusion, errors=np.zeros(dim), covariances=covariances)


def _without_outliers(values: Floats, kind: Integers, variances: Floats, floor: float) -> Floats:
    """Shorten the outliers among the residuals `values` (steps, d), and keep their variance.

    `kind` is the type of each step's particle. After the clipping, each type is scaled back up to
    its entry of `variances`. Outliers thus count in the size of the noise, but not in the shape of
    its spectrum. `floor` is a tiny variance that guards the division.
    """
    types = len(variances)
    dim = values.shape[1]
    energy = dots(values, values) / dim
    typical = [trimmed_variance(energy[kind == k], dim) for k in range(types)]
    limit = rare_energy(dim, _OUTLIER_PROBABILITY) * np.take(typical, kind)
    clipped = np.minimum(energy, limit)
    counts = np.bincount(kind, minlength=types)
    clipped_variances = np.bincount(kind, clipped, types) / np.maximum(counts, 1)
    restoring = variances / np.maximum(clipped_variances, floor)
    scale = clipped / (energy + 1e-300) * np.take(restoring, kind)
    return values * np.sqrt(scale)[:, None]


def _fit_type(
    periodogram: Periodogram, order: int, dt: float, floor: float
) -> tuple[TypeNoise, bool]:
    """Fit the noise of one type of particle to the `periodogram` of its residuals.

    Return the noise, and whether the motion is inertial: whether a persistent random velocity moves
    a particle further in one step of `dt` than diffusion does. Such a velocity is sought only if
    the equation of motion has the `order` 1. It is kept only if it lasts for several frames and is
    not inertial. `floor` is the least variance that the noise may have.
    """
    noise = fit_noise(periodogram, order, dt, floor, slow=order == 1)
    # `velocity` is the variance v² of that velocity, and `diffusion` the square of the noise's
    # amplitude σ. In one step they give the mean square displacements v² dt² and σ² dt.
    inertial = noise.velocity * dt > noise.diffusion
    if noise.time < _SHORTEST_SWIMMING_TIME * dt:
        noise = noise.as_diffusion(dt)
    elif inertial:
        # Motion so persistent belongs at order 2, whatever its cause. If the fit stays at order 1,
        # the velocity is left out, and σ stands for it as well as it can.
        noise = fit_noise(periodogram, order, dt, floor, slow=False)
    return noise, inertial
