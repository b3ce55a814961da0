"""What each column of a table holds, judged from the first rows and without regard to its name."""

import re
from typing import NamedTuple

import numpy as np

from pairlearn.readers.tables.table import Table
from pairlearn.readers.tables.values import is_missing, numbers_of

FEWEST_ROWS = 10  # Fewer rows say nothing of a column's order or of its repeats.
_FIRST_ROWS = 900  # A text table has already split so many, to find its layout.
_MOST_LABELS = 24  # unused columns that are loaded whole; a table may count hundreds of genes
_NUMBER = re.compile(r"'?[-+−]?[\d.,][\d.,'’ ]*([eEdD][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
_WHOLE = re.compile(r"[-+−]?\d+([.,]0*)?|-?\d(\.\d+)?[eE]\+\d+")


class Profile(NamedTuple):
    cells: list[str]  # those of the first rows that are not empty
    distinct: int
    is_text: bool
    is_whole: bool  # whether all are whole numbers

    @property
    def is_discrete(self) -> bool:
        return self.is_text or self.is_whole

    @property
    def could_label_sets(self) -> bool:
        """Whether many rows share each value. One value may give way to another in later rows."""
        rows_to_a_value = 3 if self.is_discrete else 30  # A rounded measurement repeats too.
        return 0 < self.distinct <= len(self.cells) / rows_to_a_value

    @property
    def never_repeats(self) -> bool:
        return self.is_whole and self.distinct == len(self.cells) >= FEWEST_ROWS

    @property
    def rises_evenly(self) -> bool:
        steps = np.diff(numbers_of(self.cells))
        return len(steps) > 0 and steps[0] > 0 and np.allclose(steps, steps[0])

    @property
    def is_counter(self) -> bool:
        return self.never_repeats and bool((np.diff(numbers_of(self.cells)) == 1).all())

    @property
    def mostly_counts(self) -> bool:
        """Whether it counts the rows, though it may start again or skip a row that was dropped."""
        if not self.is_whole or len(self.cells) < FEWEST_ROWS:
            return False
        return bool(np.mean(np.diff(numbers_of(self.cells)) == 1) > 0.5)

    @property
    def has_compound_names(self) -> bool:
        """Whether the rows have names of their own in several parts, such as "a.tif:12"."""
        is_compound = all(":" in cell or "_" in cell for cell in self.cells)
        return self.is_text and is_compound and not self.could_label_sets

    def description(self) -> str:
        if not self.cells:
            return "empty in the first rows"
        if self.is_counter:
            return "a counter of the rows"
        if self.is_text:
            return "text"
        return "whole numbers" if self.is_whole else "a measurement"


def profiles_of(table: Table) -> list[Profile]:
    rows = table.sample(_FIRST_ROWS)
    return [
        _profile([row[place] for row in rows if place < len(row)])
        for place in range(len(table.names))
    ]


def possible_labels(profiles: list[Profile], places: list[int]) -> list[int]:
    """Those of these columns that could label sets of rows: text first, then whole numbers."""

    def rank(place: int) -> tuple[bool, bool, bool]:
        profile = profiles[place]
        is_mostly_zero = 2 * profile.cells.count("0") > len(profile.cells)
        return not profile.is_text, not profile.is_discrete, is_mostly_zero

    labels = [place for place in places if profiles[place].could_label_sets]
    return sorted(sorted(labels, key=rank)[:_MOST_LABELS])


def _profile(cells: list[str]) -> Profile:
    distinct = set(cells)
    if missing := set(filter(is_missing, distinct)):
        cells = [cell for cell in cells if cell not in missing]
        distinct -= missing
    some = cells[:: len(cells) // 20 + 1]
    is_text = 2 * sum(not _NUMBER.fullmatch(cell) for cell in some) > len(some)
    is_whole = bool(cells) and all(map(_is_whole, distinct))
    return Profile(cells, len(distinct), is_text, is_whole)


def _is_whole(cell: str) -> bool:
    if not _WHOLE.fullmatch(cell):
        return False
    return "e" not in cell.lower() or float(cell).is_integer()
