"""A random stream for each trajectory, which depends only on the seed and its index.

The streams are NumPy's SFC64, advanced side by side in vector registers, with Box and Muller's
transform. Drawing from one `Generator` for each trajectory would cost more than the forces.
"""

import hashlib
import math

import numpy as np

from pairlearn.model.checks import Floats, Integers, whole
from pairlearn.runtime.compiling import compiled, inlined
from pairlearn.runtime.intrinsics import float_of, fma, uint64
from pairlearn.simulation import elementary

_STARTS, _NOISE = 0, 1
_BITS_OF_ONE = 1023 << 52


def derive_seed(root: int, *identity: object) -> int:
    """An independent seed for whatever `identity` names."""
    name = "/".join(str(part) for part in (root, *identity))
    return int.from_bytes(hashlib.sha256(name.encode()).digest()[:16], "big")


def _words(seed: int, purpose: int, trajectories: range, each: int) -> Integers:
    """`each` random words for each trajectory, wherever the range begins."""
    source = np.random.PCG64(np.random.SeedSequence([whole("seed", seed, least=0), purpose]))
    source.advance(trajectories.start * each)
    return source.random_raw((len(trajectories), each))


def start_uniforms(seed: int, trajectories: range, each: int) -> Floats:
    """Numbers strictly between 0 and 1, of shape (trajectories, each)."""
    return ((_words(seed, _STARTS, trajectories, each) >> 12) + 0.5) * 2.0**-52


def noise_state(seed: int, trajectories: range, streams: int) -> Integers:
    """The words a, b, c of `streams` generators for each trajectory, trajectories innermost."""
    words = _words(seed, _NOISE, trajectories, 3 * streams).reshape(-1, 3, streams)
    return words.transpose(1, 2, 0).reshape(3, -1).copy()


@inlined
def _sfc64(a: int, b: int, c: int, counter: int) -> tuple[int, int, int, int]:
    word = a + b + counter
    turned = (c << uint64(24)) | (c >> uint64(40))
    return word, b ^ (b >> uint64(11)), c + (c << uint64(3)), turned + word


@inlined
def _unit(word: int) -> float:
    """The top 52 bits, as a number in (0, 1]."""
    return 2.0 - float_of(uint64(_BITS_OF_ONE) | (word >> uint64(12)))


@compiled
def draw_normals(state: Integers, draws_before: int, out: Floats) -> None:
    """Two standard normal deviates from each generator, into the two halves of `out`."""
    count = state.shape[1]
    a, b, c = state[0], state[1], state[2]
    first, second = out[:count], out[count:]
    counter = uint64(2 * draws_before + 1)
    for k in range(count):
        radial, a1, b1, c1 = _sfc64(a[k], b[k], c[k], counter)
        angular, a[k], b[k], c[k] = _sfc64(a1, b1, c1, counter + uint64(1))
        first[k], second[k] = _unit(radial), _unit(angular)
    for k in range(count):
        first[k] = math.sqrt(-2.0 * elementary.log(first[k]))
    for k in range(count):
        half_angle = (second[k] - 0.5) * math.pi
        sine, cosine, radius = elementary.sin(half_angle), elementary.cos(half_angle), first[k]
        first[k] = radius * fma(-2.0 * sine, sine, 1.0)
        second[k] = radius * (2.0 * sine * cosine)
