"""Euler-Maruyama steps for a group of trajectories at once.

Each axis of the state is one flat array, particle after particle, with the group's trajectories
(the lanes) innermost. All pairs (i, i + k) of all lanes are then that array against itself,
shifted by k × lanes: one contiguous loop, which vectorises for any N and any number of lanes.
"""

import numpy as np

from pairlearn.model.checks import Floats, Integers
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import fma, uint64
from pairlearn.runtime.memory import aligned_zeros
from pairlearn.simulation.forces import CompiledKernel, evaluate
from pairlearn.simulation.streams import draw_normals

_BATCH = 1024  # pairs that go through the kernel together, while they stay in the first cache


@compiled
def advance(
    state: Floats,
    kernel: CompiledKernel,
    noise: Integers,
    steps_before: int,
    gap: int,
    dt: float,
    sigma: float,
    out: Floats,
    by_trajectory: bool,
) -> None:
    """Move `state` (d, N × lanes) on, and write every `gap`-th to `out`.

    `out` is (lanes, frames, N, d) if `by_trajectory`. Otherwise it is (frames, d, N, lanes), the
    state's own order, which is quicker to write and to measure.
    """
    lanes, frames = (len(out), out.shape[1]) if by_trajectory else (out.shape[3], len(out))
    particles, flat_out = out.shape[2], out.reshape(out.size)
    sources = np.empty(state.size // lanes, np.uint64)  # of a frame's numbers, in lane 0
    for k in range(len(sources)):
        sources[k] = (k % len(state) * particles + k // len(state)) * lanes
    flat_x, flat_pull = aligned_zeros(state.size), aligned_zeros(state.size)
    x, pull = flat_x.reshape(state.shape), flat_pull.reshape(state.shape)
    kicks, phi = aligned_zeros(2 * noise.shape[1]), aligned_zeros(_BATCH + state.shape[1])
    _copy(state.reshape(state.size), flat_x)
    drift_scale, noise_scale = dt / particles, sigma * np.sqrt(dt)
    for frame in range(frames):
        for step in range(0 if frame == 0 else gap):
            sum_pulls(x, kernel, lanes, phi, pull)
            if sigma > 0:
                draw_normals(noise, steps_before + (frame - 1) * gap + step, kicks)
            for k in range(x.size):
                flat_x[k] += fma(drift_scale, flat_pull[k], noise_scale * kicks[k])
        if by_trajectory:
            _record(flat_x, sources, lanes, frames, frame, flat_out)
        else:
            _copy(flat_x, flat_out[frame * x.size :])
    _copy(flat_x, state.reshape(state.size))


@compiled
def _copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@compiled
def sum_pulls(x: Floats, kernel: CompiledKernel, lanes: int, phi: Floats, pull: Floats) -> None:
    """Σ_j φ(|x_j − x_i|)(x_j − x_i) into `pull`; `phi` is scratch space."""
    size = x.shape[1]
    pull[:] = 0.0
    shift = lanes
    while shift < size:
        first, filled = shift, 0
        while shift < size and filled < _BATCH:
            square_distances(x, uint64(shift), phi, uint64(filled))
            filled, shift = filled + size - shift, shift + lanes
        evaluate(kernel, phi[:filled])
        filled = 0
        for again in range(first, shift, lanes):
            _add_pulls(x, uint64(again), phi, uint64(filled), pull)
            filled += size - again


@compiled
def square_distances(x: Floats, shift: int, squares: Floats, at: int) -> None:
    """Of the state `x` from itself, shifted by `shift`, into `squares` from `at` on."""
    count = uint64(x.shape[1]) - shift
    for k in range(count):
        apart = x[0, k + shift] - x[0, k]
        squares[at + k] = apart * apart
    for axis in range(1, x.shape[0]):
        for k in range(count):
            apart = x[axis, k + shift] - x[axis, k]
            squares[at + k] = fma(apart, apart, squares[at + k])


@compiled
def _add_pulls(x: Floats, shift: int, phi: Floats, at: int, pull: Floats) -> None:
    count = uint64(x.shape[1]) - shift
    for axis in range(x.shape[0]):
        for k in range(count):
            pull[axis, k] = fma(phi[at + k], x[axis, k + shift] - x[axis, k], pull[axis, k])
        for k in range(count):
            j = k + shift
            pull[axis, j] = fma(phi[at + k], x[axis, k] - x[axis, j], pull[axis, j])


@compiled
def _record(x: Floats, sources: Integers, lanes: int, frames: int, frame: int, out: Floats) -> None:
    size = uint64(len(sources))
    for lane in range(uint64(lanes)):
        target = (lane * uint64(frames) + uint64(frame)) * size
        for k in range(size):
            out[target + k] = x[sources[k] + lane]
