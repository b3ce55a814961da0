"""Periodograms along tracks, and what a covariance makes of them.

Tracks are cut into pieces of a few fixed lengths, and each is expanded in sines. The amplitudes
of stationary noise are then nearly independent, and exactly so if it reaches only the next step.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.fft import dst

from pairlearn.inference.equations.steps import Steps, chains_of
from pairlearn.model.checks import Floats, Integers

_LENGTHS = (255, 127, 63, 31, 15, 7, 3, 2, 1)  # the transform is fastest at 2ᵏ − 1
_SAME_STEP = 0.2  # the width, in ln Δt, of a class of steps that count as equally long

Covariance = Callable[[Integers, float], Floats]  # at some lags, for steps of a length Δt


def pieces(track: Integers, age: Integers, lengths: Sequence[int]) -> Iterator[Integers]:
    """For each length, from the longest: the steps of as many pieces as still fit, in rows."""
    sizes = np.bincount(track)
    first, order = np.cumsum(sizes) - sizes, np.empty(len(track), int)
    order[first[track] + age] = np.arange(len(track))
    for length in lengths:
        counts = sizes // length
        if total := counts.sum():
            starts = np.repeat(first - length * (np.cumsum(counts) - counts), counts)
            yield order[(starts + length * np.arange(total))[:, None] + np.arange(length)]
        first, sizes = first + counts * length, sizes - counts * length


def powers(values: Floats, piece: Integers) -> Floats:
    """The squared amplitudes, of shape (pieces, frequencies, d)."""
    return dst(values.take(piece, axis=0), 1, axis=1, norm="ortho") ** 2


@cache
def window(length: int) -> Floats:
    """The matrix from covariances at the lags 0, 1, ... to the expected `powers`."""
    sines = dst(np.eye(length), 1, norm="ortho")
    sums = [np.sum(sines[:, : length - lag] * sines[:, lag:], axis=1) for lag in range(length)]
    return np.column_stack(sums) * np.where(np.arange(length), 2, 1)


class Periodogram(NamedTuple):
    """The mean `powers` of several groups of pieces, one group after another."""

    groups: list[tuple[int, float]]  # their length, and their Δt
    power: Floats  # (frequencies, d)
    counts: Floats  # (frequencies,) of the pieces behind each

    def expected(self, covariance: Covariance) -> Floats:
        return np.concatenate([window(n) @ covariance(np.arange(n), dt) for n, dt in self.groups])


def periodograms(values: Floats, steps: Steps, dt: float) -> dict[int, Periodogram]:
    """For each type that has steps. A track is also cut where its Δt changes."""
    classes, chains = np.rint(np.log(steps.duration / dt) / _SAME_STEP), steps.chains
    if classes.any():
        chains = chains_of(np.where(classes[steps.following] == classes, steps.following, -1))
    found: dict[int, list[tuple[tuple[int, float], Floats, Floats]]] = {}
    for piece in pieces(*chains, _LENGTHS):
        power, first, length = powers(values, piece), piece[:, 0], piece.shape[1]
        labels = steps.kind[first] + 1j * classes[first]
        for label in np.unique(labels):
            own = labels == label
            group = length, float(steps.duration[first[own]].mean())
            entry = group, power[own].mean(axis=0), np.full(length, float(own.sum()))
            found.setdefault(int(label.real), []).append(entry)
    columns = {kind: list(zip(*entries, strict=True)) for kind, entries in found.items()}
    return {
        kind: Periodogram(list(groups), np.concatenate(power), np.concatenate(counts))
        for kind, (groups, power, counts) in columns.items()
    }
