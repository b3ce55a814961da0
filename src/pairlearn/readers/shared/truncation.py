"""Telling a file that was cut inside its last value from one that only lacks a line end."""

from pairlearn.model.checks import InputError

COMPARED = 200  # rows with which the last is compared


def truncated(line: int, sign: str, unit: str = "row") -> InputError:
    return InputError(
        f"line {line}: {sign}, so the file looks truncated; copy it again, or delete that {unit}"
    )


def check_last_value(values: list[str], line: int) -> str:
    """Refuse a last value that is shorter than all those above it; otherwise return a note."""
    *above, last = [value.strip().lstrip("+-") for value in values]
    if above and (
        (not last and all(above))
        or (len(above) >= 5 and _decimals(last) < min(map(_decimals, above)) <= _fixed(above))
        or (len(above) >= 50 and len(last) < min(map(len, above)))
    ):
        raise InputError(
            f"line {line} stops in the middle of a value, so the file looks truncated; "
            "copy it again, or end that line with a line break if it is whole"
        )
    return f"Line {line}, the last, has no line end: check that the file is whole."


def _decimals(value: str) -> int:
    return len(value.replace(",", ".").partition(".")[2])


def _fixed(values: list[str]) -> int:
    """The number of decimals, if all have the same or are written in full; otherwise 0."""
    counts = set(map(_decimals, values))
    return min(counts) if len(counts) == 1 or min(counts) > 10 else 0
