"""Which film each row of a table belongs to, from the columns whose names propose it.

A column that the user names is taken as it is. Every other is judged by how it divides the rows,
and the less its name says, the more the data must show. Rows of different conditions or replicates
are always different films.
"""

from functools import reduce

from pairlearn.readers.shared.options import FILMS, GROUPS
from pairlearn.readers.shared.sightings import Labels, crossed
from pairlearn.readers.tables.divisions import Division
from pairlearn.readers.tables.naming import is_biological, names_a_film
from pairlearn.readers.tables.proposal import Proposal
from pairlearn.readers.tables.sets import Sets

UNDECIDED = {Division.OVERLAPPING, Division.SIDE_BY_SIDE}
_OF_FILMS = {Division.RESTARTS, Division.WHOLE_FRAMES, Division.APART}
_WITHIN_A_FILM = {Division.BY_FRAME, Division.ALONG_TRACKS}


class Films:
    """Divides the rows of a `proposal` into films, and keeps what it learned of each column."""

    def __init__(self, proposal: Proposal) -> None:
        self.proposal, self.table, self.sets = proposal, proposal.table, Sets(proposal)
        self.choice = proposal.options.columns
        self.named = {role: proposal.found.get(role, []) for role in FILMS}
        # The columns that do divide the rows, beginning with the user's.
        self.dividing = [at for role in FILMS if role in self.choice for at in self.named[role]]
        self.divisions: dict[int, Division] = {}  # of the columns whose names were not enough
        self.doubtful: list[int] = []  # the columns that the user must be asked about
        self._judge_names()
        self._set_films()

    def role(self, place: int) -> str:
        """The role in which this column would divide the rows."""
        return next((role for role in GROUPS if place in self.named[role]), "trajectory")

    def _judge_names(self) -> None:
        """Add to `dividing` the columns that are proposed by their names, and that label films."""
        places = list(dict.fromkeys(at for role in FILMS for at in self.named[role]))
        places = [
            at for at in places if at not in self.dividing and any(self.sets.labels(at).in_use())
        ]
        sure = [at for at in self.named["trajectory"] if names_a_film(self.table.names[at])]
        given = list(self.dividing)
        self.dividing += [at for at in places if at in sure and self._is_a_film(at, given)]
        # A "replicate" has both kinds of name, and so may be judged twice.
        rest = [at for at in places if at not in self.dividing]
        rest = [at for at in rest if at not in sure or self.role(at) in GROUPS]
        self._judge_together(rest)
        self.dividing += [at for at in rest if self._is_a_sample(at, rest)]

    def _judge_together(self, places: list[int]) -> None:
        """One column may hide another, so each is tested alone, and then within the rest."""
        for place in places:
            self.divisions[place] = self.sets.division(place, self.dividing)
        likely = [at for at in places if self.divisions[at] in _OF_FILMS | UNDECIDED]
        for place in likely if len(likely) > 1 else []:
            others = [at for at in likely if at != place]
            alone = self.divisions[place]
            within = self.sets.division(place, self.dividing + others)
            # Smaller sets show less, and a column that another repeats shows nothing within it.
            shows_less = within in UNDECIDED | {Division.SINGLES} and alone is not Division.RESTARTS
            if not (shows_less or within is Division.WHOLE_FRAMES):
                self.divisions[place] = within
            if self.divisions[place] not in _OF_FILMS | UNDECIDED:
                likely = others

    def _is_a_film(self, place: int, within: list[int]) -> bool:
        """For a name such as "movie" or "well", which is believed unless the data contradict it."""
        division = self.sets.division(place, within)
        self.proposal.meanings[place] = division.value
        if self.sets.tracks.has_several_frames():
            return division not in _WITHIN_A_FILM
        if self.proposal.options.several and self.proposal.has_clock:
            is_film = False  # This is one frame of a film, which must stay whole to be joined.
        else:
            is_film = division in _OF_FILMS | UNDECIDED
        if not is_film:
            self.divisions[place] = division
        return is_film

    def _is_a_sample(self, place: int, rivals: list[int]) -> bool:
        """For a name such as "treatment" or "sample", which may also label particles in a film."""
        division = self.divisions[place]
        self.proposal.meanings[place] = division.value
        is_group = self.role(place) in GROUPS
        if division is Division.NONE:
            return is_group
        if is_group and self.proposal.options.several and not self.sets.tracks.has_several_frames():
            return False  # This may be one frame of a film, which must stay whole to be joined.
        if division is Division.STRAYS:
            self.doubtful.append(place)
        if division in UNDECIDED:
            return self._is_ordered_as_films(place, rivals)
        return division in _OF_FILMS

    def _is_ordered_as_films(self, place: int, rivals: list[int]) -> bool:
        """Films that were put into one table stand in blocks, of rows and of ids.

        If the order says neither that nor the opposite, the column is added to `doubtful`.
        """
        sets, within = self.sets, self.dividing
        groups = [at for at in within if self.role(at) in GROUPS] + rivals + self.proposal.declined
        if not sets.divider(within).has_tracks:
            if sets.are_blocks(place, groups):
                return True
            self.doubtful.append(place)
            return False
        # The tracks of one film may be sorted by their treatment, if nothing else divides them.
        is_alone = not any(at != place and sets.labels(at).varies() for at in within + groups)
        could_be_one_film = self.role(place) == "condition" and is_alone
        in_blocks = sets.are_blocks(place, groups) and sets.are_blocks(place, groups, of_ids=True)
        if in_blocks and not could_be_one_film:
            return True
        others = within + groups + self.proposal.labels
        if sets.are_blocks(place, others) or sets.are_blocks(place, others, of_ids=True):
            self.doubtful.append(place)
        return False

    def _set_films(self) -> None:
        """Give the rows their film, condition and replicate, from the columns in `dividing`."""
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
        varying = [place for place in grouping if self.sets.column(place).varies()]
        by_movie = self._joined(movies)
        by_all = self._joined(list(dict.fromkeys(varying + movies)))
        if by_movie and by_all and len(by_movie.in_use()) == len(by_all.in_use()):
            rows.trajectory = by_movie  # which keeps the films in the order of their own labels
        else:
            rows.trajectory = by_all

    def _joined(self, places: list[int]) -> Labels | None:
        return reduce(crossed, map(self.sets.column, places)) if places else None
