"""Which film each row of a table belongs to, and what the unused columns of labels could mean.

A column that the user names is taken as it is. Every other is judged by how it divides the rows,
and the less its name says, the more the data must show. Rows of different conditions or replicates
are always different films.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from itertools import combinations

import numpy as np

from pairlearn.model.recordings import MAX_TYPES
from pairlearn.readers.shared.options import FILMS, GROUPS
from pairlearn.readers.shared.sightings import Labels, crossed, is_constant_within, labels_of
from pairlearn.readers.shared.wording import listed
from pairlearn.readers.tables.divisions import Divider, Division, runs
from pairlearn.readers.tables.naming import is_biological, names_a_film
from pairlearn.readers.tables.proposal import Proposal
from pairlearn.readers.tables.questions import Answer, Question, answer, spelled

_OF_FILMS = {Division.RESTARTS, Division.WHOLE_FRAMES, Division.APART}
_UNDECIDED = {Division.OVERLAPPING, Division.SIDE_BY_SIDE}
_WITHIN_A_FILM = {Division.BY_FRAME, Division.ALONG_TRACKS}


class Films:
    """Divides the rows of a `proposal` into films, by the columns that their names propose."""

    def __init__(self, proposal: Proposal) -> None:
        self.proposal, self.table = proposal, proposal.table
        self.choice = proposal.options.columns
        self.tracks, self.kept = proposal.tracks()
        self.named = {role: proposal.found.get(role, []) for role in FILMS}
        self.dividing = [at for role in FILMS if role in self.choice for at in self.named[role]]
        self.divisions: dict[int, Division] = {}
        self.doubtful: list[int] = []  # the columns that the user must be asked about
        self._dividers: dict[frozenset[int], Divider] = {}
        self._judge_names()
        self._set_films()

    def ask_about_repeated_ids(self) -> None:
        """If many ids are twice in a frame, ask about the one or two columns that separate them."""
        places = [at for at in self.proposal.labels if self._labels([at]).varies()]
        if not places or "trajectory" in self.choice or not self.tracks.has_several_frames():
            return
        if separating := self._separating(places):
            raise self._question(separating, Division.RESTARTS.value)

    def ask_about_the_rest(self) -> None:
        """Raise a question, or leave a note, for each column that could still divide the rows."""
        for place in self.doubtful:
            raise self._question([place], "could label films, or particles within one film")
        proposal, rows = self.proposal, self.proposal.rows
        for place, division in self.divisions.items():
            self._note_on_a_name(place, division)
        taken = [*proposal.used.get("parent", []), *self.dividing]
        places = [place for place in proposal.labels if place not in taken]
        varying = [place for place in places if self._labels([place]).varies()]
        proposal.meanings |= dict.fromkeys(places, Division.NONE.value)
        if not varying:
            return
        divider = self._divider(self.dividing)
        may_ask = "trajectory" not in self.choice and self.choice.get("frame", "") is not None
        if may_ask and not divider.is_timed and (separating := self._separating(varying)):
            raise self._question(separating, Division.RESTARTS.value)
        noted: list[tuple[int, Division]] = []
        for place in varying:
            labels = self._labels([place])
            if rows.types and is_constant_within(labels.codes, rows.types.codes[self.kept]):
                proposal.meanings[place] = "follows the types"
                continue
            division = divider.division(labels)
            proposal.meanings[place] = division.value
            # With nothing else to tell rows apart, blocks of rows are likely to be pictures.
            are_blocks = division is Division.OVERLAPPING and self._stands_in_blocks(place)
            if may_ask and (division is Division.APART or (are_blocks and not divider.is_timed)):
                raise self._question([place], division.value)
            if division in (Division.APART, Division.OVERLAPPING, Division.RESTARTS) or (
                division is Division.TOGETHER and self._could_be_types(place)
            ):
                noted.append((place, division))
        self._note_on_the_unused(noted)

    def _judge_names(self) -> None:
        """Add to `dividing` the columns that are proposed by their names, and that label films."""
        places = list(dict.fromkeys(at for role in FILMS for at in self.named[role]))
        places = [
            at for at in places if at not in self.dividing and any(self._labels([at]).in_use())
        ]
        films = [at for at in self.named["trajectory"] if names_a_film(self.table.names[at])]
        given = list(self.dividing)
        self.dividing += [at for at in places if at in films and self._is_a_film(at, given)]
        grouping = self.named["condition"] + self.named["replicate"]
        rest = [at for at in places if at not in self.dividing]
        rest = [at for at in rest if at in grouping or at not in films]
        self._judge_together(rest)
        self.dividing += [at for at in rest if self._is_a_sample(at, rest)]

    def _judge_together(self, places: list[int]) -> None:
        """One column may hide another, so each is tested alone, and then within the rest."""
        for place in places:
            self.divisions[place] = self._divider(self.dividing).division(self._labels([place]))
        likely = [at for at in places if self.divisions[at] in _OF_FILMS | _UNDECIDED]
        for place in likely if len(likely) > 1 else []:
            others = [at for at in likely if at != place]
            alone = self.divisions[place]
            within = self._divider(self.dividing + others).division(self._labels([place]))
            # Smaller sets show less, and a column that another repeats shows nothing within it.
            shows_less = (
                within in _UNDECIDED | {Division.SINGLES} and alone is not Division.RESTARTS
            )
            if not (shows_less or within is Division.WHOLE_FRAMES):
                self.divisions[place] = within
            if self.divisions[place] not in _OF_FILMS | _UNDECIDED:
                likely = others

    def _is_a_film(self, place: int, within: list[int]) -> bool:
        """For a name such as "movie" or "well", which is believed unless the data contradict it."""
        divider = self._divider(within)
        division = divider.division(self._labels([place]))
        self.proposal.meanings[place] = division.value
        if divider.is_timed:
            return division not in _WITHIN_A_FILM
        if self.proposal.options.several and self.proposal.has_clock:
            is_film = False  # This is one frame of a film, which must stay whole to be joined.
        else:
            is_film = division in _OF_FILMS | _UNDECIDED
        if not is_film:
            self.divisions[place] = division
        return is_film

    def _is_a_sample(self, place: int, rivals: list[int]) -> bool:
        """For a name such as "treatment" or "sample", which may also label particles in a film."""
        within = self.dividing
        divider, division = self._divider(within), self.divisions[place]
        self.proposal.meanings[place] = division.value
        is_group = self._role(place) in GROUPS
        if division is Division.NONE:
            return is_group
        if is_group and self.proposal.options.several and not divider.is_timed:
            return False  # This may be one frame of a film, which must stay whole to be joined.
        if division not in _UNDECIDED:
            return division in _OF_FILMS
        # Films that were put into one table stand in blocks, of rows and of ids.
        orders: list[np.ndarray | slice] = [slice(None)]
        if divider.has_ids and divider.is_timed:
            orders.append(np.argsort(self.tracks.track.codes, kind="stable"))
        groups = [at for at in within if self._role(at) in GROUPS] + rivals + self.proposal.declined
        # So may the tracks of one film, by their treatment, but then nothing else divides them.
        is_alone = not any(at != place and self._labels([at]).varies() for at in within + groups)
        could_be_one_film = len(orders) > 1 and self._role(place) == "condition" and is_alone
        in_blocks = all(self._stands_in_blocks(place, groups, order) for order in orders)
        if in_blocks and not could_be_one_film:
            return True
        others = within + groups + self.proposal.labels
        if len(orders) == 1 or any(self._stands_in_blocks(place, others, one) for one in orders):
            self.doubtful.append(place)
        return False

    def _stands_in_blocks(
        self, place: int, outer: Sequence[int] = (), order: np.ndarray | slice = slice(None)
    ) -> bool:
        """Whether each label has one run of rows, alone or within one or two `outer` columns."""
        outer = [at for at in dict.fromkeys(outer) if at != place and self._labels([at]).varies()]
        for others in ((), *combinations(outer, 1), *combinations(outer[:4], 2)):
            sets = self._labels([place, *others])
            if runs(sets.codes[order]) == len(sets.in_use()) < self._units(order) / 1.5:
                return True
        return False

    def _units(self, order: np.ndarray | slice) -> int:
        """The number of things that are put in this order: rows, or whole tracks."""
        return len(self.tracks.clock if isinstance(order, slice) else self.tracks.track.in_use())

    def _separating(self, places: list[int]) -> list[int]:
        """The one or two columns within whose sets no id is twice in a frame, if many now are."""
        divider = self._divider(self.dividing)
        doubles = divider.doubles() if divider.has_ids else 0
        if doubles < 0.05:
            return []
        places = sorted(places, key=lambda place: len(self._labels([place]).in_use()))
        for columns in (*combinations(places, 1), *combinations(places[:8], 2)):
            labels = self._labels(columns)
            are_sets = 3 * len(labels.in_use()) < len(labels.codes)
            separates = are_sets and divider.doubles(labels) < 0.005 * doubles
            if separates and (not divider.is_timed or divider.are_unrelated(labels)):
                return sorted(columns)
        return []

    def _set_films(self) -> None:
        rows, names = self.proposal.rows, self.table.names
        used = {role: [at for at in self.named[role] if at in self.dividing] for role in FILMS}
        movies = used["trajectory"]
        biological = [place for place in used["replicate"] if is_biological(names[place])]
        if biological and "replicate" not in self.choice:  # any other numbers the films within it
            movies = list(dict.fromkeys(movies + used["replicate"]))
            used["replicate"] = biological
        grouping = used["condition"] + used["replicate"]
        used["trajectory"] = [
            at for at in movies if "trajectory" in self.choice or at not in grouping
        ]
        self.proposal.used |= used

        rows.film = self._joined(used["trajectory"])
        rows.condition = self._joined(used["condition"])
        rows.replicate = self._joined(used["replicate"])
        # A label that all rows share divides nothing, so the file may still be a part of a film.
        varying = [place for place in grouping if self._column(place).varies()]
        by_movie = self._joined(movies)
        by_all = self._joined(list(dict.fromkeys(varying + movies)))
        if by_movie and by_all and len(by_movie.in_use()) == len(by_all.in_use()):
            rows.trajectory = by_movie  # which keeps the films in the order of their own labels
        else:
            rows.trajectory = by_all

    def _question(self, places: list[int], doubt: str) -> Question:
        answers = [self._as_films(places)]
        if len(places) == 1 and self._could_be_types(places[0]):
            answers.append(self._as_types(places[0]))
        if (
            len(places) == 1
            and not self.proposal.has_clock
            and self.proposal.profiles[places[0]].is_whole
        ):
            answers.append(answer(self.table, "for the frames of a film, give", {"frame": places}))
        answers.append(self._as_nothing(places[0]))
        return Question(f"{' with '.join(map(self.table.title, places))} {doubt}", answers)

    def _as_films(self, places: list[int]) -> Answer:
        role = self._role(places[0])
        roles = {role: self.proposal.used[role] + places}
        return answer(self.table, "for separate samples, give", roles)

    def _as_types(self, place: int) -> Answer:
        return answer(self.table, "for types of particle in one space, give", {"type": place})

    def _as_nothing(self, place: int) -> Answer:
        used, role = self.proposal.used, self._role(place)
        roles = {role: [at for at in used[role] if at != place]}
        if role == "trajectory" and not roles[role]:  # which stops the groups from being found
            roles |= {group: used[group] for group in GROUPS if used[group]}
        return answer(self.table, "to ignore it, give", roles)

    def _note_on_a_name(self, place: int, division: Division) -> None:
        title, notes = self.table.title(place), self.proposal.rows.notes
        if place in self.dividing and division in _UNDECIDED:
            notes.append(
                f"Rows that differ in {title} are different films; if those particles shared one "
                f"space and could meet, give {self._option(self._as_nothing(place))}."
            )
        elif place not in self.dividing and division not in (Division.NONE, Division.BY_FRAME):
            notes.append(
                f"{title} {division.value}, and is not taken to label films; to divide the rows "
                f"by it, give {self._option(self._as_films([place]))}."
            )

    def _note_on_the_unused(self, noted: list[tuple[int, Division]]) -> None:
        """One note for all. Its advice is for the first column whose labels could be used."""
        if not noted:
            return
        titles = listed(self.table.title(place) for place, _ in noted)
        note = f"Not used, but could tell samples or types apart: {titles}"
        for place, division in noted:
            if all(self._labels([place]).in_use()):
                answers = [] if division is Division.TOGETHER else [self._as_films([place])]
                if division is not Division.RESTARTS and self._could_be_types(place):
                    answers.insert(0, self._as_types(place))
                note += "".join(f"; {one.words} {self._option(one)}" for one in answers)
                break
        self.proposal.rows.notes.append(f"{note}.")

    def _option(self, one: Answer) -> str:
        return spelled(self.choice | one.choice)

    def _could_be_types(self, place: int) -> bool:
        is_free = self.proposal.rows.types is None and "type" not in self.choice
        return is_free and len(self._labels([place]).in_use()) <= MAX_TYPES

    def _role(self, place: int) -> str:
        return next((role for role in GROUPS if place in self.named[role]), "trajectory")

    def _divider(self, within: list[int]) -> Divider:
        """The tester of columns, within the films that the columns `within` give."""
        key = frozenset(within)
        if key not in self._dividers:
            films = self._labels(within) if within else None
            self._dividers[key] = Divider(replace(self.tracks, trajectory=films))
        return self._dividers[key]

    def _labels(self, places: Sequence[int]) -> Labels:
        """The joint labels of these columns, for the rows that are tested."""
        return reduce(crossed, [self._column(place).take(self.kept) for place in places])

    def _joined(self, places: list[int]) -> Labels | None:
        return reduce(crossed, map(self._column, places)) if places else None

    def _column(self, place: int) -> Labels:
        """A column as labels. One that is also the frame was loaded as numbers."""
        values = self.proposal.loaded.values[place]
        if isinstance(values, Labels):
            return values
        codes, names = labels_of(values)
        return Labels(codes, ["" if name == "nan" else name for name in names])
