"""Periodograms of the residuals along tracks, and their expected values for a given covariance.

Tracks are cut into pieces of a few fixed lengths. A piece x of length n is expanded in sines (the
discrete sine transform of type I), and its periodogram is the squared amplitudes:

    I_k = (Σ_t S_kt x_t)²,  where S_kt = √(2 / (n + 1)) sin(π k t / (n + 1)).

The amplitudes of stationary noise are nearly independent, and exactly so if only successive steps
are correlated. Pieces of equal length are averaged, as in Bartlett's method.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dst
from scipy.ndimage import uniform_filter1d

from pairlearn.inference.equations.steps import Steps, chains_of
from pairlearn.model.checks import Floats, Integers

# The lengths of the pieces, in steps. The transform is fastest for the lengths 2ᵏ − 1.
_LENGTHS = (255, 127, 63, 31, 15, 7, 3, 2, 1)
# The width, in ln Δt, of a class of steps that count as equally long.
_DURATION_CLASS_WIDTH = 0.2

# A function from some lags, in frames, and the duration Δt of a step, to the autocovariances.
Covariance = Callable[[Integers, float], Floats]


def pieces(track: Integers, age: Integers, lengths: Sequence[int]) -> Iterator[Integers]:
    """Cut tracks into pieces, taking as many of each of the `lengths` as fit, longest first.

    `track` and `age` give each step's track and its place along that track. For each length that is
    used, this yields the indices of the steps, of shape (pieces, length).
    """
    remaining = np.bincount(track)
    first = np.cumsum(remaining) - remaining
    steps_by_track = np.empty(len(track), int)
    steps_by_track[first[track] + age] = np.arange(len(track))
    for length in lengths:
        counts = remaining // length
        total = counts.sum()
        if total:
            starts = np.repeat(first - length * (np.cumsum(counts) - counts), counts)
            yield steps_by_track[(starts + length * np.arange(total))[:, None] + np.arange(length)]
        first = first + counts * length
        remaining = remaining - counts * length


def powers(values: Floats, piece: Integers) -> Floats:
    """The periodograms (pieces, length, d) of `values` (steps, d), for an array from `pieces`."""
    return dst(values.take(piece, axis=0), 1, axis=1, norm="ortho") ** 2


@cache
def window(length: int) -> Floats:
    """The matrix that maps autocovariances at the lags 0, 1, ... to the expected periodogram.

    The periodogram is the square of the discrete sine transform of a series of this `length`. The
    matrix has the shape (frequencies, lags), and both number `length`.
    """
    sines = dst(np.eye(length), 1, norm="ortho")
    overlaps = [np.sum(sines[:, : length - lag] * sines[:, lag:], axis=1) for lag in range(length)]
    multiplicity = np.where(np.arange(length) == 0, 1, 2)  # the lags k and −k count alike
    return np.column_stack(overlaps) * multiplicity


class Periodogram(NamedTuple):
    """The mean periodograms of several groups of pieces, joined along the frequency axis."""

    groups: list[tuple[int, float]]  # for each group, the length of its pieces and their Δt
    power: Floats  # (frequencies, d)
    counts: Floats  # (frequencies,) the number of pieces that were averaged

    def expected(self, covariance: Covariance) -> Floats:
        """The expected `power` along one axis, (frequencies,), for noise with this covariance."""
        return np.concatenate(
            [window(length) @ covariance(np.arange(length), dt) for length, dt in self.groups]
        )

    def less(self, background: "Periodogram") -> "Periodogram":
        """This periodogram less that of a `background`, which was cut into the same pieces.

        The difference is less certain where the background is strong, so its counts are reduced
        there, by the ratio of the variances. That ratio is taken from smoothed spectra.
        """
        cuts = np.cumsum([length for length, _ in self.groups])[:-1]

        def smoothed(power: Floats) -> Floats:
            by_group = np.split(power.mean(axis=1), cuts)
            return np.concatenate([uniform_filter1d(part, len(part) // 8 + 1) for part in by_group])

        ratio = np.minimum(smoothed(background.power) / (smoothed(self.power) + 1e-300), 0.9)
        counts = self.counts * (1 - ratio) ** 2 / (1 + ratio**2)
        return Periodogram(self.groups, self.power - background.power, counts)


def periodograms(values: Floats, steps: Steps, dt: float) -> dict[int, Periodogram]:
    """The mean periodogram of the residuals along the tracks, for each type of particle.

    `values` (steps, d) holds the residual of each of the `steps`, whose usual duration is `dt`.
    Tracks are cut into pieces of a few fixed lengths, and also where Δt changes. Pieces of the same
    type, length and Δt are averaged, and each type's averages are joined along the frequency axis.
    The keys are the indices of the types that have steps.
    """
    duration_class = np.rint(np.log(steps.duration / dt) / _DURATION_CLASS_WIDTH)
    chains = steps.chains
    if duration_class.any():
        same_class = duration_class[steps.following] == duration_class
        chains = chains_of(np.where(same_class, steps.following, -1))

    by_type: dict[int, list[Periodogram]] = {}
    for piece in pieces(*chains, _LENGTHS):
        power = powers(values, piece)
        first_steps = piece[:, 0]
        length = piece.shape[1]
        # A complex number holds the type and the class in one label, which `unique` can sort.
        labels = steps.kind[first_steps] + 1j * duration_class[first_steps]
        for label in np.unique(labels):
            in_group = labels == label
            duration = float(steps.duration[first_steps[in_group]].mean())
            counts = np.full(length, float(in_group.sum()))
            group = Periodogram([(length, duration)], power[in_group].mean(axis=0), counts)
            by_type.setdefault(int(label.real), []).append(group)
    return {kind: _joined(groups) for kind, groups in by_type.items()}


def _joined(parts: list[Periodogram]) -> Periodogram:
    """Join periodograms along the frequency axis."""
    return Periodogram(
        [group for part in parts for group in part.groups],
        np.concatenate([part.power for part in parts]),
        np.concatenate([part.counts for part in parts]),
    )
