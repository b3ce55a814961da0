"""Films in a table that has a row for each cell of a grid at each time.

A table of detections may have an intensity or a mass too. It is told from a film by its places,
which do not fill a regular grid.
"""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pairlearn.model.checks import Floats, InputError, Integers
from pairlearn.model.origins import Origin
from pairlearn.readers.densities.stack import Stack
from pairlearn.readers.shared import units
from pairlearn.readers.shared.options import AXES, FILMS, Choice, plain
from pairlearn.readers.shared.sightings import Labels
from pairlearn.readers.shared.wording import listed, quoted
from pairlearn.readers.tables.naming import stem
from pairlearn.readers.tables.table import Loaded
from pairlearn.readers.tables.values import numbers_of

# For each role, the patterns of its column's name, with the preferred first.
_NAMES = {
    "density": (
        r"(\w*density\w*|densities|rho)",
        r"conc(entration)?|intensity|counts?|mass|value|u",
    ),
    "time": (r"t|time(point)?s?",),
    "frame": (r"frames?(number|index)?",),
    "x": (r"(pos(ition)?)?x(pos(ition)?)?", r"pos(ition)?|place"),
    "y": (r"(pos(ition)?)?y(pos(ition)?)?",),
    "z": (r"(pos(ition)?)?z(pos(ition)?)?",),
    "trajectory": (r"trajectory|film|movie|run",),
    "condition": (r"condition",),
    "replicate": (r"rep(licate)?",),
    "id": (r"(particle|track)(id)?|id",),
}
_ROUNDING = 0.1  # of a cell or a frame: a place or a time may be so far from its grid
# A table that fills less of its grid holds particles. The second is for a vague name, as "mass".
_LEAST_FILLED, _LEAST_FILLED_IF_VAGUE = 0.1, 0.5

Load = Callable[[dict[int, str]], Loaded]  # from the role of each column that is wanted


class _Lattice(NamedTuple):
    first: float
    step: float
    ticks: Integers  # the number of each value's tick

    @classmethod
    def of(cls, values: Floats) -> "_Lattice | None":
        """The evenly spaced ticks of which most have some of the `values`, and none lie between."""
        distinct = np.unique(values)
        if len(distinct) < 2:
            return cls(float(distinct[0]), 1.0, np.zeros(len(values), int)) if len(values) else None
        gaps = np.diff(distinct)
        step = np.ptp(distinct) / np.rint(gaps / np.median(gaps)).sum()
        places = (values - distinct[0]) / step
        index = np.rint(places).astype(int)
        if np.abs(places - index).max() > _ROUNDING or index.max() >= 2 * len(distinct):
            return None
        return cls(float(distinct[0]), float(step), index)


def read_table(
    names: Sequence[str], first_rows: list[list[str]], load: Load, choice: Choice, notes: list[str]
) -> list[Stack] | None:
    """The films of a table, or None if it is not one of densities. `notes` says what was decided.

    `names` and `first_rows` are its header and some rows as text, and `choice` is --columns.
    """
    roles = _roles(names, choice)
    is_demanded = choice.get("density") is not None
    places = [roles[axis] for axis in AXES if axis in roles]
    clock = "time" if "time" in roles else "frame"
    if not ("density" in roles and places and clock in roles):
        if is_demanded:
            raise InputError("a film needs columns of times and of places; name them in --columns")
        return None
    if not is_demanded and ("id" in roles or not _may_be_grid(first_rows, places)):
        return None

    wanted = {roles[role]: role for role in (clock, *AXES, "density") if role in roles}
    loaded = load(wanted)
    if not (is_demanded or _fills_grid(loaded, [roles[clock], *places], names[roles["density"]])):
        return None
    columns, kept = _finite_columns(loaded, wanted)
    table = np.column_stack([columns[at] for at in (roles[clock], *places)])
    chosen = ", ".join(f"{role}={_title(names, at)}" for at, role in wanted.items())
    notes.append(f"Columns: {chosen}.")
    known = units.length_unit(names[places[0]]), units.time_unit(names[roles[clock]])
    stacks = []
    for origin, rows in _films(names, roles, load, table, kept, notes):
        stack = _stack(table[rows], columns[roles["density"]][rows], rows, loaded.place)
        dt = stack.dt if clock == "time" else None
        stacks.append(stack._replace(dt=dt, units=known, origin=origin))
    return stacks


def _title(names: Sequence[str], column: int) -> str:
    return quoted(names[column]) if names[column] else str(column)


def _roles(names: Sequence[str], choice: Choice) -> dict[str, int]:
    """The column of each role: the one that the user chose, or else the first with such a name."""
    roles, stems, titles = {}, [stem(name) for name in names], [plain(name) for name in names]
    for role, given in choice.items():
        if given is None:
            continue
        if plain(str(given)) in titles and not isinstance(given, int):
            roles[role] = titles.index(plain(given))
        elif str(given).isdecimal() and int(given) < len(names):
            roles[role] = int(given)
        elif choice.get("density") is not None:
            raise InputError(f"no column {quoted(given)}; there are {listed(map(quoted, names))}")
        else:
            return {}  # it may mean something to the reader of tracks
    for role in (role for role in _NAMES if role not in choice):
        for pattern in _NAMES[role]:
            found = [at for at, name in enumerate(stems) if re.fullmatch(pattern, name)]
            if free := [at for at in found if at not in roles.values()]:
                roles.setdefault(role, free[0])
    return roles


def _may_be_grid(rows: list[list[str]], places: list[int]) -> bool:
    """Whether the places in the first `rows` are evenly spaced, so the rest are worth loading.

    The last row does not count, since in a short table it may be a footer of totals.
    """
    for column in places:
        cells = [row[column] for row in rows[:-1] if column < len(row)]
        values = numbers_of([cell.replace("−", "-") for cell in cells])
        values = values[np.isfinite(values)]
        if len(values) and _Lattice.of(values) is None:
            return False
    return True


def _fills_grid(loaded: Loaded, columns: list[int], name: str) -> bool:
    """Whether the times and places in these `columns` fill enough of their grid to be a film.

    Particles on a lattice may have a mass or an intensity, so such a `name` asks for more.
    """
    values = [getattr(loaded.values[at], "codes", loaded.values[at]) for at in columns]
    table = pd.DataFrame(dict(enumerate(values))).dropna()
    filled = len(table.drop_duplicates()) / max(table.nunique().astype(float).prod(), 1)
    is_density = re.fullmatch(_NAMES["density"][0], stem(name))
    return filled >= (_LEAST_FILLED if is_density else _LEAST_FILLED_IF_VAGUE)


def _finite_columns(loaded: Loaded, roles: dict[int, str]) -> tuple[dict[int, Floats], Integers]:
    """The `loaded` columns, and the rows that are not blank. Those may lack no number."""
    if any(isinstance(values, Labels) for values in loaded.values.values()):
        raise InputError("a film's times must be numbers; give them as hours or as seconds")
    is_missing = ~np.isfinite(np.column_stack([loaded.values[column] for column in roles]))
    is_blank = is_missing.all(axis=1)
    if len(faults := np.argwhere(is_missing & ~is_blank[:, None])):
        place, role = loaded.place(int(faults[0, 0])), list(roles.values())[faults[0, 1]]
        raise InputError(f"{place}: {role} is missing, so the film is ragged; fill it in")
    if is_blank.all():
        raise InputError("the film is empty: the table has no numbers")
    return loaded.values, np.flatnonzero(~is_blank)


def _films(
    names: Sequence[str],
    roles: dict[str, int],
    load: Load,
    table: Floats,
    kept: Integers,
    notes: list[str],
) -> list[tuple[Origin | None, Integers]]:
    """Divide the `kept` rows into films, each with its origin. `table` has the times and places.

    Where the named columns leave several rows for one cell, further columns that have few values
    and name no measurement tell the films apart.
    """
    keys = [roles[role] for role in FILMS if role in roles]
    repeats = pd.DataFrame(table[kept]).value_counts().max()
    measured = "|".join(_NAMES["density"])
    others = [
        at
        for at, name in enumerate(names)
        if at not in roles.values() and repeats > 1 and not re.fullmatch(measured, stem(name))
    ]
    if not keys + others:
        return [(None, kept)]
    loaded = load(dict.fromkeys(keys + others, "trajectory")).values
    labels = pd.DataFrame({at: np.array(own.names)[own.codes[kept]] for at, own in loaded.items()})
    cells = pd.DataFrame(table[kept]).add_prefix("place")
    for at in others:
        if 1 < labels[at].nunique() <= repeats and cells.join(labels[keys]).duplicated().any():
            keys.append(at)
            notes.append(f"The column {_title(names, at)} tells films apart.")
    if not keys:
        return [(None, kept)]
    films = []
    # A replicate's label is shared only by the films that the user numbered within it.
    of_replicate = [
        at for at in keys if at not in (roles.get("trajectory"), roles.get("condition"))
    ]
    for rows in labels.groupby(keys, sort=False).indices.values():
        first = labels.iloc[rows[0]]
        condition = first[roles["condition"]] if "condition" in roles else None
        replicate = "/".join(first[of_replicate]) if "replicate" in roles else None
        films.append((Origin("/".join(first[keys]), condition, replicate), kept[rows]))
    return sorted(films, key=lambda film: film[1][0])


def _stack(table: Floats, densities: Floats, rows: Integers, place: Callable[[int], str]) -> Stack:
    """Lay the `densities` of one film out on the grid of their times and places in `table`."""
    lattices = []
    for number, column in enumerate(table.T):
        lattice = _Lattice.of(column)
        if lattice is None:
            what = "places" if number else "times"
            raise InputError(f"the film is ragged: its {what} are not evenly spaced")
        if not number or lattice.ticks.any():  # an axis with one cell is no axis
            lattices.append(lattice)
    if len(lattices) < 2:
        raise InputError(
            f"{place(int(rows[0]))}: this row's film has only one cell; correct its label, or if "
            "the row is a total, delete it"
        )
    first, step, indices = zip(*lattices, strict=True)
    shape = tuple(int(index.max()) + 1 for index in indices)
    cell = np.ravel_multi_index(indices, shape)
    is_repeated = pd.Series(cell).duplicated().to_numpy()
    if is_repeated.any():
        raise InputError(
            f"{place(int(rows[is_repeated.argmax()]))}: a second row for one time and place; name "
            "the column that tells the films apart, as in --columns trajectory=NAME"
        )
    if len(cell) < np.prod(shape):
        gaps = np.sort(cell) != np.arange(len(cell))
        missing = np.unravel_index(np.append(gaps, True).argmax(), shape)
        time, *x = (f"{value:g}" for value in np.add(first, np.multiply(step, missing)))
        raise InputError(
            f"the film is ragged: it has no row for the time {time} at the place {', '.join(x)}; "
            "give every cell in every frame, with 0 for an empty one, or if the rows are "
            "particles, use --columns density=none"
        )
    values = densities[np.argsort(cell)].reshape(shape)
    return Stack(values, step[0], np.array(step[1:]), centre=np.array(first[1:]))
