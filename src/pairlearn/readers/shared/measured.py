"""Measured sizes and headings, whatever the format: their columns, and the names that suggest them.

A size is one column. A heading is one column of angles, or two columns that hold a vector, or the
direction from one body part to another. They are used only if `--columns` names them. A column that
looks like one is marked in the account of the columns, and a note says how to use it.
"""

import re
from collections.abc import Callable, Sequence

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.recordings import MEASURED
from pairlearn.readers.shared.options import Choice, plain
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.shared.wording import listed, quoted

_OF = "(areashape|cell|particle|body|ellipse|mean|equivalent|estimated)*"
# For each role, the patterns of a name without its punctuation and its unit, the likeliest first.
_NAMES = {
    "size": (f"{_OF}(radius|radii|diameter|diam|sizes?)", f"{_OF}(area|volume)(.?m?[23])?"),
    "heading": (
        f"{_OF}(headings?|polarity)(angle)?(deg|degrees|rad|radians)?",
        f"{_OF}(orientation|angle|theta|phi)(deg|degrees|rad|radians)?|tbody",
    ),
}
_ROOTS = {"area": (2, "square"), "volume": (3, "cube")}  # that turn these into lengths
_PERHAPS = "not used: perhaps a {}"
_BACK = "tail.*|abdomen|hips?|rear|back"  # names of body parts
_FRONT = "head|nose|snout|front"


def suggested_role(stem: str) -> str | None:
    """The role, "size" or "heading", that the `stem` of a column's name suggests; or None."""
    fitting = (role for role, names in _NAMES.items() if re.fullmatch("|".join(names), stem))
    return next(fitting, None)


def unused_as(role: str) -> str:
    """What the account of the columns says of one that looks like this `role`, and is not used."""
    return _PERHAPS.format(role)


def parts_of(wanted: str | int | None) -> list[str]:
    """The names that are joined by + in a value of --columns."""
    return [] if wanted is None else [part.strip() for part in str(wanted).split("+")]


def measurement(role: str, columns: Sequence[Floats], name: str, notes: list[str]) -> Floats:
    """The size or the heading that some `columns` hold. `name` is that of the first.

    One column is the value itself, but an area or a volume is turned into a length. Two columns
    are a vector's components. Four are the x and y of a point at the back, and of one at the front.
    """
    if role == "size":
        for word, (power, root) in _ROOTS.items():
            if word in plain(name).replace("areashape", ""):
                notes.append(f"The size is the {root} root of {quoted(name)}.")
                return np.sign(columns[0]) * np.abs(columns[0]) ** (1 / power)
    if len(columns) == 1:
        return columns[0]
    vectors = np.column_stack(columns)
    with np.errstate(invalid="ignore"):  # infinities mark parts that were not seen
        x, y = (vectors if len(columns) == 2 else vectors[:, 2:] - vectors[:, :2]).T
        length = np.hypot(x, y)
    return np.where(np.isfinite(length) & (length > 0), np.arctan2(y, x), np.nan)


def named_measurements(
    choice: Choice, names: Sequence[str], load: Callable[[str], Floats], notes: list[str]
) -> dict[str, Floats]:
    """What the user's `choice` asks for, in a format whose columns or arrays have these `names`."""
    wanted = names_wanted(choice, names)
    return {
        role: measurement(role, list(map(load, own)), own[0], notes) for role, own in wanted.items()
    }


def names_wanted(choice: Choice, names: Sequence[str]) -> dict[str, list[str]]:
    """For each measured role in the user's `choice`, which of these `names` hold it."""
    wanted = {}
    by_plain_name = {plain(name): name for name in names}
    for role in MEASURED:
        parts = [plain(part) for part in parts_of(choice.get(role))]
        if not parts:
            continue
        if len(parts) > (2 if role == "heading" else 1) or not set(parts) <= set(by_plain_name):
            raise InputError(
                f"it holds no {role} called {quoted(choice[role])}; it has "
                f"{listed(map(quoted, names), 20) or 'only positions'}"
            )
        wanted[role] = [by_plain_name[part] for part in parts]
    chosen = [name for own in wanted.values() for name in own]
    if len(set(chosen)) < len(chosen):
        raise InputError("--columns gives one column two roles")
    return wanted


def likely_heading(parts: Sequence[str]) -> str:
    """A value for --columns, such as "tail+head", from the names of body `parts`; or nothing."""
    back, front = (
        [part for part in parts if re.fullmatch(pattern, plain(part))]
        for pattern in (_BACK, _FRONT)
    )
    return f"{back[0]}+{front[0]}" if back and front else ""


def check_asked(rows: Sightings, choice: Choice) -> None:
    """Raise an InputError if the user's `choice` names a measurement that the reader lacks."""
    for role in MEASURED:
        if choice.get(role) is not None and role not in rows.measured:
            raise InputError(
                f"{rows.origin} gives no {role} called {quoted(choice[role])}; leave that out of "
                f"--columns, or save the tracks as a table with a row for each particle and frame"
            )


def settle_measured(rows: Sightings, choice: Choice) -> None:
    """Refuse a size that cannot be one, and note the columns that look usable but are not used."""
    sizes = rows.measured.get("size", np.zeros(0))
    if (is_wrong := (sizes <= 0) | np.isinf(sizes)).any():
        row = int(np.argmax(is_wrong))
        raise InputError(
            f"{rows.place(row)}: the size is not a positive number; correct it, or leave it "
            "empty if it was not measured"
        )
    if rows.known_by == "nothing":  # only a fit to tracks can use them
        return
    for role in MEASURED:
        if role in choice or (role == "heading" and rows.positions.shape[1] != 2):
            continue
        names = [name for name, meaning in rows.columns if meaning == unused_as(role)]
        if names:
            rows.notes.append(
                f"{quoted(names[0])} looks like a {role}, and is not used; to use it, give "
                f"--columns {role}={_spelled(names[0], rows)}."
            )
        elif role == "heading" and (value := likely_heading(rows.body_parts)):
            rows.notes.append(
                f"The body parts give a heading, which is not used; to use it, give --columns "
                f"heading={value}."
            )


def _spelled(name: str, rows: Sightings) -> str:
    """A column's `name`, or its position if the name would need quotes in a shell."""
    names = [title for title, _ in rows.columns]
    is_plain = re.fullmatch(r"[A-Za-z][\w.]*", name) and names.count(name) == 1
    return name if is_plain else str(names.index(name))
