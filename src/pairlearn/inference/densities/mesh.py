"""A regular grid of cells, with the spectral methods that a smooth density allows on it.

Along a periodic axis a function is a Fourier series. Along any other it is a cosine series, whose
waves have no slope at the two ends, as the test functions of a closed box must.
"""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft, special
from scipy.interpolate import CubicSpline

from pairlearn.model.checks import Floats
from pairlearn.model.densities import Film

_TABLE_STEP = 0.25  # of k × cutoff, in the table from which a kernel's spectrum is interpolated


class Axis(NamedTuple):
    low: float
    length: float
    cells: int
    periodic: bool

    @property
    def spacing(self) -> float:
        return self.length / self.cells

    @property
    def centres(self) -> Floats:
        return self.low + (np.arange(self.cells) + 0.5) * self.spacing

    def usable(self, count: int) -> int:
        """The number of waves, at most `count`, that the cells hold. Periodic waves are paired."""
        count = min(count, self.cells)
        return count - 1 if self.periodic and count % 2 == 0 else count

    def wavenumbers(self, count: int) -> Floats:
        """Those of the first `count` waves."""
        number = np.arange(count, dtype=float)
        return np.pi / self.length * (2 * ((number + 1) // 2) if self.periodic else number)

    def waves(self, count: int, derivative: int = 0) -> Floats:
        """The first `count` orthonormal waves at the cells' centres, or a `derivative` of them."""
        k = self.wavenumbers(count)[:, None]
        phase = k * (self.centres - self.low) + derivative * np.pi / 2
        if self.periodic:
            phase[2::2] -= np.pi / 2  # the second wave of each pair is a sine
        waves = np.sqrt(2 / self.cells) * k**derivative * np.cos(phase)
        waves[0] /= np.sqrt(2)
        return waves

    def resampling(self, cells: int) -> Floats:
        """The matrix that moves masses to so many `cells`, by truncating their series.

        A cell's mass is an average over its width, which damps each wave by a sinc. That is undone,
        so the result holds the density at each new cell's centre, times the cell's width.
        """
        count = self.usable(cells)
        damping = np.sinc(self.wavenumbers(count) * self.spacing / (2 * np.pi))
        synthesis = self._replace(cells=cells).waves(count).T / damping
        return np.sqrt(self.cells / cells) * synthesis @ self.waves(count)


Mesh = tuple[Axis, ...]


def mesh_of(film: Film) -> Mesh:
    """The grid of the film's own cells."""
    each = zip(film.corner, film.sides, film.values.shape[1:], film.periodic, strict=True)
    return tuple(Axis(float(low), float(side), cells, wraps) for low, side, cells, wraps in each)


def along_axes(matrices: Sequence[Floats], array: np.ndarray) -> Floats:
    """Multiply each of the last axes of `array` by its own matrix, from the left."""
    array = array @ matrices[-1].T
    for place, matrix in enumerate(matrices[:-1], start=array.ndim - len(matrices)):
        before, after = array.shape[:place], array.shape[place + 1 :]
        array = (matrix @ array.reshape(*before, matrix.shape[1], -1)).reshape(*before, -1, *after)
    return array


def norms(components: Sequence[Floats]) -> Floats:
    """The length of each vector of a grid, whose `components` are given along each axis."""
    return np.sqrt(reduce(np.add.outer, [along**2 for along in components]))


class Convolution:
    """The drifts F(x) = Σ_y φ(|y − x|) (y − x) mass(y), for some linear splines φ, by FFT.

    The kernels are transformed as functions of a continuous distance, so their knots may be closer
    than the cells. Each is odd, so no cell acts on itself, and a cell's noise is never squared.
    """

    def __init__(self, mesh: Mesh, knots: Floats, curves: Floats) -> None:
        """`curves` (kernels, knots) are the values of each φ at the `knots`."""
        self._cells = [axis.cells for axis in mesh]
        # Empty cells are added along an axis with ends, so that no force wraps around.
        self._padded = [
            axis.cells
            if axis.periodic
            else fft.next_fast_len(axis.cells + int(knots[-1] / axis.spacing) + 1, real=True)
            for axis in mesh
        ]
        turns = [*map(fft.fftfreq, self._padded[:-1]), fft.rfftfreq(self._padded[-1])]
        ks = [2 * np.pi * own / axis.spacing for own, axis in zip(turns, mesh, strict=True)]
        volume = np.prod([axis.spacing for axis in mesh])
        self.wavenumbers = norms(ks)
        self.spectra = _radial_spectra(self.wavenumbers, knots, curves, len(mesh)) / volume
        # The shortest wave that the cells hold has no odd part.
        odd = np.ix_(*(k * (np.abs(own) < 0.5) for k, own in zip(ks, turns, strict=True)))
        self._directions = [1j * k / np.maximum(self.wavenumbers, 1e-300) for k in odd]

    def __call__(self, masses: Floats) -> list[Floats]:
        """Each component of the drifts that the `masses` cause, of shape (kernels, cells...)."""
        spectrum = fft.rfftn(masses, self._padded)
        components = []
        for direction in self._directions:
            drifts = self.spectra * (direction * spectrum)
            for axis, cells in enumerate(self._cells[:-1], start=1):
                drifts = fft.ifft(drifts, axis=axis, overwrite_x=True)
                drifts = drifts[(slice(None),) * axis + (slice(cells),)]  # without the padding
            components.append(fft.irfft(drifts, self._padded[-1])[..., : self._cells[-1]])
        return components


def _radial_spectra(k: Floats, knots: Floats, curves: Floats, dim: int) -> Floats:
    """The Hankel transforms g(k) of the kernels, such that ∫ φ(|z|) z exp(i k·z) dz = i g(k) k/|k|.

    g is the integral of φ(r) r^d B(k r), where B is 2 sin, 2π J₁ or 4π j₁ in one, two or three
    dimensions. It is taken by Gauss's rule on each interval. The result is (kernels, *k.shape).
    """
    widths = np.diff(knots)[:, None]
    nodes, weights = np.polynomial.legendre.leggauss(4 + int(k.max() * widths.max() / 2))
    r = (knots[:-1, None] + widths * (nodes + 1) / 2).ravel()
    integrands = np.array([np.interp(r, knots, curve) for curve in curves])
    integrands *= r**dim * (widths * weights / 2).ravel()
    table = np.linspace(0, k.max(), 8 + int(k.max() * knots[-1] / _TABLE_STEP))
    phases = np.outer(r, table)
    if dim == 1:
        bessel = 2 * np.sin(phases)
    elif dim == 2:
        bessel = 2 * np.pi * special.j1(phases)
    else:
        bessel = 4 * np.pi * special.spherical_jn(1, phases)
    return np.ascontiguousarray(CubicSpline(table, integrands @ bessel, axis=1)(k))
