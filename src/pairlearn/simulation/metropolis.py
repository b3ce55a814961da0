"""Metropolis's algorithm: snapshots of a model in equilibrium, with no need of a time scale."""

from collections.abc import Callable, Iterator

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.neighbours import Neighbours, axes_of
from pairlearn.model.state import State
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import uint64

_ACCEPTED = 0.4  # the share of the moves that the step is tuned to


def sweeps(
    start: Frames,
    mobile: np.ndarray,
    potentials: Floats,
    cutoff: float,
    external: Callable[[Frames], Floats],
    longest: float,
    seed: int,
) -> Iterator[Frames]:
    """The state after each try to move every `mobile` row, by at most `longest`.

    `potentials` has the shape (on, by, points), in kT at even distances from 0 to the `cutoff`.
    `external` gives each row's energy from its place alone, and is infinite where it may not go.
    """
    rng, now, step = np.random.default_rng(seed), start, longest / 2
    energy, dim = external(start), start.dim
    while True:
        moves = rng.normal(size=now.positions.shape) * mobile[:, None]
        lengths = np.where(mobile[:, None], np.linalg.norm(moves, axis=1, keepdims=True), 1.0)
        moves *= step * rng.random((len(moves), 1)) ** (1 / dim) / lengths
        there = external(now._replace(positions=now.positions + moves))
        allowed = np.full(len(moves), -np.inf)
        allowed[mobile] = energy[mobile] - there[mobile] + rng.exponential(size=mobile.sum())
        near = State(now).neighbours(cutoff + 2 * step)
        taken = _sweep(axes_of(now), now.kind, near, potentials, cutoff, moves, allowed)
        now = now._replace(positions=now.positions + moves * taken[:, None])
        energy = np.where(taken, there, energy)
        step = min(step * np.exp(taken[mobile].mean() - _ACCEPTED), longest)
        yield now


@compiled
def _sweep(
    axes: tuple[int, ...],
    kind: Integers,
    near: Neighbours,
    potentials: Floats,
    cutoff: float,
    moves: Floats,
    allowed: Floats,
) -> np.ndarray:
    """A move is taken if the pairs' energy rises by less than is `allowed`."""
    start, other, offset, _ = near
    taken, moved = np.zeros(len(kind), np.bool_), np.zeros_like(moves)
    last = potentials.shape[2] - 1
    for i in range(len(kind)):
        if allowed[i] == -np.inf:
            continue
        rise = 0.0
        for entry in range(start[i], start[i + 1]):
            j, old, new = other[entry], 0.0, 0.0
            for axis in range(len(axes)):
                apart = offset[entry, axis] + moved[j, axis]
                old, new = old + apart**2, new + (apart - moves[i, axis]) ** 2
            on, by = uint64(kind[i]), uint64(kind[j])
            rise += potentials[on, by, uint64(min(np.sqrt(new) * (last / cutoff) + 0.5, last))]
            rise -= potentials[on, by, uint64(min(np.sqrt(old) * (last / cutoff) + 0.5, last))]
        taken[i] = rise < allowed[i]
        for axis in range(len(axes)):
            moved[i, axis] = moves[i, axis] * taken[i]
    return taken
