"""exp, log, sin and cos as branch-free series, good to about 10⁻¹⁴.

A call to the C library would stop a loop from vectorising, and differs between machines.
"""

import math

from pairlearn.runtime.compiling import inlined
from pairlearn.runtime.intrinsics import bits_of, float_of, fma

_LN2 = math.log(2)
_LN2_REST = 2.3190468138462996e-17  # ln 2 less its nearest float
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a float's low bits
_EXP = tuple(1 / math.factorial(k) for k in range(11, -1, -1))
_ATANH = tuple(2 / (2 * k + 1) for k in range(9, -1, -1))
_SIN = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(9, -1, -1))
_COS = tuple((-1) ** k / math.factorial(2 * k) for k in range(9, -1, -1))


@inlined
def _horner(coefficients: tuple[float, ...], x: float) -> float:
    """An even number of coefficients, highest first, in two chains that run side by side."""
    square, odd, even = x * x, coefficients[0], coefficients[1]
    for k in range(2, len(coefficients), 2):
        odd, even = fma(odd, square, coefficients[k]), fma(even, square, coefficients[k + 1])
    return fma(odd, x, even)


@inlined
def exp(x: float) -> float:
    """For |x| < 700."""
    shifted = fma(x, 1 / _LN2, _ROUNDER)
    twos = shifted - _ROUNDER
    rest = fma(-twos, _LN2_REST, fma(-twos, _LN2, x))
    return float_of(bits_of(_horner(_EXP, rest)) + (bits_of(shifted) << 52))


@inlined
def log(x: float) -> float:
    """For positive x."""
    twos = (bits_of(x) - bits_of(math.sqrt(0.5))) >> 52
    near_one = float_of(bits_of(x) - (twos << 52))
    z = (near_one - 1) / (near_one + 1)
    return fma(float(twos), _LN2, z * _horner(_ATANH, z * z))


@inlined
def sin(x: float) -> float:
    """For |x| ≤ π/2."""
    return x * _horner(_SIN, x * x)


@inlined
def cos(x: float) -> float:
    """For |x| ≤ π/2."""
    return _horner(_COS, x * x)
