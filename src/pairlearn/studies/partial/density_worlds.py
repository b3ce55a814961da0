"""Random worlds of densities: a few clumps that evolve under a random smooth kernel.

The batch `practice` has kernels that are sums of Gaussians. The batch `reported` has three other
families, and other seeds. Its worlds below the number 2000 were looked at during development.
"""

from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.studies.partial.mean_field import Drift, averaged_over_cells, periodic_solution

SIDE = 16.0
_BATCHES = ("practice", "reported")
_FAMILIES = {"practice": ("Gaussians",), "reported": ("sech", "damped wave", "compact")}
# By the dimension: the film's cells along an axis, the solver's points, and the frames.
_SIZES = {1: (256, 1024, 200), 2: (96, 128, 60)}


class World(NamedTuple):
    family: str
    drift: Drift
    sigma: float
    dt: float
    is_periodic: bool  # whether the fit is told of the box. If not, the clumps keep clear of it
    masses: Floats  # (frames, cells...) without noise

    @property
    def spacing(self) -> float:
        return SIDE / self.masses.shape[1]


def random_kernel(family: str, rng: np.random.Generator) -> Drift:
    """A smooth drift of one `family`, which repels at short distances and attracts further out."""
    short, ratio = rng.uniform(0.6, 1.0), rng.uniform(1.8, 2.4)
    repulsion, attraction, long = rng.uniform(1.0, 2.0), rng.uniform(0.25, 0.5), short * ratio

    def shape(s: Floats) -> Floats:
        if family == "sech":
            return 1 / np.cosh(np.minimum(1.3 * s, 50)) ** 2
        if family == "compact":  # Wendland's function
            return np.maximum(1 - s / 2.8, 0) ** 4 * (1 + 4 * s / 2.8)
        return np.exp(-(s**2))

    def drift(r: Floats) -> Floats:
        if family == "damped wave":
            return -repulsion * r * np.cos(1.5 * r / short) * np.exp(-((r / long) ** 2))
        return r * (attraction * shape(r / long) - repulsion * shape(r / short))

    return drift


def clumps(dim: int, points: int, spread: float, rng: np.random.Generator) -> Floats:
    """The masses of a few Gaussian clumps, within `spread` of the middle, at a grid's points."""
    ticks = np.arange(points) * SIDE / points
    x = np.stack(np.meshgrid(*[ticks] * dim, indexing="ij"), axis=-1)
    masses = np.zeros((points,) * dim)
    for _ in range(rng.integers(2, 5)):
        offsets = (x - SIDE / 2 - rng.uniform(-spread, spread, dim) + SIDE / 2) % SIDE - SIDE / 2
        widths = rng.uniform(0.25, 0.6, dim)
        clump = np.exp(-np.sum((offsets / widths) ** 2, axis=-1) / 2) / widths.prod()
        masses += rng.uniform(0.5, 1) * clump
    return masses / masses.sum()


def random_world(
    batch: str, number: int, dim: int, seed: int, sizes: tuple[int, int, int] | None = None
) -> World:
    """One world of a `batch`. `sizes` may give its cells, its solver's points and its frames."""
    rng = np.random.default_rng([seed, _BATCHES.index(batch), number, dim])
    family = _FAMILIES[batch][number % len(_FAMILIES[batch])]
    shape, strength = random_kernel(family, rng), rng.uniform(1.5, 3) * 2 ** (dim - 1)

    def drift(r: Floats) -> Floats:
        return strength * shape(r)

    sigma, duration, is_periodic = rng.uniform(0.3, 0.6), rng.uniform(2, 4), bool(number % 2)
    cells, points, frames = sizes or _SIZES[dim]
    times = np.linspace(0, duration, frames)
    start = clumps(dim, points, 3.0 if is_periodic else 2.0, rng)
    masses = averaged_over_cells(periodic_solution(start, SIDE, drift, sigma, times), cells)
    return World(family, drift, sigma, float(times[1]), is_periodic, masses)
