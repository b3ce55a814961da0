"""The user's names and numbers, as they stand in a note or an error."""

from collections.abc import Iterable


def quoted(text: object, longest: int = 40) -> str:
    """The user's text, made short and safe for a message of one line."""
    text = str(text)
    return repr(text if len(text) <= longest else text[:longest] + "...")


def listed(items: Iterable[str], most: int = 12) -> str:
    items = list(items)
    return ", ".join(items[:most]) + (", ..." if len(items) > most else "")


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" + ("" if count == 1 else "s")
