"""Questions about a table's columns. Each answer is tried on the table before it is offered."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.continuity import SAMPLE, first_links, is_continuous
from pairlearn.readers.shared.options import Choice
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.tables.table import NoTracksError, Table

_FURTHER_QUESTIONS = 2  # An answer may raise another question, whose answer is then added to it.

Read = Callable[[Choice], Sightings]


class Answer(NamedTuple):
    words: str  # what stands before "--columns"
    choice: Choice


ONE_PICTURE = Answer("if these are the positions in one picture, give", {"frame": None})


class Question(InputError):
    """A doubt that the user must settle. `finds_no_tracks` lets a workbook pass over the sheet."""

    def __init__(
        self, problem: str, answers: Iterable[Answer], finds_no_tracks: bool = False
    ) -> None:
        super().__init__(problem)
        self.answers = list(answers)
        self.finds_no_tracks = finds_no_tracks


def answer(table: Table, words: str, roles: Mapping[str, int | Sequence[int]]) -> Answer:
    """The answer that gives each of the `roles` its column, its columns, or none."""
    choice = Choice()
    for role, places in roles.items():
        places = [places] if isinstance(places, int) else places
        choice[role] = "+".join(map(table.spelling, places)) or None
    return Answer(words, choice)


def example(table: Table, roles: Mapping[str, int]) -> Answer:
    """An answer that is only one of many."""
    words = "choose columns by name or by position counted from 0"
    if "frame" in roles and not roles.keys() & {"time", "date"}:
        words += " (and give --dt)"
    return answer(table, f"{words}, for example", roles)


def spelled(choice: Choice) -> str:
    pairs = (f"{role}={'none' if name is None else name}" for role, name in choice.items())
    return "--columns " + ",".join(pairs)


def read_or_ask(read: Read, choice: Choice) -> Sightings:
    """Read with the user's `choice`. A question is put with those of its answers that work."""
    try:
        return read(choice)
    except Question as raised:
        question = raised
    offered, failures = dict[str, str](), []
    for words, more in question.answers:
        if words in offered:  # Answers with the same words are alternatives, and one is enough.
            continue
        try:
            offered[words] = spelled(_tried(read, choice, more, _FURTHER_QUESTIONS))
        except InputError as error:
            failures.append(str(error))
    cure = "; ".join(f"{words} {option}" for words, option in offered.items())
    if not cure:
        cure = "name the columns with --columns, by name or by position counted from 0"
        cure += "".join(f" (the likeliest choice fails: {failure})" for failure in failures[:1])
    kind = NoTracksError if question.finds_no_tracks else InputError
    raise kind(f"{question}; {cure}")


def _tried(read: Read, choice: Choice, more: Choice, depth: int) -> Choice:
    """The whole choice with which the table reads sensibly. If there is none, raise the reason."""
    choice = choice | more
    try:
        rows = read(choice)
    except Question as question:
        for _, further in question.answers if depth else []:
            if not further.keys() & choice.keys():
                return _tried(read, choice, further, depth - 1)
        raise
    if rows.known_by == "nothing" or not rows.has_several_frames():
        return choice
    links = first_links(rows)
    if links is None:
        raise InputError("many ids are twice in a frame")
    if more.get("id") and not is_continuous(rows.positions[:SAMPLE], links):
        raise InputError("the tracks are not continuous")
    return choice
