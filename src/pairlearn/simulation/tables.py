"""Any NumPy kernel as a table of cubics in s = r², which compiled code can read.

A cell is addressed by the leading bits of s, so the table has the same relative resolution at
every scale and needs no range. Each cell holds two cubics that meet at the kernel's jump or
kink, if it has one there: a piecewise smooth kernel keeps its edges sharp.
"""

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.kernels import Kernel, values_of
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import bits_of, fma, uint64

_SHIFT = 52 - 8  # 256 cells to each doubling of s
_FIRST, _STOP = (1023 - 100) << 8, (1023 + 100) << 8  # r from 2⁻⁵⁰ to 2⁵⁰
_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2


def tabulate(kernel: Kernel) -> Floats:
    """A row for each cell: the s where its cubics meet, then each one in powers of s less that."""
    edges = (np.arange(_FIRST, _STOP + 1) << _SHIFT).view(np.float64)
    low, high = edges[:-1], edges[1:]
    with np.errstate(all="ignore"):
        joint = _joints(kernel, low, high)
        return np.column_stack([joint, _cubic(kernel, joint, low), _cubic(kernel, joint, high)])


def _cubic(kernel: Kernel, origin: Floats, end: Floats) -> Floats:
    width = (end - origin)[:, None]
    values = values_of(kernel, np.sqrt(origin[:, None] + width * _NODES))
    scaled = (values - values[:, :1]) @ np.linalg.inv(np.vander(_NODES, increasing=True)).T
    scaled[:, 0] += values[:, 0]
    return scaled / np.where(width == 0, 1, width) ** np.arange(4)


def _roughness(kernel: Kernel, low: Floats, high: Floats) -> Floats:
    """The fourth difference over each interval, less what rounding could explain."""
    values = values_of(kernel, np.sqrt(np.linspace(low, high, 5)))
    return np.abs(np.diff(values, 4, axis=0)[0]) - 1e-13 * np.abs(values).max(axis=0)


def _joints(kernel: Kernel, low: Floats, high: Floats) -> Floats:
    """Each cell's least smooth point, by bisection; its middle where it is smooth."""
    low, high = low.copy(), high.copy()
    rough = np.flatnonzero(_roughness(kernel, low, high) > 0)
    for _ in range(_SHIFT):
        middle = (low[rough] + high[rough]) / 2
        left, right = (
            _roughness(kernel, low[rough], middle),
            _roughness(kernel, middle, high[rough]),
        )
        still = (left > 0) | (right > 0)
        rough, middle, go_left = rough[still], middle[still], (left > right)[still]
        if rough.size == 0:
            break
        high[rough[go_left]], low[rough[~go_left]] = middle[go_left], middle[~go_left]
    return (low + high) / 2


@compiled
def look_up(table: Floats, squares: Floats) -> None:
    """Replace each squared distance by φ there."""
    flat = table.reshape(table.size)
    for k in range(len(squares)):
        cell = min(max(bits_of(squares[k]) >> _SHIFT, _FIRST), _STOP - 1) - _FIRST
        row = uint64(9 * cell)
        t = max(squares[k], 2.0**-100) - flat[row]
        at = row + (uint64(5) - (uint64(bits_of(t)) >> uint64(63)) * uint64(4))  # by t's sign
        high = fma(flat[at + uint64(3)], t, flat[at + uint64(2)])
        squares[k] = fma(fma(high, t, flat[at + uint64(1)]), t, flat[at])
