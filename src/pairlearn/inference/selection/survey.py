"""The first stage of a fit: count the data, and take a sample of bounded size.

Everything that a fit decides, it decides on the sample. The sample consists of runs of successive
frames, spread over all the films. It is the same however the films are ordered or shared out.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pairlearn.inference.equations.groups import Films
from pairlearn.inference.selection.crowd import Crowd, crowd_in
from pairlearn.inference.selection.shares import Share
from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.model.frames import Frames, concatenate
from pairlearn.model.headings import angle_column, turning_rate
from pairlearn.model.origins import Origin
from pairlearn.model.recordings import MAX_TYPES, MEASURED
from pairlearn.model.sizes import Sizing
from pairlearn.model.trajectories import origins_of

SAMPLE_ROWS = 160_000
_RUN_FRAMES = 256  # the usual length of a run, which must outlast the memory of the noise
_FEWEST_FRAMES = 16  # in a sample, however large the frames are
_LARGEST_POSITION = 1e60  # the sums hold fourth powers, which must not overflow

Loaders = Sequence[Callable[[], Share]]  # each reads one share into memory


class Replicate(NamedTuple):
    """One independent repeat of the experiment, as the user knows it."""

    name: str
    condition: str | None
    place: int  # of its first film, in the order in which the user gave the films


class Survey(NamedTuple):
    # The columns of the sample are each row's "film" and "replicate", and its "track" and "row"
    # within its share.
    sample: Frames
    is_whole: bool  # whether the sample is all of the data
    types: tuple[str, ...]
    film_keys: Floats  # in rising order. A film's number is the place of its key in this array
    films: Films
    replicates: tuple[Replicate, ...]  # by their numbers
    crowd: Crowd | None  # if there are distant particles: the fit uses only the rows in this ball
    trajectories: int
    tracks: int
    frames: int
    rows: int
    dt: float
    notes: tuple[str, ...]
    units: tuple[str | None, str | None]  # of length and of time, as the data state them
    has_densities: bool = False  # if so, the sample's particles only stand in for the films
    sizing: Sizing | None = None  # the law of any measured sizes, once it has been chosen

    @property
    def measured(self) -> list[str]:
        """The names of the measured columns that the rows have."""
        return _measured_in(self.sample)

    def with_sizing(self, sizing: Sizing) -> "Survey":
        """The same survey, with this law of the sizes in its sample and in every share's frames."""
        return self._replace(sample=sizing.applied_to(self.sample), sizing=sizing)

    @property
    def facts(self) -> dict[str, Any]:
        """What every estimate records of its data, by the names of the estimate's fields."""
        return {
            "types": self.types,
            "dt": self.dt,
            "trajectories": self.trajectories,
            "tracks": self.tracks,
            "frames": self.frames,
            "rows": self.rows,
            "particles": self.rows / self.frames,
            "dim": self.sample.dim,
            "length_unit": self.units[0],
            "time_unit": self.units[1],
            "sizing": self.sizing and self.sizing._replace(errors=None),
            "turning": turning_rate(self.sample) if angle_column(self.sample) else None,
        }

    def is_sample(self, share: Share) -> bool:
        """Whether the sample has the rows of this share and no others, and so has its sums."""
        return self.is_whole and share.frames.n_rows == self.rows

    def frames_of(self, share: Share) -> Frames:
        """The frames of one `share` (a part of the data, such as a file), prepared like the sample.

        Types, films (recordings) and replicates are numbered as in the whole data. Each sighting
        remembers its "row" in the share, and any that lie far outside the crowd are left out.
        """
        film = self.film_keys.searchsorted(share.film_keys).astype(np.int32)
        frames = share.with_common_types(share.frames, self.types).with_columns(
            film=np.repeat(film, share.film_rows),
            replicate=np.repeat(self.films.replicate[film], share.film_rows),
            row=np.arange(share.frames.n_rows, dtype=np.int32),
        )
        if self.sizing:
            frames = self.sizing.applied_to(frames)
        return frames.only_rows(self.crowd.holds(frames)) if self.crowd else frames


def _measured_in(frames: Frames) -> list[str]:
    """The names of the measured columns of some `frames`. A heading with no head is an "axis"."""
    return [name for name in (*MEASURED, "axis") if name in frames.columns]


class _Inventory(NamedTuple):
    """What is remembered of a share while the others are read."""

    types: tuple[str, ...]
    dim: int
    trajectories: int
    tracks: int
    film_start: Integers
    film_keys: Floats
    film_rows: Integers
    origins: tuple[Origin, ...]
    dt: float
    notes: tuple[str, ...]
    units: tuple[str | None, str | None]
    has_densities: bool
    measured: tuple[str, ...]

    @classmethod
    def of(cls, share: Share) -> "_Inventory":
        """Note the sizes, types and units of one part of the data, without its positions."""
        data = share.data
        return cls(
            share.type_names,
            share.frames.dim,
            data.n_trajectories,
            share.tracks,
            share.film_start,
            share.film_keys,
            share.film_rows,
            origins_of(data),
            data.dt,
            share.notes,
            (data.length_unit, data.time_unit),
            bool(share.densities),
            tuple(_measured_in(share.frames)),
        )


def survey_of(loaders: Loaders, sample_rows: int = SAMPLE_ROWS, reach: float = 0) -> Survey:
    """Count the data, and take the sample of about `sample_rows` sightings that a fit plans on.

    Each of the `loaders` reads one share of the data, such as a file, and only one share is in
    memory at a time. A film is one independent recording. Particles far from the main crowd are
    left out of the sample, unless the `reach` (cutoff) that the user asked of the pair force
    extends past the crowd.
    """
    shares = [_Inventory.of(load()) for load in loaders]
    types = _common_types(shares)
    all_keys = np.concatenate([share.film_keys for share in shares])
    all_rows = np.concatenate([share.film_rows for share in shares])
    film_keys, film_numbers = np.unique(all_keys, return_inverse=True)
    frames = int(sum(share.film_start[-1] for share in shares))
    rows = int(all_rows.sum())

    places = _sampled_frames(frames, rows, sample_rows)
    origins = [origin for share in shares for origin in share.origins]
    replicate_of_film, replicates = _replicates(origins, film_numbers)
    sample = _gather(loaders, shares, types, film_numbers, places)
    sample = sample.with_columns(replicate=replicate_of_film[sample.columns["film"]])
    if np.abs(sample.positions).max() > _LARGEST_POSITION:
        raise InputError("a position is beyond 1e60: mark a missing one with NaN, or rescale")
    has_densities = shares[0].has_densities
    crowd = crowd_in(sample) if np.isfinite(reach) and not has_densities else None
    if crowd and reach > crowd.radius:
        crowd = None
    steps = sample.step[sample.step > 0]
    return Survey(
        sample=sample.only_rows(crowd.holds(sample)) if crowd else sample,
        is_whole=len(places) == frames,
        types=types,
        film_keys=film_keys,
        films=Films(np.bincount(film_numbers, all_rows).astype(np.int64), replicate_of_film),
        replicates=replicates,
        crowd=crowd,
        trajectories=sum(share.trajectories for share in shares),
        tracks=sum(share.tracks for share in shares),
        frames=frames,
        rows=rows,
        dt=float(f"{np.median(steps):.12g}") if len(steps) else shares[-1].dt,
        notes=tuple(note for share in shares for note in share.notes),
        units=shares[-1].units,
        has_densities=has_densities,
    )


def _replicates(
    origins: list[Origin], film_numbers: Integers
) -> tuple[Integers, tuple[Replicate, ...]]:
    """Number the replicates, and return the replicate of each film, and a list of the replicates.

    `origins` and `film_numbers` have an entry for each film, in the user's order. Films with the
    same condition and replicate's label are one replicate, and a film without a label is a
    replicate by itself. The replicates are numbered in the order of their first films' numbers.
    """
    numbers: dict[object, int] = {}
    times_named = Counter(origin[:2] for origin in origins)
    replicates: list[Replicate] = []
    replicate_of_film = []
    for place in np.unique(film_numbers, return_index=True)[1].tolist():
        name, condition, label = origins[place]
        if times_named[name, condition] > 1:  # as for files of one name in different folders
            name = f"{name} (film {place + 1})"
        key = place if label is None else (condition, label)
        if key not in numbers:
            numbers[key] = len(replicates)
            replicates.append(Replicate(name if label is None else label, condition, place))
        replicate_of_film.append(numbers[key])
    return np.array(replicate_of_film, np.int32), tuple(replicates)


def subsample_of(sample: Frames) -> Frames:
    """Runs of frames from the `sample`, about `SAMPLE_ROWS` / 8 positions, for quick first guesses.

    The whole sample is returned if it is hardly larger, or if the runs would hold no step.
    """
    numbers = _sampled_frames(sample.n_frames, sample.n_rows, SAMPLE_ROWS // 8)
    if len(numbers) == sample.n_frames:
        return sample
    subsample, _ = sample.take(numbers)
    return subsample if (subsample.successor >= 0).any() else sample


def _common_types(shares: list[_Inventory]) -> tuple[str, ...]:
    """The names of the types in all the shares. Raises InputError if the shares do not match."""
    names = {name for share in shares for name in share.types}
    dimensions = {share.dim for share in shares}
    is_untyped = {share.types == ("all",) for share in shares}
    if len(dimensions) > 1 or len(names) > MAX_TYPES or len(is_untyped) > 1:
        raise InputError("the files differ in their number of coordinates, or in their types")
    if len({share.has_densities for share in shares}) > 1:
        raise InputError("some files hold densities, and others particles; fit them separately")
    if len({share.measured for share in shares}) > 1:
        raise InputError(
            "the files differ in having sizes, headings or axes with no head; fit them separately"
        )
    if len({share.units for share in shares}) > 1:
        raise InputError("the files state different units, or only some of them state any")
    return shares[0].types if len(shares) == 1 else tuple(sorted(names))


def _sampled_frames(frames: int, rows: int, sample_rows: int) -> Integers:
    """Choose frames that hold about `sample_rows` positions, and return their numbers in order.

    The data have so many `frames`, and `rows` positions in all. The sample is runs of successive
    frames, so that it holds steps, spread evenly. Data that are hardly larger are taken whole.
    """
    wanted = max(_FEWEST_FRAMES, frames * sample_rows // rows)
    if 1.5 * wanted >= frames:
        return np.arange(frames)
    fewest_runs = np.clip(wanted // 32, 1, 4)
    runs = int(np.clip(wanted // _RUN_FRAMES, fewest_runs, 256))
    length, stride = wanted // runs, frames // runs
    # Offsets by the golden ratio keep the runs from falling in step with the films' length.
    offsets = np.arange(runs) * (np.sqrt(5) - 1) / 2 % 1 * (stride - length + 1)
    firsts = np.arange(runs) * stride + offsets.astype(int)
    return (firsts[:, None] + np.arange(length)).ravel()


def _gather(
    loaders: Loaders,
    shares: list[_Inventory],
    types: tuple[str, ...],
    film_numbers: Integers,
    places: Integers,
) -> Frames:
    """Read the sampled frames from the shares (parts of the data, such as files) that hold them.

    `loaders` read the shares, and `shares` lists their contents. `film_numbers` gives each film
    (recording) its rank in the whole data, share by share. `places` are the numbers of the wanted
    frames, when all the films are laid end to end by rank. The result has those frames in that
    order, with each particle's type as an index into `types`.
    """
    share_of_film = np.repeat(np.arange(len(shares)), [len(share.film_keys) for share in shares])
    first_frame = np.concatenate([share.film_start[:-1] for share in shares])
    lengths = np.concatenate([np.diff(share.film_start) for share in shares])
    order = np.argsort(film_numbers, kind="stable")
    begins = np.append(0, np.cumsum(lengths[order]))
    rank = begins.searchsorted(places, "right") - 1
    film_of_place = order[rank]
    frame_in_share = first_frame[film_of_place] + places - begins[rank]

    pieces = []
    for index in np.unique(share_of_film[film_of_place]):
        wanted = share_of_film[film_of_place] == index
        share = loaders[index]()
        piece, rows = share.frames.take(frame_in_share[wanted])
        film = np.repeat(film_numbers[film_of_place[wanted]].astype(np.int32), piece.sizes)
        pieces.append(share.with_common_types(piece, types).with_columns(film=film, row=rows))
    if len(pieces) == 1:
        return pieces[0]
    # The pieces were read share by share. Put their frames back in the order of `places`.
    by_share = np.argsort(share_of_film[film_of_place], kind="stable")
    return concatenate(pieces).take(np.argsort(by_share))[0]
