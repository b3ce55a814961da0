"""Solvers of the mean-field equation, and of its particles. They share no code with the estimator.

A `drift` is a function of the distance: the speed towards the whole mass, if that were so far away.
It is r φ(r). Every solver samples it on its own grid, which is finer than the film's.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft
from scipy.linalg import solve_banded
from scipy.special import exprel

from pairlearn.model.checks import Floats

Drift = Callable[[Floats], Floats]


def _kernel_spectra(drift: Drift, shape: tuple[int, ...], spacing: float) -> list[np.ndarray]:
    """For each axis, the spectrum that turns masses on a periodic grid into that component."""
    offsets = np.meshgrid(*(fft.fftfreq(n, 1 / (n * spacing)) for n in shape), indexing="ij")
    r = np.maximum(np.sqrt(sum(along**2 for along in offsets)), 1e-12)
    return [1j * fft.rfftn(-drift(r) * along / r).imag for along in offsets]


def periodic_solution(
    start: Floats,
    side: float,
    drift: Drift,
    sigma: float,
    times: Floats,
    field: Floats | None = None,
) -> Floats:
    """The masses at the `times` in a periodic cube, by a pseudospectral method.

    `start` holds the masses at the grid's points, and `field` (d, points...) any external drift.
    The steps are those of the classical Runge-Kutta rule, with an integrating factor for diffusion.
    """
    shape, spacing = start.shape, side / len(start)
    turns = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    ks = np.meshgrid(*(2 * np.pi * own / spacing for own in turns), indexing="ij")
    kernels = _kernel_spectra(drift, shape, spacing)
    decay = sigma**2 / 2 * sum(k**2 for k in ks)
    stiffness = np.abs(sum(k * kernel for k, kernel in zip(ks, kernels, strict=True))).max()

    def rate(spectrum: np.ndarray) -> tuple[np.ndarray, float]:
        masses = fft.irfftn(spectrum, shape)
        drifts = np.array([fft.irfftn(kernel * spectrum, shape) for kernel in kernels])
        drifts += 0 if field is None else field
        change = sum(-1j * k * fft.rfftn(masses * own) for k, own in zip(ks, drifts, strict=True))
        fastest = np.pi / spacing * np.abs(drifts).sum(axis=0).max() + stiffness * masses.max()
        return np.asarray(change), fastest

    spectrum, frames = fft.rfftn(start), [start]
    for interval in np.diff(times):
        steps = max(int(np.ceil(interval * rate(spectrum)[1] / 2)), 2)
        dt = interval / steps
        half = np.exp(-decay * dt / 2)
        for _ in range(steps):
            first = rate(spectrum)[0]
            second = rate(half * (spectrum + dt / 2 * first))[0]
            third = rate(half * spectrum + dt / 2 * second)[0]
            fourth = rate(half**2 * spectrum + dt * half * third)[0]
            spectrum = half**2 * (spectrum + dt / 6 * first)
            spectrum += dt / 6 * (2 * half * (second + third) + fourth)
        frames.append(fft.irfftn(spectrum, shape))
    return np.array(frames)


def averaged_over_cells(masses: Floats, cells: int) -> Floats:
    """The masses in so many `cells` along each axis, from a `periodic_solution` on a finer grid.

    The density's Fourier series is integrated over each cell. The grid's first point is a corner.
    """
    for axis in range(1, masses.ndim):
        points = masses.shape[axis]
        harmonics = fft.fftfreq(points, 1 / points)
        centres = (np.arange(cells)[:, None] + 0.5) / cells
        integrals = np.exp(2j * np.pi * harmonics * centres) * np.sinc(harmonics / cells) / cells
        masses = np.moveaxis(np.tensordot(fft.fft(integrals).real, masses, (1, axis)), 0, axis)
    return np.maximum(masses, 0)


def solution_between_walls(
    start: Floats, side: float, drift: Drift, sigma: float, times: Floats, steps: int
) -> Floats:
    """The masses in the cells of a line with a wall at each end, with `steps` between the `times`.

    The flux is that of Scharfetter and Gummel, and the rule in time is Crank and Nicolson's. The
    drift at the middle of a step is extrapolated from the last two steps.
    """
    cells, diffusion = len(start), sigma**2 / 2
    spacing = side / cells
    offsets = (np.arange(1 - cells, cells - 1) + 0.5) * spacing  # from a cell to a face
    size = fft.next_fast_len(3 * cells)
    kernel = fft.rfft(-np.sign(offsets) * drift(np.abs(offsets)), size)
    masses, earlier, frames = start, start, [start]
    for interval in np.diff(times):
        for _ in range(steps):
            middle = fft.rfft(1.5 * masses - 0.5 * earlier, size)
            at_faces = fft.irfft(kernel * middle, size)[cells - 1 : 2 * cells - 2]
            peclet = at_faces * spacing / diffusion
            rate = interval / steps / 2 * diffusion / spacing**2
            rightwards, leftwards = rate / exprel(-peclet), rate / exprel(peclet)
            bands = np.array([np.append(0, -leftwards), np.ones(cells), np.append(-rightwards, 0)])
            bands[1] -= bands[0] + bands[2]
            earlier, masses = masses, 2 * solve_banded((1, 1), bands, masses) - masses
        frames.append(masses)
    return np.array(frames)


def particle_paths(
    start: Floats,
    drift: Drift,
    sigma: float,
    times: Floats,
    steps: int,
    rng: np.random.Generator,
    cells: int,
) -> Floats:
    """Paths (times, particles, d) in open space, with `steps` of Heun's rule between the `times`.

    Every particle feels every other, by the particle-mesh method: the masses are shared among the
    corners of their cells, on a grid that spans the crowd with so many `cells` along an axis.
    """
    x, frames = start, [start]
    for interval in np.diff(times):
        low = x.min() - 0.1 * np.ptp(x)
        spacing = 1.2 * np.ptp(x) / cells
        kernels = _kernel_spectra(drift, (2 * cells,) * x.shape[1], spacing)
        dt = interval / steps
        for _ in range(steps):
            kick = sigma * np.sqrt(dt) * rng.standard_normal(x.shape)
            first = _mesh_drifts((x - low) / spacing, kernels, 2 * cells)
            second = _mesh_drifts((x + dt * first + kick - low) / spacing, kernels, 2 * cells)
            x = x + dt * (first + second) / 2 + kick
        frames.append(x)
    return np.array(frames)


def _mesh_drifts(places: Floats, kernels: list[np.ndarray], size: int) -> Floats:
    """The drifts at some `places`, which are in cells of a periodic grid of this `size`."""
    shape = (size,) * places.shape[1]
    nodes, weights = np.zeros((1, 1), int), np.ones((1, 1))
    for along in places.T:
        left = np.floor(along).astype(int)
        fraction = along - left
        nodes = np.concatenate([nodes * size + left % size, nodes * size + (left + 1) % size])
        weights = np.concatenate([weights * (1 - fraction), weights * fraction])
    masses = np.bincount(nodes.ravel(), weights.ravel(), np.prod(shape)) / len(places)
    spectrum = fft.rfftn(masses.reshape(shape))
    fields = (fft.irfftn(kernel * spectrum, shape).ravel() for kernel in kernels)
    return np.column_stack([(field[nodes] * weights).sum(axis=0) for field in fields])
