"""Questions and notes on the columns that do not divide the rows into films, but could."""

import re

import numpy as np

from pairlearn.model.recordings import MAX_TYPES
from pairlearn.readers.shared.options import GROUPS
from pairlearn.readers.shared.sightings import Labels, is_constant_within, labels_of, numbered
from pairlearn.readers.shared.wording import listed
from pairlearn.readers.tables.divisions import Division, runs
from pairlearn.readers.tables.films import UNDECIDED, Films
from pairlearn.readers.tables.proposal import Proposal
from pairlearn.readers.tables.questions import ONE_PICTURE, Answer, Question, Remark, answer
from pairlearn.readers.tables.values import COUNTER, UNUSED


def ask_about_repeated_ids(films: Films) -> None:
    """If many ids are twice in a frame, ask about the one or two columns that separate them."""
    if _may_ask(films) and (places := films.sets.separating(films.proposal.labels, films.dividing)):
        raise _question(films, places, Division.RESTARTS.value)


def ask_about_labels(films: Films) -> list[Remark]:
    """Raise a question, or return a remark, on each column of labels that could divide the rows."""
    if films.doubtful:
        place, doubt = films.doubtful[0], "could label films, or particles within one film"
        if films.divisions[place] is Division.STRAYS:
            doubt = Division.STRAYS.value
        raise _question(films, [place], doubt)
    on_names = (_remark_on_a_name(films, *item) for item in films.divisions.items())
    remarks = [remark for remark in on_names if remark]
    proposal, sets = films.proposal, films.sets
    noted: dict[int, Division] = {}
    for place in proposal.labels:
        if place in proposal.used.get("parent", []):
            continue
        if not (labels := sets.labels(place)).varies():
            proposal.meanings[place] = Division.NONE.value
        elif _follows_the_types(films, labels):
            proposal.meanings[place] = "follows the types"
        else:
            division = sets.division(place, films.dividing)
            proposal.meanings[place] = division.value
            if _may_ask(films) and _look_like_samples(films, labels, division):
                raise _question(films, [place], division.value)
            if _deserves_a_remark(films, place, division):
                noted[place] = division
    return [*remarks, _remark_on_the_unused(films, noted)] if noted else remarks


def ask_about_numbering(films: Films) -> None:
    """Pictures that were pasted into one table may differ only in how their rows are numbered."""
    proposal, sets = films.proposal, films.sets
    has_tracks = sets.tracks.known_by == "id" and sets.tracks.has_several_frames()
    if has_tracks or proposal.points or not _may_ask(films):
        return
    for place, (labels, sign) in _sets_by_numbering(proposal).items():
        labels = labels.take(sets.kept)
        if not labels.varies() or _follows_the_types(films, labels, sets.tracks.frame_codes()):
            continue
        if _look_like_samples(films, labels, sets.divider(films.dividing).division(labels)):
            raise Question(
                f"{proposal.table.title(place)} {sign}, as if {len(labels.in_use())} samples were "
                "laid over one another; if so, add a column called sample, or save each in a file "
                "of its own",
                [_as_nothing(films, place) if proposal.has_clock else ONE_PICTURE],
            )


def _sets_by_numbering(proposal: Proposal) -> dict[int, tuple[Labels, str]]:
    """The sets of rows that each column of numbers or names of rows implies, and their sign.

    A count implies a new set where it starts again. A name such as "a.tif:12" or "left_12" begins
    with that of its set.
    """
    taken = {at for role, places in proposal.used.items() if role != "id" for at in places}
    free = {at: profile for at, profile in enumerate(proposal.profiles) if at not in taken}
    wanted = {at: COUNTER for at, profile in free.items() if profile.mostly_counts}
    wanted |= {at: UNUSED for at, profile in free.items() if profile.has_compound_names}
    found = {}
    for place, values in (proposal.table.load(wanted).values if wanted else {}).items():
        if isinstance(values, Labels):
            heads = [re.sub(r":.*|_[^_:]*$", "", name) for name in values.names]
            found[place] = labels_of(np.array(heads)).take(values.codes), "begins in several ways"
        else:
            codes = np.cumsum(np.diff(values, prepend=values[0]) < 0)
            found[place] = numbered(codes[-1] + 1, codes), "counts the rows and starts again"
    return found


def _may_ask(films: Films) -> bool:
    """Not if the user has already said what the films are, or that there is one picture."""
    return "trajectory" not in films.choice and films.choice.get("frame", "") is not None


def _follows_the_types(films: Films, labels: Labels, frame: np.ndarray | int = 0) -> bool:
    """Whether the particles of a type have one label, throughout or in each `frame`."""
    if (types := films.sets.tracks.types) is None:
        return False
    return is_constant_within(labels.codes, frame * len(types.names) + types.codes)


def _look_like_samples(films: Films, labels: Labels, division: Division) -> bool:
    """The sets ignore one another, or they are blocks of rows in a table that has one frame."""
    if division is Division.OVERLAPPING and not films.sets.tracks.has_several_frames():
        return runs(labels.codes) == len(labels.in_use())
    return division is Division.APART


def _deserves_a_remark(films: Films, place: int, division: Division) -> bool:
    if division is Division.TOGETHER:
        return _could_be_types(films, place)
    is_text = films.proposal.profiles[place].is_text
    has_tracks = films.sets.divider(films.dividing).has_tracks
    if division is Division.SIDE_BY_SIDE:  # The gaps between pictures would seem to be empty space.
        return is_text and not has_tracks
    if division is Division.OVERLAPPING:  # Many numbers in no order, like areas, are measurements.
        are_few = len(films.sets.labels(place).in_use()) <= MAX_TYPES
        return is_text or are_few or has_tracks or films.sets.are_blocks(place)
    return division in (Division.APART, Division.RESTARTS, Division.STRAYS)


def _remark_on_a_name(films: Films, place: int, division: Division) -> Remark | None:
    """Say so if a name such as "treatment" has divided any frame, or if it was not believed."""
    title = films.table.title(place)
    if place in films.dividing:
        text = f"Rows that differ in {title} are different films"
        words = "if those particles shared one space and could meet, give"
        if division is Division.RESTARTS:
            return Remark(f"{text}; {words} each an id of its own", [])
        if division in UNDECIDED or division is Division.APART:
            return Remark(text, [_as_nothing(films, place)._replace(words=words)])
        return None
    if division in (Division.NONE, Division.BY_FRAME):
        return None
    text = f"{title} {division.value}, and is not taken to label films"
    if division is Division.ALONG_TRACKS or not films.proposal.profiles[place].could_label_sets:
        return Remark(text, [])  # Its sets would be scraps.
    return Remark(
        text, [_as_films(films, [place])._replace(words="to divide the rows by it, give")]
    )


def _remark_on_the_unused(films: Films, noted: dict[int, Division]) -> Remark:
    types = [
        at for at in noted if noted[at] is not Division.RESTARTS and _could_be_types(films, at)
    ]
    samples = [at for at in noted if noted[at] is not Division.TOGETHER]
    return Remark(
        f"Not used, but could tell samples or types apart: {listed(map(films.table.title, noted))}",
        [_as_types(films, at) for at in types] + [_as_films(films, [at]) for at in samples],
    )


def _question(films: Films, places: list[int], doubt: str) -> Question:
    proposal, table, first = films.proposal, films.table, places[0]
    answers = [_as_films(films, places)]
    if len(places) == 1 and _could_be_types(films, first):
        answers.append(_as_types(films, first))
    if len(places) == 1 and not proposal.has_clock and proposal.profiles[first].is_whole:
        answers.append(answer(table, "for the frames of a film, give", {"frame": first}))
    answers.append(_as_nothing(films, first))
    return Question(f"{' with '.join(map(table.title, places))} {doubt}", answers)


def _as_films(films: Films, places: list[int]) -> Answer:
    role = films.role(places[0])
    roles = {role: films.proposal.used[role] + places}
    return answer(films.table, "for separate samples, give", roles)


def _as_types(films: Films, place: int) -> Answer:
    return answer(films.table, "for types of particle in one space, give", {"type": place})


def _as_nothing(films: Films, place: int) -> Answer:
    used, role = films.proposal.used, films.role(place)
    roles = {role: [at for at in used[role] if at != place]}
    if role == "trajectory" and not roles[role]:  # which stops the groups from being found
        roles |= {group: used[group] for group in GROUPS if used[group]}
    return answer(films.table, "to ignore it, give", roles)


def _could_be_types(films: Films, place: int) -> bool:
    is_free = films.proposal.rows.types is None and "type" not in films.choice
    return is_free and len(films.sets.labels(place).in_use()) <= MAX_TYPES
