"""The sets into which one or more columns of labels divide the rows of a table."""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations

import numpy as np

from pairlearn.readers.shared.sightings import Labels, crossed, labels_of
from pairlearn.readers.tables.divisions import Divider, Division, runs
from pairlearn.readers.tables.proposal import Proposal


class Sets:
    """The columns of a `proposal` as labels. Each column is given by its position."""

    def __init__(self, proposal: Proposal) -> None:
        self.values = proposal.loaded.values
        self.tracks, self.kept = proposal.tracks()
        self._dividers: dict[frozenset[int], Divider] = {}

    def column(self, place: int) -> Labels:
        """The labels of all the rows. A column that is also the frame was loaded as numbers."""
        if isinstance(values := self.values[place], Labels):
            return values
        codes, names = labels_of(values)
        return Labels(codes, ["" if name == "nan" else name for name in names])

    def labels(self, *places: int) -> Labels:
        """The joint labels of these columns, for the rows that are tested."""
        return reduce(crossed, [self.column(place).take(self.kept) for place in places])

    def divider(self, within: list[int]) -> Divider:
        """The tester of columns, within the films that the columns `within` give."""
        key = frozenset(within)
        if key not in self._dividers:
            films = self.labels(*within) if within else None
            self._dividers[key] = Divider(replace(self.tracks, trajectory=films))
        return self._dividers[key]

    def division(self, place: int, within: list[int]) -> Division:
        return self.divider(within).division(self.labels(place))

    def are_blocks(self, place: int, outer: Sequence[int] = (), of_ids: bool = False) -> bool:
        """Whether each label has one run of rows, alone or within one or two `outer` columns.

        With `of_ids`, the rows are first sorted by their ids, and a run must hold several tracks.
        """
        ids = self.tracks.track
        order = np.argsort(ids.codes, kind="stable") if of_ids else slice(None)
        members = len(ids.in_use() if of_ids else ids.codes)
        outer = [at for at in dict.fromkeys(outer) if at != place and self.labels(at).varies()]
        for others in ((), *combinations(outer, 1), *combinations(outer[:4], 2)):
            sets = self.labels(place, *others)
            if runs(sets.codes[order]) == len(sets.in_use()) < members / 1.5:
                return True
        return False

    def separating(self, places: list[int], within: list[int]) -> list[int]:
        """The one or two columns within whose sets no id is twice in a frame, if many now are."""
        places = [place for place in places if self.labels(place).varies()]
        if not places:
            return []
        divider = self.divider(within)
        doubles = divider.doubles() if divider.has_ids else 0
        if doubles < 0.05:
            return []
        places.sort(key=lambda place: len(self.labels(place).in_use()))
        for columns in (*combinations(places, 1), *combinations(places[:8], 2)):
            labels = self.labels(*columns)
            are_sets = 3 * len(labels.in_use()) < len(labels.codes)
            separates = are_sets and divider.doubles(labels) < 0.005 * doubles
            if separates and divider.could_be_films(labels):
                return sorted(columns)
        return []
