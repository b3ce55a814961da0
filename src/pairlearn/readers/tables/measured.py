"""Which columns of a table hold the size and the heading that the user has named."""

from pairlearn.model.recordings import MEASURED
from pairlearn.readers.shared.measured import parts_of
from pairlearn.readers.shared.options import Choice
from pairlearn.readers.tables.columns import locate_columns, place_of
from pairlearn.readers.tables.naming import stem
from pairlearn.readers.tables.table import Found, NoTracksError, Table


def measured_columns(table: Table, choice: Choice, has_poses: bool) -> Found:
    """The columns of each measured role in the user's `choice`, as `measurement` takes them.

    In a table that `has_poses`, the heading from two body parts is left to `poses.py`.
    """
    found = Found()
    for role in MEASURED:
        if (wanted := choice.get(role)) is None:
            continue
        parts = parts_of(wanted)
        is_one_name = len(parts) == 1 or str(wanted) in table.names
        if role == "size" or is_one_name:
            found[role] = locate_columns(table, role, wanted)
        elif len(parts) > 2:
            raise NoTracksError("--columns takes a heading as NAME, or as BACK+FRONT, or as X+Y")
        elif places := _two_points(table, parts):
            found[role] = places
        elif not has_poses or all(place_of(table.names, part) is not None for part in parts):
            found[role] = [locate_columns(table, role, part)[0] for part in parts]
    return found


def _two_points(table: Table, parts: list[str]) -> list[int]:
    """The x and y of two body `parts`, in columns such as tail_x or xHead; empty if any lacks."""
    stems = list(map(stem, table.names))
    places = []
    for part in map(stem, parts):
        for axis in "xy":
            own = [at for at, name in enumerate(stems) if name in (part + axis, axis + part)]
            if len(own) != 1:
                return []
            places += own
    return places
