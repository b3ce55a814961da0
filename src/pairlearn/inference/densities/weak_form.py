"""The mean-field equation in its weak form, which takes no derivative of the data.

For a test function ψ, and with ⟨f⟩ the sum of f times the mass of each cell,

    d⟨ψ⟩/dt = Σ_p a_p ⟨∇ψ · F_p⟩ + D ⟨Δψ⟩ − β ⟨ψ⟩.

F_p is the drift of one basis function of a term, D = σ²/2, and β is a rate of bleaching. The
equation is linear in the unknowns (a, D, β). The test functions are products of one wave along each
axis. Near an edge that mass crosses they are brought to zero, so the flux there is not needed.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np

from pairlearn.inference.densities.clips import Clip, Reading
from pairlearn.inference.densities.fields import cardinal_splines
from pairlearn.inference.densities.mesh import Axis, Convolution, along_axes, norms
from pairlearn.model.checks import Floats
from pairlearn.model.terms.field import Field
from pairlearn.model.terms.pair import Pair
from pairlearn.model.terms.term import Term

DIFFUSION, BLEACHING = -2, -1  # the places of D and β among the unknowns
_RAMP = 1 / 6  # of the picture's side: the width over which the test functions fall to zero
_WIDEST_MARGIN = 1 / 4  # of the side


class Moments(NamedTuple):
    """Both sides of the weak form, for each frame of a clip and each test function."""

    form: "WeakForm"
    values: Floats  # (frames, functions) ⟨ψ⟩
    rates: Floats  # (frames, unknowns, functions) what each unknown adds to d⟨ψ⟩/dt

    @property
    def clip(self) -> Clip:
        return self.form.clip

    @property
    def wavenumbers(self) -> Floats:
        """The length of each test function's wave vector."""
        each = zip(self.clip.mesh, self.clip.waves, strict=True)
        return norms([axis.wavenumbers(count) for axis, count in each]).ravel()

    @property
    def graininess(self) -> float:
        """The rms of ⟨ψ⟩ for the shortest waves, which is that of white noise in any wave."""
        is_short = self.wavenumbers >= np.quantile(self.wavenumbers, 0.8)
        return float(np.sqrt(np.mean(self.values[:, is_short] ** 2)))


class WeakForm:
    """The test functions of one clip, and the sums over its cells that they define."""

    def __init__(self, clip: Clip, reading: Reading, margin: float = 0.0) -> None:
        """The test functions are zero within the `margin` of an open edge."""
        self.clip, self.masses = clip, clip.masses(reading)
        occupied = clip.occupied_edges(reading)
        self.meets_edge, self.open_edges = bool(occupied.any()), occupied & reading.is_open
        each = zip(clip.mesh, self.open_edges, strict=True)
        self.windows = [_window(axis, is_open, margin) for axis, is_open in each]
        # For each axis: the functions, their slopes and their curvatures, each (functions, cells).
        self._factors = []
        for axis, count, window in zip(clip.mesh, clip.waves, self.windows, strict=True):
            held = axis.usable(axis.cells)
            series = (axis.waves(count) * window) @ axis.waves(held).T
            self._factors.append([series @ axis.waves(held, order) for order in range(3)])

    @property
    def weight(self) -> Floats:
        """The factor of the test functions on each cell. It is 1 unless an open edge is near."""
        return reduce(np.multiply.outer, self.windows)

    def moments(self, terms: tuple[Term, ...]) -> Moments:
        """Evaluate the weak form for every basis function of the `terms`."""
        masses, axes = self.masses, range(len(self.clip.mesh))
        values = self.summed(masses)
        rates = np.empty((len(masses), sum(term.size for term in terms) + 2, values.shape[1]))
        first = 0
        for term in terms:
            own = rates[:, first : first + term.size]
            if isinstance(term, Pair):
                convolution = Convolution(self.clip.mesh, term.edges, np.eye(term.size))
                for frame, mass in enumerate(masses):
                    own[frame] = self.carried(mass, convolution(mass))
            else:
                assert isinstance(term, Field)
                own[:] = self._field_rates(term)
            first += term.size
        rates[:, DIFFUSION] = sum(self.summed(masses, axis, order=2) for axis in axes)
        rates[:, BLEACHING] = -values
        return Moments(self, values, rates)

    def carried(self, mass: Floats, drifts: list[Floats]) -> Floats:
        """⟨∇ψ · F⟩ for one frame's `mass`, and the components of some `drifts` (any, cells...)."""
        rates = [self.summed(mass * drift, axis, order=1) for axis, drift in enumerate(drifts)]
        return reduce(np.add, rates)

    def pull_from_outside(self, pair: Pair, coefficients: Floats) -> Floats:
        """What the mass beyond the open edges might add to d⟨ψ⟩/dt: (frames, functions).

        That mass is not seen. It is guessed by continuing the density at each edge outwards.
        """
        mesh = self.clip.mesh
        widths = [
            is_open * int(min(pair.cutoff / axis.spacing, _WIDEST_MARGIN * 2 * axis.cells))
            for axis, is_open in zip(mesh, self.open_edges, strict=True)
        ]
        wider, inside = [], []
        for axis, (below, above) in zip(mesh, widths, strict=True):
            cells = axis.cells + below + above
            wider.append(axis._replace(length=cells * axis.spacing, cells=cells))
            inside.append(slice(below, below + axis.cells))
        convolution = Convolution(tuple(wider), pair.edges, coefficients[None])
        rates = []
        for mass in self.masses:
            outside = np.pad(mass, widths, mode="edge")
            outside[*inside] = 0
            rates.append(self.carried(mass, [drift[:, *inside] for drift in convolution(outside)]))
        return np.concatenate(rates)

    def _matrices(self, axis: int, order: int) -> list[Floats]:
        """The factors of the test functions' derivative of this `order` along one `axis`."""
        return [own[order if k == axis else 0] for k, own in enumerate(self._factors)]

    def summed(self, arrays: Floats, axis: int = 0, order: int = 0) -> Floats:
        """The sums of some `arrays` (any, cells...) times a derivative of each test function."""
        return along_axes(self._matrices(axis, order), arrays).reshape(len(arrays), -1)

    def _field_rates(self, field: Field) -> Floats:
        """⟨∇ψ · F⟩ for each of the field's basis functions, of shape (frames, size, functions).

        Each is a product of one cubic spline along each axis, as each ψ is a product of waves. So
        the sum over the cells is taken one axis at a time.
        """
        grid, dim = field.grid, field.dim
        splines = cardinal_splines(grid, [axis.centres for axis in self.clip.mesh])
        shape = [size for pair in zip(grid.shape, self.clip.waves, strict=True) for size in pair]
        nodes_first = (0, *range(1, 2 * dim, 2), *range(2, 2 * dim + 1, 2))
        components = []
        for component in range(dim):
            products = [
                (own.T[:, None] * waves).reshape(-1, waves.shape[1])
                for own, waves in zip(splines, self._matrices(component, order=1), strict=True)
            ]
            sums = along_axes(products, self.masses).reshape(-1, *shape).transpose(nodes_first)
            components.append(sums.reshape(len(sums), grid.size, -1))
        return np.concatenate(components, axis=1)


def _window(axis: Axis, is_open: np.ndarray, margin: float) -> Floats:
    """A smooth factor on each cell: 0 within the `margin` of an open end, and 1 further in."""
    margin = min(margin, _WIDEST_MARGIN * axis.length)
    depths = np.array([axis.centres - axis.low, axis.low + axis.length - axis.centres])[is_open]
    t = np.clip((depths - margin) / (_RAMP * axis.length), 0, 1)
    return np.prod(t - np.sin(2 * np.pi * t) / (2 * np.pi), axis=0)
