"""The Kalman filter that takes the slow part out of the noise, along each track."""

import numpy as np

from pairlearn.inference.equations.steps import Steps
from pairlearn.model.checks import Floats, Integers
from pairlearn.runtime.compiling import compiled


def steady_filter(slow: float, decay: float) -> tuple[float, float]:
    """The Kalman gain, and the innovations' variance, for unit white noise and a slow part.

    The slow part has the variance `slow`, and the correlation `decay` over one frame.
    """
    renewed = slow * (1 - decay**2)
    half = (renewed - (1 - decay**2)) / 2
    unknown = half + np.sqrt(half**2 + renewed)  # the Riccati equation's root
    return float(decay * unknown / (unknown + 1)), float(unknown + 1)


class Whitener:
    """Replaces rows by their innovations. It must be given a track's steps in order."""

    def __init__(self, steps: Steps, width: int) -> None:
        self._steps = steps
        # A prediction waits at the row of its step's instrument, which is under two frames away.
        self._predicted = np.zeros((2 * int(steps.frames.sizes.max()) + 1, width))

    def __call__(self, chosen: Integers, values: Floats) -> None:
        steps = self._steps
        assert steps.scheme.memory
        here = steps.instrument[chosen]
        there = steps.frames.successor[here].astype(np.int64)
        ring, flat = len(self._predicted), values.reshape(len(values), -1)
        slots = here.astype(np.int64) % ring, there % ring
        memory = np.array(steps.scheme.memory)[steps.kind[chosen]]
        _whiten(flat, *slots, steps.chains[1][chosen], memory, self._predicted)


def settled(steps: Steps) -> np.ndarray:
    """The steps by which the filter knows the slow part, as far as the tracks' length allows."""
    age, swims = steps.chains[1], np.array(steps.scheme.memory)[steps.kind, 1] > 0
    return age >= swims * min(2 * steps.scheme.settling, np.median(age) if len(age) else 0)


@compiled
def _whiten(
    values: Floats,
    here: Integers,
    there: Integers,
    age: Integers,
    memory: Floats,
    predicted: Floats,
) -> None:
    for k in range(len(values)):
        row, now, then, known = values[k], predicted[here[k]], predicted[there[k]], age[k] > 0
        decay, gain = memory[k, 0], memory[k, 1]
        for q in range(len(row)):
            expected = now[q] if known else 0.0
            row[q] -= expected
            then[q] = decay * expected + gain * row[q]
