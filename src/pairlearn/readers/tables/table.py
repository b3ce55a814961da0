"""A table, whatever holds it: its names, and columns that are loaded only if they are wanted."""

import re
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.wording import listed, quoted

Found = dict[str, list[int]]  # role: the positions of the columns that could play it


class NoTracksError(InputError):
    """The table does not look like one of tracks, as opposed to being one with a fault."""


class Loaded(NamedTuple):
    values: dict[int, Any]  # a column's position: its Labels or its numbers
    length: int
    place: Callable[[int], str]
    notes: list[str]

    def without(self, mask: np.ndarray) -> "Loaded":
        if not mask.any():
            return self
        kept, place = np.flatnonzero(~mask), self.place
        values = {at: one.take(kept) for at, one in self.values.items()}
        return Loaded(values, len(kept), lambda row: place(int(kept[row])), self.notes)


class Table(NamedTuple):
    names: list[str]  # "" for a column without a name
    load: Callable[[dict[int, str]], Loaded]  # from the role of each column that is wanted
    sample: Callable[[int], list[list[str]]]  # so many of the first rows, as text
    above: Sequence[list[str]] = ()  # titles, headers and units

    def title(self, column: int) -> str:
        return quoted(self.names[column]) if self.names[column] else f"column {column}"

    def shown(self) -> str:
        if any(self.names):
            return "the columns are " + listed(map(quoted, self.names))
        return "the first row is " + listed(map(quoted, self.sample(1)[0]))

    def spelling(self, column: int) -> str:
        name = self.names[column]
        usable = re.fullmatch(r"[A-Za-z][\w.]*", name) and self.names.count(name) == 1
        return name if usable and name.lower() != "none" else str(column)
