"""What the user has said about how to read a file."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import NamedTuple

from pairlearn.model.checks import InputError
from pairlearn.model.recordings import MEASURED
from pairlearn.readers.shared.wording import listed, quoted

AXES = ("x", "y", "z")
DEGREES = ("longitude", "latitude")
CORNER, SIZES = ("right", "bottom"), ("width", "height")  # of a box that begins at x and y
PLACES = (*DEGREES, *AXES, *CORNER, *SIZES)
GROUPS = ("condition", "replicate")  # of films
FILMS = ("trajectory", *GROUPS)  # rows that differ in any of these are different films
ROLES: tuple[str, ...] = ("id", "parent", "frame", "time", "date", *PLACES, "type", "molecule")
ROLES += (*FILMS, "skip", "density", *MEASURED)
DATES = ("dmy", "mdy", "ymd")
FILE = "file"  # in place of a column: the file that a row came from

Choice = dict[str, str | int | None]  # role: a name, a position, or None for "do without"


class Options(NamedTuple):
    columns: Choice
    keypoint: str | None = None
    axes: str | None = None
    dates: str | None = None
    several: bool = False  # whether other files come with this one, so that it may be one frame

    @classmethod
    def of(
        cls,
        columns: str | Mapping[str, str | int | None] | None = None,
        keypoint: object = None,
        axes: str | Sequence[str] | None = None,
        dates: str | None = None,
    ) -> "Options":
        if not isinstance(axes, str | None):
            axes = ",".join(map(str, axes)) if isinstance(axes, Sequence) else str(axes)
        if dates not in (None, *DATES):
            raise InputError(f"--dates must be one of {listed(DATES)}; got {quoted(dates)}")
        return cls(_parse_choice(columns), None if keypoint is None else str(keypoint), axes, dates)


def plain(name: str) -> str:
    """A name without regard to case, spaces at its ends, or the two ways to write µ."""
    return unicodedata.normalize("NFKC", name).casefold().strip()


def _parse_choice(columns: str | Mapping[str, str | int | None] | None) -> Choice:
    if not isinstance(columns, str | Mapping | None):
        raise InputError('columns must be a mapping, or text such as "id=0,frame=1,x=2,y=3"')
    pairs = _split_option(columns) if isinstance(columns, str) else (columns or {}).items()
    choice: Choice = {}
    for key, value in pairs:
        role = str(key).strip().lower()
        if role not in ROLES or role in choice:
            fault = (
                "twice" if role in choice else f"as a key; the keys are {listed(ROLES, len(ROLES))}"
            )
            raise InputError(f"--columns cannot take {quoted(key)} {fault}")
        if isinstance(value, Integral):
            choice[role] = int(value)
        else:
            choice[role] = None if plain(str(value)) == "none" else str(value).strip()
    return choice


def _split_option(text: str) -> list[tuple[str, str]]:
    # Only a comma before "key=" separates, since a column's name may hold one.
    parts = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", text.strip(", ")) if part]
    if not all(value.strip() for _, _, value in parts):
        raise InputError(f"--columns must look like id=0,frame=1,x=2,y=3; got {quoted(text)}")
    return [(key, value) for key, _, value in parts]
