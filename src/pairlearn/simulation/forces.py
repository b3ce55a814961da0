"""Kernels in compiled form: closed forms for the paper's own, a table for any other."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.kernels import (
    FormulaKernel,
    Kernel,
    LennardJonesKernel,
    OpinionKernel,
    Polyline,
)
from pairlearn.runtime.compiling import compiled
from pairlearn.runtime.intrinsics import fma, uint64
from pairlearn.simulation import elementary
from pairlearn.simulation.tables import look_up, tabulate

_TABLE, _OPINION, _LENNARD_JONES, _POLYLINE = range(4)


class CompiledKernel(NamedTuple):
    form: int
    numbers: Floats  # the table, or one row of parameters


def compile_kernel(kernel: Kernel) -> CompiledKernel:
    if type(kernel) is OpinionKernel:
        return CompiledKernel(_OPINION, np.zeros((1, 1)))
    if type(kernel) is LennardJonesKernel and (kernel.p, kernel.q) == (8, 2):
        a, b = kernel.core
        if b < 700:
            attraction, repulsion = kernel.strength * kernel.r_m**2, kernel.r_m**6
            numbers = [attraction, repulsion, kernel.r_trunc**2, a, b]
            return CompiledKernel(_LENNARD_JONES, np.array([numbers]))
    if type(kernel) is Polyline and len(kernel.knots) > 1:
        widths = np.diff(kernel.knots)
        if np.ptp(widths) < 1e-9 * widths[0]:
            numbers = [kernel.knots[0], 1 / widths.mean(), kernel.end, *kernel.values, 0.0]
            return CompiledKernel(_POLYLINE, np.array([numbers]))
    table = _table_of_formula(kernel) if type(kernel) is FormulaKernel else tabulate(kernel)
    return CompiledKernel(_TABLE, table)


@lru_cache(maxsize=4)
def _table_of_formula(kernel: FormulaKernel) -> Floats:
    """The table of a formula, cached. A Python function may change, so its table is not cached."""
    return tabulate(kernel)


@compiled
def evaluate(kernel: CompiledKernel, squares: Floats) -> None:
    """Replace each squared distance by φ there."""
    if kernel.form == _OPINION:
        opinion(squares)
    elif kernel.form == _LENNARD_JONES:
        lennard_jones(kernel.numbers[0], squares)
    elif kernel.form == _POLYLINE:
        polyline(kernel.numbers[0], squares)
    else:
        look_up(kernel.numbers, squares)


@compiled
def opinion(squares: Floats) -> None:
    for k in range(len(squares)):
        r = math.sqrt(squares[k])
        rising = r < 0.9
        from_ramp = min(max(r - (math.sqrt(0.5) if rising else 1.0), -0.05), 0.05)
        wave = elementary.sin(10 * math.pi * from_ramp)
        phi = fma(0.3 if rising else -0.5, wave, 0.7 if rising else 0.5)
        squares[k] = phi if r < 1.05 else 0.0


@compiled
def lennard_jones(numbers: Floats, squares: Floats) -> None:
    attraction, repulsion, core_edge, a, b = numbers
    for k in range(len(squares)):
        s = squares[k]
        inverse = 1.0 / max(s, core_edge)
        fourth = inverse * inverse
        outside = attraction * fourth * fma(-repulsion * inverse, fourth, 1.0)
        near = min(s, core_edge)
        sixth = near * near * near
        inside = a * elementary.exp(-b * sixth * sixth)
        squares[k] = inside if s < core_edge else outside


@compiled
def polyline(numbers: Floats, squares: Floats) -> None:
    """Evenly spaced knots. Finding the interval vectorises; reading from it does not."""
    first, scale, end, values = numbers[0], numbers[1], numbers[2], numbers[3:]
    last, cells = len(values) - 2.0, np.empty(len(squares), np.int32)
    for k in range(len(squares)):
        r = math.sqrt(squares[k])
        place = (r - first) * scale
        place = min(place, last) if place > 0 else 0.0
        cell = np.int32(place)
        # Past the end, go all the way to the zero that follows the last value.
        cells[k] = cell if r <= end else np.int32(last)
        squares[k] = place - cell if r <= end else 1.0
    for k in range(len(squares)):
        at = uint64(cells[k])
        squares[k] = fma(squares[k], values[at + uint64(1)] - values[at], values[at])
