"""Questions about a table's columns. Each answer is tried on the table before it is offered."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.continuity import SAMPLE, first_links, is_continuous
from pairlearn.readers.shared.options import Choice
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.tables.table import NoTracksError, Table

_FURTHER_QUESTIONS = 2  # An answer may raise another question, whose answer is then added to it.


class Answer(NamedTuple):
    words: str  # what stands before "--columns"
    choice: Choice


class Remark(NamedTuple):
    """A lesser doubt than a question: the table is read, and this becomes a note."""

    text: str
    answers: list[Answer]


Read = Callable[[Choice], tuple[Sightings, list[Remark]]]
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


def _spelled(choice: Choice) -> str:
    pairs = (f"{role}={'none' if name is None else name}" for role, name in choice.items())
    return "--columns " + ",".join(pairs)


def read_or_ask(read: Read, choice: Choice) -> Sightings:
    """Read with the user's `choice`. Questions and notes offer only the answers that work."""
    try:
        rows, remarks = read(choice)
    except Question as question:
        offers, failures = _offers(read, choice, question.answers)
        if not offers:
            cure = "name the columns with --columns, by name or by position counted from 0"
            offers = [f"{cure} (the likeliest choice fails: {failures[0]})" if failures else cure]
        kind = NoTracksError if question.finds_no_tracks else InputError
        raise kind("; ".join([str(question), *offers])) from None
    for text, answers in remarks:
        offers, _ = _offers(read, choice, answers)
        rows.notes.append("; ".join([text, *offers]) + ".")
    return rows


def _offers(read: Read, choice: Choice, answers: list[Answer]) -> tuple[list[str], list[str]]:
    """The answers that work, in words, and the reasons why the others do not."""
    offered, failures = dict[str, str](), []
    for words, more in answers:
        if words in offered:  # Answers with the same words are alternatives, and one is enough.
            continue
        try:
            offered[words] = _spelled(_tried(read, choice, more, _FURTHER_QUESTIONS))
        except InputError as error:
            failures.append(str(error))
    return [f"{words} {option}" for words, option in offered.items()], failures


def _tried(read: Read, choice: Choice, more: Choice, depth: int) -> Choice:
    """The whole choice with which the table reads sensibly. If there is none, raise the reason."""
    choice = choice | more
    try:
        rows, _ = read(choice)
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
