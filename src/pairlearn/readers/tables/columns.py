"""Which columns of a table play which role: the user's choice first, then the names."""

import re
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import NamedTuple

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.sightings import listed, quoted
from pairlearn.readers.tables.guessing import guess_columns
from pairlearn.readers.tables.naming import AXES, ROLES, candidates, plain, stem

Choice = dict[str, str | int | None]  # role: a name, a position, or None for "do without"
Found = dict[str, list[int]]  # role: the positions of the columns that could play it


class Header(NamedTuple):
    names: list[str]  # "" for a column without a name
    sample: Callable[[], list[list[str]]]  # the first rows, from which to make an example

    def title(self, column: int) -> str:
        return quoted(self.names[column]) if self.names[column] else f"column {column}"

    def ask(
        self, problem: str, found: Found, example: Mapping[str, int] | None = None
    ) -> Exception:
        """The error that asks for --columns, with an example that fits this table."""
        rows = self.sample()
        known = {role: places[0] for role, places in found.items()}
        example = example or guess_columns(rows, len(self.names), known)
        option = ",".join(f"{role}={self._spelling(place)}" for role, place in example.items())
        if any(self.names):
            shown = "the columns are " + listed(map(quoted, self.names))
        else:
            shown = "the first row is " + listed(map(quoted, rows[0] if rows else []))
        return InputError(
            f"{problem} ({shown}); choose with --columns, by name or by position counted from 0, "
            f"for example --columns {option}"
        )

    def _spelling(self, column: int) -> str:
        name = self.names[column]
        usable = re.fullmatch(r"[A-Za-z][\w.]*", name) and self.names.count(name) == 1
        return name if usable else str(column)


def parse_choice(columns: str | Mapping[str, str | int | None] | None) -> Choice:
    if not isinstance(columns, str | Mapping | None):
        raise InputError('columns must be a mapping, or text such as "id=0,frame=1,x=2,y=3"')
    pairs = _split_option(columns) if isinstance(columns, str) else (columns or {}).items()
    choice: Choice = {}
    for key, value in pairs:
        role = str(key).strip().lower()
        if role not in ROLES or role in choice:
            fault = "twice" if role in choice else f"as a key; the keys are {listed(ROLES)}"
            raise InputError(f"--columns cannot take {quoted(key)} {fault}")
        if isinstance(value, Integral):
            choice[role] = int(value)
        else:
            choice[role] = None if plain(str(value)) == "none" else str(value).strip()
    return choice


def _split_option(text: str) -> list[tuple[str, str]]:
    # Only a comma before "key=" separates, since a column's name may hold one.
    parts = [part.partition("=") for part in re.split(r",(?=\s*\w+\s*=)", text.strip(", ")) if part]
    if not all(value.strip() for _, _, value in parts):
        raise InputError(f"--columns must look like id=0,frame=1,x=2,y=3; got {quoted(text)}")
    return [(key, value) for key, _, value in parts]


def find_columns(header: Header, choice: Choice) -> Found:
    found = {
        role: [_locate(header, role, wanted)]
        for role, wanted in choice.items()
        if wanted is not None
    }
    taken = {places[0] for places in found.values()}
    if len(taken) < len(found) and not (len(found) - len(taken) == 1 and _one_clock(found)):
        raise header.ask("--columns gives one column two roles", {})
    for role in ROLES:
        planar = role == "z" and "x" in choice and "y" in choice  # the user listed the axes
        if role in choice or planar:
            continue
        if places := candidates(role, header.names, taken):
            found[role] = places
            taken.update(places)
    _check_complete(header, found, choice)
    return {role: found[role] for role in ROLES if role in found}


def _one_clock(found: Found) -> bool:
    return "time" in found and found["time"] == found.get("frame")


def _check_complete(header: Header, found: Found, choice: Choice) -> None:
    missing = [role for role in ("id", "x") if role not in found]
    if "frame" not in found and "time" not in found:
        missing.append("frame or time")
    if AXES[2] in found and "y" not in found and "y" not in choice:
        missing.append("y")
    if missing and not any(header.names):
        raise header.ask(f"no header says which columns are {listed(missing)}", found)
    if "x" in missing and {"x1", "x2"} <= set(map(stem, header.names)):
        raise InputError(
            "each particle has columns of its own (x1, x2, ...); reshape the table to one row for "
            "each particle in each frame, as pandas.wide_to_long does, or choose with --columns"
        )
    if missing:
        raise header.ask(f"no column was recognised as {', nor as '.join(missing)}", found)


def _locate(header: Header, role: str, wanted: str | int) -> int:
    if isinstance(wanted, str) and not (wanted.isdecimal() and wanted not in header.names):
        for form in (str, plain, stem):
            places = [i for i, name in enumerate(header.names) if form(name) == form(wanted) != ""]
            if len({header.names[place] for place in places}) == 1:
                return places[0]
    elif 0 <= int(wanted) < len(header.names):
        return int(wanted)
    raise header.ask(f"none of the {len(header.names)} columns is {role}={quoted(wanted)}", {})
