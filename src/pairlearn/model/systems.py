"""Particle systems, and the laws of their initial positions."""

from dataclasses import dataclass

import numpy as np

from pairlearn.model.checks import Floats, InputError, positive, whole
from pairlearn.model.kernels import Kernel, LennardJonesKernel, OpinionKernel


@dataclass(frozen=True)
class Uniform:
    """Each coordinate starts uniformly between `low` and `high`."""

    low: float
    high: float

    def __post_init__(self) -> None:
        positive("high − low", self.high - self.low)

    def quantile(self, probability: Floats) -> Floats:
        return self.low + (self.high - self.low) * probability


@dataclass(frozen=True)
class Normal:
    """Each coordinate starts normally distributed."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        positive("sd", self.sd)
        if not np.isfinite(self.mean):
            raise InputError(f"mean must be finite; got {self.mean}")

    def quantile(self, probability: Floats) -> Floats:
        from scipy.special import ndtri

        return self.mean + self.sd * ndtri(probability)


@dataclass(frozen=True)
class System:
    """dx_i = (1/N) Σ_j φ(|x_j − x_i|)(x_j − x_i) dt + σ dB_i, with φ any NumPy function of r."""

    kernel: Kernel
    n_particles: int
    dim: int
    sigma: float
    initial: Uniform | Normal

    def __post_init__(self) -> None:
        if not callable(self.kernel):
            raise InputError(f"kernel must be a function of the distance; got {self.kernel!r}")
        if not isinstance(self.initial, Uniform | Normal):
            raise InputError(f"initial must be a Uniform or a Normal; got {self.initial!r}")
        whole("n_particles", self.n_particles, least=2)
        whole("dim", self.dim)
        positive("sigma", self.sigma, or_zero=True)


def opinion_dynamics(sigma: float = 0.1) -> System:
    """The paper's first example: ten opinions on a line (Table 3)."""
    return System(OpinionKernel(), n_particles=10, dim=1, sigma=sigma, initial=Uniform(0, 8))


def lennard_jones(sigma: float = 0.05) -> System:
    """The paper's second example: ten particles in the plane (Tables 5 and 6)."""
    return System(LennardJonesKernel(), n_particles=10, dim=2, sigma=sigma, initial=Normal(0, 1))
