"""The forces that the particles of other times would exert: a negative control.

Particles that are seen at different times share the arena, its obstacles and its favourite spots,
but they cannot interact. With ρ the density of the positions at the other times, the control has
the potentials

    W = U ∗ ρ,    W = G_h ∗ ρ,    and    W = ln(G_h ∗ ρ + a small constant),

and its forces are their gradients. The U are the shapes of the fitted pair potential, and the G_h
are Gaussians of a few widths h. The first kind is the mean force that the neighbours give at each
place. A pair force that is fitted beside it is measured only by how the neighbours differ from
those that are usual there, so no steady field can pass for it. This is Mundlak's form of fixed
effects. The second kind does the same for any other smooth force. The third is the force that would
by itself give that density, by Boltzmann's law, and follows a sharp obstacle best.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
from scipy import fft

from pairlearn.model.checks import Floats, Integers
from pairlearn.model.frames import Frames
from pairlearn.model.grid import Derivative, Grid
from pairlearn.model.state import State
from pairlearn.model.terms.term import Features, Term

_WIDTHS = (1.5, 3, 6)  # h, in cells of the grid
_CELL = 1 / 8  # of the spacing of the particles, unless the grid would then be too large
_FLOOR = 0.05  # the constant in the logarithm, as a fraction of the density that a particle meets
_MOST_INTERVALS = {1: 1024, 2: 128, 3: 32}  # of the grid along each axis, by the dimension
_LONG_FILM = 10_000  # rows. Such a film shows its own arena, and shorter ones show theirs together

Potential = Callable[[Floats], Floats]  # of the distance


@dataclass(frozen=True, eq=False)
class Occupancy(Term):
    """The control's forces. Each row of the data must say in the column "map" which map it feels.

    If there are several `types`, each has coefficients of its own in one list, as snapshots need.
    """

    name = "occupancy"

    grid: Grid
    maps: Floats  # (maps, quadratic B-splines, shapes): the splines' coefficients in each W
    types: int = 1

    @classmethod
    def of(
        cls, frames: Frames, potentials: Sequence[Potential], spacing: float
    ) -> "tuple[Occupancy, Frames] | None":
        """Make the control for these pair `potentials`, and give the `frames` their column "map".

        Each half of a film feels the density of its other half. `spacing` is a usual distance
        between neighbours. Returns None if there is only one frame, or over three dimensions.
        """
        if frames.n_frames < 2 or frames.dim not in _MOST_INTERVALS:
            return None
        box = frames.box[0]
        grid = _even_grid(frames.stretched_to(box), box, _CELL * spacing)
        splines, weights = grid.quadratics(grid.clipped(grid.positions_of(frames)), [()])
        half, size = _halves(frames), int(np.prod(grid.quadratic_shape))
        count = int(half.max() | 1) + 1
        bins = half[:, None] * size + splines
        densities = np.bincount(bins.ravel(), weights.ravel(), count * size).astype(float)
        maps = _maps(densities.reshape(count, size), grid, potentials)
        other_half = half ^ 1  # the halves of one film have the numbers 2k and 2k + 1
        return cls(grid, maps), frames.with_columns(map=other_half)

    @property
    def shapes(self) -> int:
        """The number of potentials W."""
        return self.maps.shape[2]

    @property
    def size(self) -> int:
        return self.types * self.shapes

    def work(self, x: Floats, maps: Integers, derivatives: Sequence[Derivative]) -> Floats:
        """The `derivatives` of each W at the points `x`, each in its own entry of `maps`.

        A derivative is a tuple of axes. The result has the shape (points, derivatives, shapes).
        """
        splines, values = self.grid.quadratics(x, derivatives)
        return values @ self.maps[maps[:, None], splines]

    def features(self, state: State) -> Features:
        """The gradient of each W at each row, in the columns of the row's type."""
        frames = state.frames

        def gradients() -> Floats:
            axes = [(axis,) for axis in range(frames.dim)]
            return self.work(self.grid.positions_of(frames), frames.columns["map"], axes)

        first_column = frames.kind.astype(int) % self.types * self.shapes
        columns = first_column[:, None] + np.arange(self.shapes)
        return Features.of(columns, state.remembered(self, gradients).transpose(0, 2, 1))

    def tally(self, state: State, features: Features, durations: Floats, types: int) -> Floats:
        """Count nothing, since the control is never tabulated."""
        return np.zeros(1)


def _even_grid(x: Floats, box: Floats, spacing: float) -> Grid:
    """A grid over the points `x` whose knots are about `spacing` apart, or as close as is cheap."""
    whole = Grid.over(x, box, 1)
    knots = []
    for low, high in whole.knots:
        intervals = np.clip((high - low) / spacing, 4, _MOST_INTERVALS[len(box)])
        knots.append(np.linspace(low, high, int(intervals) + 1))
    return replace(whole, knots=tuple(knots))


def _halves(frames: Frames) -> Integers:
    """Number each row by its half of the data: 2k for the earlier, and 2k + 1 for the later.

    Each long film has a k of its own. The short films, or pictures, together have k = 0.
    """
    film = frames.columns["film"][frames.start[:-1]]
    is_long = np.bincount(film, frames.sizes)[film] >= _LONG_FILM
    is_long &= np.bincount(film)[film] > 1
    arena = np.unique(np.where(is_long, film, -1), return_inverse=True)[1]
    middles = np.array([np.median(np.flatnonzero(arena == k)) for k in range(arena.max() + 1)])
    is_later = np.arange(frames.n_frames) > middles[arena]
    return np.repeat(2 * arena + is_later, frames.sizes)


def _maps(densities: Floats, grid: Grid, potentials: Sequence[Potential]) -> Floats:
    """The splines' coefficients in each W, (maps, splines, shapes), for each of the `densities`.

    The convolutions are by fast Fourier transforms, with open axes padded so that nothing wraps
    around. Each density is scaled to a sum of one, so that halves of unequal length agree.
    """
    shape = grid.quadratic_shape
    cells = [knots[1] - knots[0] for knots in grid.knots]
    axes = zip(shape, grid.periodic, strict=True)
    padded = [count if wraps else fft.next_fast_len(2 * count, True) for count, wraps in axes]
    offsets = [
        fft.fftfreq(count, 1 / count) * cell for count, cell in zip(padded, cells, strict=True)
    ]
    r = np.sqrt(reduce(np.add.outer, [along**2 for along in offsets]))
    kernels = [np.exp(-((r / (width * max(cells))) ** 2) / 2) for width in _WIDTHS]
    kernels += [potential(r) for potential in potentials]
    spectra = [fft.rfftn(kernel) for kernel in kernels]

    maps = np.zeros((*densities.shape, len(kernels) + len(_WIDTHS)))
    for density, columns in zip(densities, maps, strict=True):
        if not density.any():
            continue
        spectrum = fft.rfftn(density.reshape(shape) / density.sum(), padded)
        for k, of_kernel in enumerate(spectra):
            convolved = fft.irfftn(spectrum * of_kernel, padded)
            columns[:, k] = convolved[tuple(map(slice, shape))].ravel()
        smooth = np.maximum(columns[:, : len(_WIDTHS)], 0)
        usual = np.average(smooth, axis=0, weights=density)
        columns[:, len(kernels) :] = np.log(smooth / usual + _FLOOR)
    return maps
