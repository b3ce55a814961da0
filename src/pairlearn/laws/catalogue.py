"""The laws that are tried. Each gives the drift, which is positive towards the neighbour.

A law with a potential U has the drift dU/dr, so its `energy` is in units of a drift times a
length: an energy over the friction, or at order 2 over the mass.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from pairlearn.model.checks import Floats


class Parameter(NamedTuple):
    """`role` says how it is searched for.

    The drift is linear in a "factor", and in a "positive factor". A "range" is a length over
    which the force decays, and a "distance" one at which it changes sign or ends. An "exponent"
    is a pure number, and of a "free" parameter nothing is known.
    """

    name: str
    role: str
    lengths: int | None = None  # its unit is this power of a length, times a drift if `drifts`
    drifts: bool = False

    @property
    def is_linear(self) -> bool:
        return self.role.endswith("factor")


class Law(NamedTuple):
    name: str
    phrase: str  # what a sentence calls it
    formula: str
    parameters: tuple[Parameter, ...]
    drift: Callable[..., Any]  # of r and the parameters, which broadcast


def _yukawa(r: Floats, strength: Floats, length: Floats) -> Floats:
    return -strength * np.exp(-r / length) * (1 / r + 1 / length) / r


def _morse(r: Floats, depth: Floats, length: Floats, r0: Floats) -> Floats:
    decay = np.exp((r0 - r) / length)
    return 2 * depth / length * decay * (1 - decay)


def _lennard_jones(r: Floats, epsilon: Floats, sigma: Floats) -> Floats:
    sixth = (sigma / r) ** 6
    return 24 * epsilon / r * sixth * (1 - 2 * sixth)


_ENERGY, _LENGTH = Parameter("energy", "factor", 1, True), Parameter("length", "range", 1)
_EPSILON_SIGMA = Parameter("epsilon", "positive factor", 1, True), Parameter("sigma", "distance", 1)

CATALOGUE = (
    Law("none", "no force", "drift = 0", (), lambda r: 0 * r),
    Law(
        "power",
        "a power law",
        "drift = strength r^exponent",
        (Parameter("strength", "factor", None, True), Parameter("exponent", "exponent", 0)),
        lambda r, strength, exponent: strength * r**exponent,
    ),
    Law(
        "yukawa",
        "a screened (Yukawa) law",
        "U = strength exp(−r/length) / r",
        (Parameter("strength", "factor", 2, True), _LENGTH),
        _yukawa,
    ),
    Law(
        "exponential",
        "an exponential law",
        "U = energy exp(−r/length)",
        (_ENERGY, _LENGTH),
        lambda r, energy, length: -energy / length * np.exp(-r / length),
    ),
    Law(
        "gaussian",
        "a Gaussian potential",
        "U = energy exp(−(r/length)²)",
        (_ENERGY, _LENGTH),
        lambda r, energy, length: -2 * energy * r / length**2 * np.exp(-((r / length) ** 2)),
    ),
    Law(
        "morse",
        "a Morse potential",
        "U = depth (e² − 2e), where e = exp(−(r − r0)/length)",
        (Parameter("depth", "positive factor", 1, True), _LENGTH, Parameter("r0", "distance", 1)),
        _morse,
    ),
    Law(
        "lennard_jones",
        "a Lennard-Jones potential",
        "U = 4 epsilon ((sigma/r)¹² − (sigma/r)⁶)",
        _EPSILON_SIGMA,
        _lennard_jones,
    ),
    Law(
        "wca",
        "a Weeks-Chandler-Andersen core",
        "the repulsive part of lennard_jones",
        _EPSILON_SIGMA,
        lambda r, epsilon, sigma: epsilon * np.minimum(_lennard_jones(r, np.ones(1), sigma), 0),
    ),
    Law(
        "harmonic",
        "a spring",
        "U = stiffness (r − r0)² / 2",
        (Parameter("stiffness", "factor", -1, True), Parameter("r0", "free", 1)),
        lambda r, stiffness, r0: stiffness * (r - r0),
    ),
)
