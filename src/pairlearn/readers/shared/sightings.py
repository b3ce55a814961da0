"""What every reader returns: rows as the file has them, before time and box are settled."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.readers.shared.wording import counted

MAX_ROWS = 50_000_000


class Labels(NamedTuple):
    """A column of names, stored as indices into `names`."""

    codes: Integers
    names: list[str]

    def at(self, row: int) -> str:
        return self.names[self.codes[row]]

    def take(self, rows: np.ndarray | slice) -> "Labels":
        return Labels(self.codes[rows], self.names)

    def in_use(self) -> list[str]:
        return [self.names[code] for code in np.flatnonzero(np.bincount(self.codes))]

    def varies(self) -> bool:
        """Whether the rows have two or more labels that are not blank."""
        return len(set(self.in_use()) - {""}) > 1


@dataclass
class Sightings:
    """One row for each particle in each frame."""

    positions: Floats  # (rows, d), NaN where the particle was not seen
    track: Labels
    place: Callable[[int], str]  # where a row stands in the file, such as "line 12"
    frame: np.ndarray | None = None  # frame or step numbers
    time: Floats | None = None
    types: Labels | None = None
    molecule: Labels | None = None  # blank for a particle that is in none
    measured: dict[str, Floats] = field(default_factory=dict)  # a "size" and a "heading", if named
    body_parts: tuple[str, ...] = ()  # the names of those that each particle was tracked by
    trajectory: Labels | None = None  # differs between any two films, whatever tells them apart
    film: Labels | None = None  # the film's own label, if a table has a column for it
    condition: Labels | None = None
    replicate: Labels | None = None
    box: Floats | None = None  # (d,) or (rows, d) periods, 0 along an open axis
    tilted: str = ""  # where the box is triclinic, if it is
    dt: float | None = None  # the time between successive frames, if the file states it
    rate: float | None = None  # frame numbers in a second, if the file states that
    length_unit: str | None = None
    time_unit: str | None = None
    calibrated: bool = False  # whether that unit holds even if the times only seem to count frames
    degrees: bool = False  # whether x and y are still longitude and latitude
    recording: str = ""  # the experiment and arena, if the file names them
    sizes: Integers | None = None  # the rows in each frame, where a simulator wrote them in turn
    known_by: Literal["id", "order", "file", "nothing"] = "id"  # what tells particles apart
    origin: str = ""  # the program or format, if the reader knows better than the file's mark
    sheet: str = ""
    source: str = ""  # a short name for the file, such as its stem
    takes: tuple[str, ...] = ()  # which of "keypoint" and "axes" have a meaning for this file
    untested_id: str = ""  # the title of an id that was found by its name, in a file of one frame
    columns: list[tuple[str, str]] = field(default_factory=list)  # each one's name and role
    notes: list[str] = field(default_factory=list)

    @property
    def clock(self) -> np.ndarray:
        """The frame numbers, or else the times."""
        clock = self.time if self.frame is None else self.frame
        assert clock is not None
        return clock

    @property
    def particle(self) -> Integers:
        """A number for each track that no other trajectory uses."""
        if self.trajectory is None:
            return self.track.codes
        return self.trajectory.codes.astype(np.int64) * len(self.track.names) + self.track.codes

    def has_several_frames(self) -> bool:
        return bool(np.fmin.reduce(self.clock) < np.fmax.reduce(self.clock))

    def frame_codes(self) -> Integers:
        """For each row, a number from 0 that only the rows of its frame and its film have."""
        frames, codes = ranked(np.nan_to_num(self.clock))
        if self.trajectory is not None:
            codes = ranked(self.trajectory.codes.astype(np.int64) * len(frames) + codes)[1]
        return codes.astype(np.int64, copy=False)

    def box_at(self, rows: np.ndarray | slice) -> Floats:
        if self.box is None:
            return np.zeros(self.positions.shape[1])
        return self.box[rows] if self.box.ndim == 2 else self.box

    def take(self, rows: Integers) -> "Sightings":
        place = self.place  # not `self`, which would keep the other rows in memory
        return replace(
            self,
            positions=self.positions[rows],
            track=self.track.take(rows),
            place=lambda row: place(int(rows[row])),
            frame=None if self.frame is None else self.frame[rows],
            time=None if self.time is None else self.time[rows],
            types=self.types and self.types.take(rows),
            molecule=self.molecule and self.molecule.take(rows),
            measured={name: values[rows] for name, values in self.measured.items()},
            trajectory=self.trajectory and self.trajectory.take(rows),
            film=self.film and self.film.take(rows),
            condition=self.condition and self.condition.take(rows),
            replicate=self.replicate and self.replicate.take(rows),
            box=None if self.box is None else self.box_at(rows),
        )

    def forget_order(self) -> None:
        self.known_by = "nothing"
        self.notes.append(
            "The number of particles changes, and nothing says which is which, so these are "
            "detections, not tracks. For tracks, write their ids too."
        )

    def without(self, mask: ArrayLike, why: str) -> "Sightings":
        """The other rows, and a note that says which were skipped."""
        if not (skipped := np.asarray(mask)).any():
            return self
        if skipped.all():
            raise InputError(f"there are only rows {why}; export the tracks again")
        count, first = counted(int(skipped.sum()), "row"), self.place(int(np.argmax(skipped)))
        self.notes.append(f"Skipped {count} {why}, from {first} on.")
        return self.take(np.flatnonzero(~skipped))


def ranked(values: np.ndarray) -> tuple[np.ndarray, Integers]:
    """The distinct values and each one's index among them. Whole numbers need no sorting."""
    low, high = values.min(), values.max()
    if float(high) - float(low) < 4 * len(values):
        offsets = (values - low).astype(np.int64)
        if values.dtype.kind != "f" or np.array_equal(offsets + low, values):
            present = np.bincount(offsets) > 0
            return np.flatnonzero(present) + low, (np.cumsum(present) - 1)[offsets]
    return np.unique(values, return_inverse=True)


def is_constant_within(values: np.ndarray, group: np.ndarray) -> bool:
    """Whether all the rows of each group, which is a number from 0, have one value."""
    one_value = np.empty(group.max() + 1, values.dtype)
    one_value[group] = values
    return bool((one_value[group] == values).all())


def as_written(times: np.ndarray) -> Floats:
    """Times in double precision. Single precision's 0.1 is meant as 0.1, not 0.10000000149."""
    single = times.dtype.kind == "f" and times.dtype.itemsize == 4
    return (times.astype(str) if single else times).astype(float)


def labels_of(values: np.ndarray) -> Labels:
    """The labels in an array of numbers, text or bytes."""
    distinct, codes = np.unique(values, return_inverse=True)
    return Labels(codes.astype(np.int32), [name_of(value) for value in distinct.tolist()])


def name_of(value: object) -> str:
    if type(value) is str and value.isascii() and value.isalnum():  # by far the commonest
        return value
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    # Names that look the same are the same, whichever space or form of accent they use.
    return " ".join(unicodedata.normalize("NFC", str(value)).split())


def numbered(count: int, codes: Integers) -> Labels:
    return Labels(codes, [str(number) for number in range(count)])


def one_label(name: str, length: int) -> Labels:
    """The same label for each of `length` rows."""
    return Labels(np.zeros(length, np.int8), [name])


def join_labels(parts: list[Labels]) -> Labels:
    """The parts end to end, with names in an order that does not depend on that of the rows."""
    names = sorted({name for part in parts for name in part.names}, key=_numbers_first)
    index = {name: code for code, name in enumerate(names)}
    codes = [np.array([index[name] for name in part.names], np.int32)[part.codes] for part in parts]
    return Labels(np.concatenate(codes), names)


def crossed(one: Labels, other: Labels) -> Labels:
    """A label for each pair of labels that occurs; blank if either is."""
    pairs, codes = ranked(one.codes.astype(np.int64) * len(other.names) + other.codes)
    first, second = np.divmod(pairs, len(other.names))
    names = [(one.names[a], other.names[b]) for a, b in zip(first, second, strict=True)]
    return Labels(codes, [a and b and f"{a} {b}" for a, b in names])


def _numbers_first(name: str) -> tuple[float, str]:
    try:
        number = float(name)
    except ValueError:
        return np.inf, name
    return (np.inf if number != number else number), name


def check_size(rows: float) -> None:
    if rows > MAX_ROWS:
        raise InputError(
            f"about {rows:,.0f} positions or more, and the limit is {MAX_ROWS:,}; "
            "keep fewer frames or a smaller region"
        )
