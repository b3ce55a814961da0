"""From a film as it was recorded to the masses that the equations read.

A film is cut into clips of bounded size. Each clip is moved to a grid that is just fine enough for
its structure, so that the cost follows what the film shows, and not the camera's pixels.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import uniform_filter, uniform_filter1d

from pairlearn.inference.densities.mesh import Mesh, along_axes, mesh_of
from pairlearn.inference.statistics import Deviation
from pairlearn.model.checks import Floats
from pairlearn.model.densities import FEWEST_CELLS, Film

# By the dimension: the most test waves along an axis, and the most frames in a clip.
MOST_WAVES = {1: 192, 2: 48, 3: 14}
_CLIP_FRAMES = {1: 1024, 2: 128, 3: 96}
_FEWEST_WAVES = {1: 32, 2: 20, 3: 12}
_BEYOND_STRUCTURE = 1.3  # the test waves reach this factor past the film's shortest structure
_FAINT_POWER = 1e-9  # of the strongest wave's: a weaker wave is no structure, even without noise
_OCCUPIED = 0.02  # of the density that a particle meets: an edge with less counts as empty
_EMPTY = 1e-6  # a border that holds a smaller fraction of the mass is cut off
_TREND_DEGREE = 3  # of the polynomial in time that smooths the logarithms of the totals
_DARKEST = 0.1  # the fraction of the picture in which a background is measured


class Reading(NamedTuple):
    """How the values of the films are taken to be related to the crowd."""

    has_background: bool = False  # whether the darkest part of the picture is empty of particles
    is_open: bool = False  # whether mass crosses the occupied edges. If not, they are walls
    bleaching: float = 0.0  # the rate at which an open picture fades
    doubtful_floor: float = 0.0  # the fraction of the values that could be background or crowd


class Clip(NamedTuple):
    """Successive frames of one film, on the grid of its equations."""

    values: Floats  # (frames, cells...) in the film's own unit
    mesh: Mesh
    waves: tuple[int, ...]  # the number of test functions along each axis
    dt: float
    start: float  # the time since the film's first frame
    recorded_cells: int  # in all its frames, before they were moved to the mesh
    film: int  # its number in all the data
    first_total: float  # the sum of the film's first frame
    background: float  # the sum that a frame would have at the film's darkest level
    counts_particles: bool

    def masses(self, reading: Reading) -> Floats:
        """The mass in each cell. The whole crowd has the mass 1, unless its particles are counted.

        Between walls every frame holds the whole crowd, so scaling each removes any bleaching or
        flicker. An open picture is scaled by its first frame, and by the rate of bleaching.
        """
        if self.counts_particles:
            return self.values
        background = self.background if reading.has_background else 0.0
        values = self.values - background / self.values[0].size
        return values / self.brightness(reading).reshape(-1, *[1] * len(self.mesh))

    def brightness(self, reading: Reading) -> Floats:
        """The sum of the values that the whole crowd gives in each frame.

        A frame's total has noise, and dividing by that would shake all its cells together. So the
        totals' departures from a smooth trend are shrunk by the share that the cells' noise has in
        them, as in Wiener's filter. What remains is the light's flicker.
        """
        times = self.start + self.dt * np.arange(len(self.values))
        if reading.is_open:
            first_total = self.first_total - self.background * reading.has_background
            return first_total * np.exp(-reading.bleaching * times)
        totals = self.totals(reading)
        trend = np.exp(np.polynomial.Polynomial.fit(times, np.log(totals), _TREND_DEGREE)(times))
        # Noise is white, so the shortest test waves have as much of it as the total has.
        each = zip(self.mesh, self.waves, strict=True)
        shortest = along_axes([axis.waves(count)[-4:] for axis, count in each], self.values)
        noise = np.mean(np.diff(shortest, 2, axis=0) ** 2) / 6 * self.values[0].size
        variance = np.mean((totals - trend) ** 2)
        return totals + (trend - totals) * noise / max(variance, noise, 1e-300)

    def totals(self, reading: Reading) -> Floats:
        """The sum of each frame's values, less any background."""
        sums = self.values.reshape(len(self.values), -1).sum(axis=1)
        return sums - self.background if reading.has_background else sums

    def growth(self, reading: Reading, sign: int = 1) -> Deviation:
        """The largest relative gain of mass since the film began; or loss, for the `sign` −1.

        The totals are averaged over a tenth of the clip. Their flicker gives the standard error.
        """
        times = self.start + self.dt * np.arange(len(self.values))
        totals = self.totals(reading) * np.exp(reading.bleaching * times)
        frames = max(len(totals) // 10, 1)
        means = np.convolve(totals, np.ones(frames) / frames, "valid")
        first, first_frames = means[0], frames
        if self.start:
            first, first_frames = self.first_total - self.background * reading.has_background, 1
        gain = np.max(sign * (means - first), initial=0)
        error = np.sqrt(np.mean(np.diff(totals, 2) ** 2) / 6 * (1 / frames + 1 / first_frames))
        return Deviation(float(gain / first), float(gain / max(error, 1e-12 * first)))

    def occupied_edges(self, reading: Reading) -> np.ndarray:
        """Flag the edges, (axes, 2), at which there is mass in some quarter of the clip."""
        return _occupied_edges(self.masses(reading), self.mesh)

    def as_film(self, reading: Reading) -> Film:
        """The masses as a film, from which points can be drawn."""
        low, _, _, periodic = zip(*self.mesh, strict=True)
        spacing = np.array([axis.spacing for axis in self.mesh])
        return Film(self.masses(reading), self.dt, spacing, np.array(low), periodic)


def clips_of(film: Film, number: int) -> list[Clip]:
    """Cut the film of this `number` into clips, on a grid with a few cells for each test wave."""
    cells_in_frame, film = film.values[0].size, _cropped(film)
    own = mesh_of(film)
    # A density that meets an edge has a kink in its series, and sums over cells lose accuracy.
    meets_edge = _occupied_edges(film.values, own).any(axis=1)
    cells_per_wave = np.where(meets_edge, 3, 1.5)
    waves = _waves_needed(film, own, cells_per_wave)
    mesh = tuple(
        axis._replace(cells=min(axis.cells, count * int(np.ceil(cells))))
        for axis, count, cells in zip(own, waves, cells_per_wave, strict=True)
    )
    matrices = [old.resampling(new.cells) for old, new in zip(own, mesh, strict=True)]
    values = np.array([along_axes(matrices, frame) for frame in film.values])
    pieces = -(-len(values) // _CLIP_FRAMES[len(mesh)])
    cuts = np.linspace(0, len(values), pieces + 1).astype(int)
    background = _background(film.values)
    shared = (number, float(values[0].sum()), background, film.particles is not None)
    clips = []
    for first, stop in pairwise(cuts):
        start, recorded = first * film.dt, (stop - first) * cells_in_frame
        clips.append(Clip(values[first:stop], mesh, waves, film.dt, start, recorded, *shared))
    return clips


def _occupied_edges(masses: np.ndarray, mesh: Mesh) -> np.ndarray:
    """Flag the edges, (axes, 2), at which there is mass in some quarter of the frames."""
    occupied = np.zeros((len(mesh), 2), bool)
    for quarter in np.array_split(masses, 4):
        mean = quarter.mean(axis=0, dtype=float)
        for number, axis in enumerate(mesh):
            profile = np.moveaxis(mean, number, 0).reshape(axis.cells, -1).sum(axis=1)
            met = profile @ profile / profile.sum()
            occupied[number] |= (profile[[0, -1]] > _OCCUPIED * met) & (not axis.periodic)
    return occupied


def _cropped(film: Film) -> Film:
    """The film without the borders that stay empty, which would only use up test waves."""
    total = np.abs(film.values.sum(axis=0, dtype=float))
    kept = []
    for number, cells in enumerate(total.shape):
        profile = np.moveaxis(total, number, 0).reshape(cells, -1).sum(axis=1)
        low, high = profile.cumsum().searchsorted(np.array([_EMPTY, 1 - _EMPTY]) * profile.sum())
        border = cells if film.periodic[number] else FEWEST_CELLS // 2
        kept.append(slice(max(low - border, 0), high + 1 + border))
    corner = film.corner + film.spacing * [own.start for own in kept]
    return film._replace(values=film.values[:, *kept], corner=corner)


def _waves_needed(film: Film, mesh: Mesh, cells_per_wave: Floats) -> tuple[int, ...]:
    """The number of test waves along each axis: enough to pass the last wave that is not noise.

    The power of the waves along one axis is averaged over some frames, and over the long waves of
    the other axes. Noise is white, so the shortest waves show its level.
    """
    dim = len(mesh)
    frames = film.values[np.unique(np.linspace(0, len(film.values) - 1, 64).astype(int))]
    counts = []
    for number, axis in enumerate(mesh):
        looked_at = [other.usable(4) for other in mesh]
        looked_at[number] = axis.usable(3 * MOST_WAVES[dim])
        matrices = [other.waves(count) for other, count in zip(mesh, looked_at, strict=True)]
        power = np.array([along_axes(matrices, frame) for frame in frames]) ** 2
        power = np.moveaxis(power, number + 1, 0).reshape(looked_at[number], -1).mean(axis=1)
        noise = np.median(power[-len(power) // 4 :])
        is_structure = uniform_filter1d(power, 3) > 2 * noise + _FAINT_POWER * power.max()
        last = np.flatnonzero(is_structure).max(initial=0)
        wanted = np.clip(_BEYOND_STRUCTURE * last, _FEWEST_WAVES[dim], MOST_WAVES[dim])
        most = max(axis.cells / cells_per_wave[number], FEWEST_CELLS - 1)
        counts.append(axis.usable(int(min(wanted, most))))
    return tuple(counts)


def _background(values: np.ndarray) -> float:
    """The sum of a frame that has everywhere the level of the film's darkest part.

    The even frames choose that part and the odd frames measure it, so that noise does not lower it.
    """
    brightness = uniform_filter(values[::2].mean(axis=0, dtype=float), 5)
    darkest = brightness <= np.quantile(brightness, _DARKEST)
    return float(values[1::2, darkest].mean(dtype=float) * brightness.size)
