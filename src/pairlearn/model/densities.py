"""Films of densities: how much of a crowd lies in each cell of a regular grid, frame by frame."""

import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.model.checks import Floats, InputError, numbers, positive
from pairlearn.model.origins import Origin
from pairlearn.model.recordings import Recording
from pairlearn.model.trajectories import Trajectories, from_recordings

FEWEST_FRAMES = 4
FEWEST_CELLS = 8  # along each axis
_STAND_INS = 24  # points in each frame, that stand for a film while the data are surveyed
_NOISE_SDS = 10.0  # a camera's noise leaves no value further below zero
_ROUNDING = 1e-3  # of the largest value: a solver or a filter may leave so much below zero
_SAME_LENGTH = 1e-3  # the relative difference between two lengths that only rounding causes


class Film(NamedTuple):
    """One film. Each value is proportional to the mass in its cell."""

    values: np.ndarray  # (frames, then the cells along x, y and z), in the type that they came in
    dt: float
    spacing: Floats  # (d,) the sides of a cell
    corner: Floats  # (d,) the lowest point of the first cell
    periodic: tuple[bool, ...]
    particles: float | None = None  # in a frame on average, if the values count them

    @property
    def sides(self) -> Floats:
        """The picture's length along each axis."""
        return self.spacing * self.values.shape[1:]

    @property
    def box(self) -> Floats:
        """The periods, with 0 along an axis that is not periodic."""
        return self.sides * self.periodic

    def scaled(self, factors: Sequence[float]) -> "Film":
        """The film with its lengths multiplied by one factor, or by one for each axis."""
        return self._replace(spacing=self.spacing * factors, corner=self.corner * factors)

    def drawn(self, frame: int, count: int, rng: np.random.Generator) -> Floats:
        """Draw `count` independent points from the density of one `frame`: (count, d)."""
        mass = np.maximum(self.values[frame], 0).cumsum(dtype=float)
        cells = mass.searchsorted(rng.random(count) * mass[-1], "right")
        places = np.column_stack(np.unravel_index(cells, self.values.shape[1:]))
        return self.corner + self.spacing * (places + rng.random(places.shape))


class Densities:
    """Films of the density of a crowd whose particles are too many to resolve.

    Parameters
    ----------
    values
        Of shape (trajectories, frames, then the cells along x, y and z), in one to three
        dimensions. They may be counts, intensities or concentrations, in any unit. A fit scales
        each film's mass to 1, so that its estimate is the kernel φ of the mean-field equation.
    dt
        The time between successive frames.
    spacing
        The side of a cell, or that along each axis.
    box
        The periods of a periodic box, with 0 along an axis that is not periodic. A period must be
        the length of the film along that axis.

    Attributes
    ----------
    notes, length_unit, time_unit
        As for `Trajectories`.

    Examples
    --------
    >>> x, t = np.linspace(-8, 8, 80), np.linspace(1, 2, 11)[:, None]
    >>> spreading = np.exp(-(x**2) / (2 * t)) / np.sqrt(t)
    >>> pl.Densities(spreading[None], dt=0.1, spacing=x[1] - x[0])
    <Densities: 1 film, 11 frames, 80 cells, dt 0.1>
    """

    notes: tuple[str, ...] = ()
    length_unit: str | None = None
    time_unit: str | None = None

    def __init__(
        self, values: ArrayLike, dt: float, spacing: ArrayLike, box: ArrayLike | None = None
    ) -> None:
        array = _as_array(values)
        if not 3 <= array.ndim <= 5:
            raise InputError(
                "values must have shape (trajectories, frames, then 1 to 3 axes of space); "
                f"got {array.shape}"
            )
        if not len(array):
            raise InputError("the film is empty: it has no trajectory")
        self._films = tuple(checked_film(one, dt, spacing, box) for one in array)
        self._origins = tuple(Origin(str(number)) for number in range(len(array)))

    @classmethod
    def _of_films(cls, films: Sequence[Film], origins: Sequence[Origin]) -> "Densities":
        """Densities from `films` that were checked already. They may differ in their shapes."""
        data = cls.__new__(cls)
        data._films, data._origins = tuple(films), tuple(origins)
        return data

    @property
    def values(self) -> np.ndarray:
        """A copy of the values, of shape (trajectories, frames, then the axes of space)."""
        if len({film.values.shape for film in self._films}) > 1:
            raise InputError("the films differ in their shapes, so no one array holds them")
        return np.stack([film.values for film in self._films])

    @property
    def dt(self) -> float:
        """The time between the frames of the first film."""
        return self._films[0].dt

    @property
    def spacing(self) -> Floats:
        """The side of a cell of the first film, along each axis."""
        return self._films[0].spacing.copy()

    def __repr__(self) -> str:
        return f"<Densities: {self._summary}>"

    @property
    def _summary(self) -> str:
        count, frames = len(self._films), sum(len(film.values) for film in self._films)
        cells = " × ".join(map(str, self._films[0].values.shape[1:]))
        films = "1 film" if count == 1 else f"{count} films"
        return f"{films}, {frames} frames, {cells} cells, dt {self.dt:g}"


def stand_ins(data: Densities) -> Trajectories:
    """A few points from each frame's density, with the films' times, boxes, names and units.

    The stages of a fit that count the frames and name the replicates read these, as they read any
    other data. No equation is made from them.
    """
    recordings = []
    for film, origin in zip(data._films, data._origins, strict=True):
        # Films are told apart by their points, so films that are nearly alike need other seeds.
        rng = np.random.default_rng(zlib.crc32(film.values[-1].tobytes()))
        frames = np.arange(len(film.values))
        recording = Recording(
            time=np.repeat(frames * film.dt, _STAND_INS),
            track=np.tile(np.arange(_STAND_INS), len(frames)),
            positions=np.vstack([film.drawn(frame, _STAND_INS, rng) for frame in frames.tolist()]),
            box=film.box if any(film.periodic) else None,
            linked=False,
            origin=origin,
        )
        recordings.append(recording)
    return from_recordings(recordings, data.notes, data.length_unit, data.time_unit)


def checked_film(
    values: np.ndarray, dt: object, spacing: ArrayLike, box: ArrayLike | None = None
) -> Film:
    """Make a film of `values` (frames, then the axes of space), or raise an InputError."""
    frames, *cells = values.shape
    if not values.size:
        raise InputError(f"the film is empty: its shape is {values.shape}")
    if frames < FEWEST_FRAMES or min(cells) < FEWEST_CELLS:
        raise InputError(
            f"a film needs at least {FEWEST_FRAMES} frames, and {FEWEST_CELLS} cells along each "
            f"axis; this has {frames} frames of {' × '.join(map(str, cells))} cells"
        )
    _check_values(values)
    sides = _per_axis("spacing", spacing, len(cells))
    sides = np.array([positive("spacing", side) for side in sides])
    periods = _per_axis("box", 0 if box is None else box, len(cells))
    lengths = sides * cells
    if not ((periods == 0) | (np.abs(periods / lengths - 1) < _SAME_LENGTH)).all():
        raise InputError(
            f"a period must be 0 or the film's own length, {' × '.join(f'{x:g}' for x in lengths)}"
            f"; the box is {' × '.join(f'{x:g}' for x in periods)}"
        )
    periodic = tuple(map(bool, periods))
    return Film(values, positive("dt", dt), sides, np.zeros(len(cells)), periodic)


def _as_array(values: Any) -> np.ndarray:
    """The `values` as an array of real numbers. A camera's integers are not converted."""
    if not isinstance(values, np.ndarray):
        try:
            np.shape(values)
        except ValueError:
            raise InputError(
                "the film is ragged: every trajectory needs the same frames, and every frame the "
                "same cells"
            ) from None
    elif values.dtype.kind in "iuf" and not np.ma.is_masked(values):
        return np.asarray(values)
    return numbers("values", values)


def _per_axis(name: str, given: ArrayLike, dim: int) -> Floats:
    """One number for each of `dim` axes, from one number for all or from one for each."""
    values = np.atleast_1d(numbers(name, given))
    if values.shape not in ((1,), (dim,)):
        raise InputError(
            f"{name} has {values.size} numbers, and the film has {dim} axes of space, after those "
            "of the trajectories and the frames"
        )
    return np.broadcast_to(values, dim)


def _check_values(values: np.ndarray) -> None:
    """Raise an InputError if a value is missing or clearly negative, or if a frame has no mass.

    A film whose background was subtracted has negative values that are only noise. Such a value is
    near zero, and near the same cell's value in a neighbouring frame. The noise is measured by the
    median change of a cell between the first two frames.
    """
    for number, frame in enumerate(values):
        if not np.isfinite(frame).all():
            raise InputError(f"frame {number} has a missing or infinite value; fill it in")
    noise = np.median(np.abs(values[1].astype(float) - values[0]))
    for number, frame in enumerate(values):
        total, is_negative = frame.sum(dtype=float), frame < 0
        neighbours = values[max(number - 1, 0) : number + 2][:, is_negative].astype(float)
        usual = np.maximum(np.median(neighbours, axis=0), 0) if is_negative.any() else 0.0
        depth = np.max(usual - frame[is_negative], initial=0)
        if total < 0 or depth > max(_NOISE_SDS * noise, _ROUNDING * frame.max()):
            raise InputError(
                f"frame {number} has the negative value {frame.min():g}, which is more than noise; "
                "a density cannot be negative, so subtract less background"
            )
        if total == 0:
            raise InputError(f"frame {number} is empty: it holds no mass")


class SolvedFilm(NamedTuple):
    """Some frames of a film, beside the solution of the fitted equation from its first frame.

    Both are densities of the total mass 1, on a grid that may be coarser than the film's.
    """

    times: Floats  # (frames,) since the first frame
    corner: Floats  # (d,)
    sides: Floats  # (d,) of the picture
    data: Floats  # (frames, then the axes of space)
    model: Floats  # the same shape; it has no frames if the equation could not be solved
