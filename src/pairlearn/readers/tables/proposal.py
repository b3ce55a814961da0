"""One way to read a table: the columns that their names propose, and the rows that they give."""

from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from pairlearn.model.recordings import MEASURED
from pairlearn.outputs.spreadsheets import from_text
from pairlearn.readers.shared.continuity import NO_TRACK, first_links
from pairlearn.readers.shared.options import AXES, DEGREES, FILMS, GROUPS, Options
from pairlearn.readers.shared.sightings import Labels, Sightings, crossed, numbered
from pairlearn.readers.tables.columns import PassedOver, declined_columns
from pairlearn.readers.tables.measured import measured_columns
from pairlearn.readers.tables.naming import matching, stem
from pairlearn.readers.tables.profiles import Profile, possible_labels
from pairlearn.readers.tables.questions import Question, example
from pairlearn.readers.tables.stated import RATE
from pairlearn.readers.tables.table import Found, Loaded, NoTracksError, Table
from pairlearn.readers.tables.timing import date_of, times_of
from pairlearn.readers.tables.values import LABELS, UNUSED
from pairlearn.readers.tables.wide import Points

_SEVERAL = ("id", "date", *FILMS, "skip")  # roles for which several columns are loaded


@dataclass
class Proposal:
    """The columns that could play each role. `load` fills in the rest, for the tests to judge."""

    table: Table
    options: Options
    profiles: list[Profile]
    passed_over: PassedOver
    found: Found
    points: Points  # those of a wide table

    loaded: Loaded = field(init=False)
    rows: Sightings = field(init=False)  # one for each line of the table
    unused: list[int] = field(init=False)  # the columns that no name proposes
    labels: list[int] = field(init=False)  # those of them that were loaded, as possible labels
    declined: list[int] = field(init=False)  # the labels that the user has said not to use
    used: Found = field(default_factory=Found)  # the columns that do play each role
    meanings: dict[int, str] = field(default_factory=dict)  # what was learned of the others

    def load(self) -> None:
        table, found = self.table, self.found
        roles = {place: role for role, places in found.items() for place in places}
        for place in found.get("frame", []):
            if roles[place] in GROUPS:  # a frame is loaded as a number, whatever else it labels
                roles[place] = "frame"
        roles |= {place: role for point in self.points.values() for role, place in point.items()}
        spare = {place: stem(name) for place, name in enumerate(table.names) if place not in roles}
        self.used["rate"] = matching([RATE], spare)
        if not self.points:
            self.used["part"] = matching(["nodes?|keypoints?|bodyparts?|landmark"], spare)[:1]
        roles |= {place: role for role, places in self.used.items() for place in places}
        has_poses = bool(self.points or self.used["part"])
        for role, places in measured_columns(table, self.options.columns, has_poses).items():
            if any(roles.get(place) in (*LABELS, "frame", "time") for place in places):
                raise NoTracksError(f"--columns gives one column two roles ({table.shown()})")
            self.used[role] = places
            roles = dict.fromkeys(places, role) | roles
        declined = declined_columns(spare, self.options.columns)
        self.meanings |= dict.fromkeys(declined, "--columns chose otherwise")
        self.unused = [place for place in spare if place not in roles and place not in declined]
        self.labels = possible_labels(self.profiles, self.unused)
        self.declined = possible_labels(self.profiles, [at for at in declined if at not in roles])
        self.loaded = table.load(roles | dict.fromkeys(self.labels + self.declined, UNUSED))
        self.rows = self._rows()

    @property
    def chosen(self) -> dict[str, int]:
        """The first column of each role that --columns could name."""
        roles = (role for role in self.used if role not in ("rate", "part", "skip", *MEASURED))
        return {role: self.used[role][0] for role in roles if self.used[role]}

    @property
    def has_clock(self) -> bool:
        """Whether a column gives the frame or the time, or the lines of a wide table do."""
        return bool(self.points) or any(map(self.used.get, ("frame", "time", "date")))

    def tracks(self) -> tuple[Sightings, np.ndarray | slice]:
        """The rows on which a column can be tested, and their indices among all the rows.

        They have a time, a position and any id. Each of their tracks follows one point: a line of a
        wide table stands for the point that is seen most often, and where each body part has a line
        of its own, each part has a track.
        """
        rows, values = self.rows, self.loaded.values
        tracks = replace(rows, known_by="id" if self.points else rows.known_by, notes=[])
        if planes := [point for point in self.points.values() if "x" in point]:
            best = max(planes, key=lambda point: np.isfinite(values[point["x"]]).sum())
            tracks.positions = np.column_stack([values[best[at]] for at in AXES if at in best])
        usable = reduce(np.logical_and, np.isfinite(tracks.positions).T, np.isfinite(rows.clock))
        marks = [code for code, name in enumerate(rows.track.names) if name in NO_TRACK]
        if not (untracked := np.isin(rows.track.codes, marks)).all():
            usable &= ~untracked
        if self.used.get("part") and rows.known_by == "id" and first_links(rows) is None:
            tracks.track = crossed(rows.track, values[self.used["part"][0]])
        if usable.all() or not usable.any():
            return tracks, slice(None)
        kept = np.flatnonzero(usable)
        return tracks.take(kept), kept

    def _rows(self) -> Sightings:
        """The rows, as yet with no films, and with the first of the columns that could be an id."""
        found, loaded = self.found, self.loaded
        self.used |= {role: [self._one_of(role)] for role in found if role not in _SEVERAL}
        column = {role: loaded.values[place] for role, place in self.chosen.items()}
        date, dates = date_of(loaded, found.get("date", []))
        time, in_seconds = times_of(self.table, self.chosen, date, loaded, self.options)
        self.used["date"] = dates if in_seconds else []
        self.used["skip"] = found.get("skip", [])
        axes = [column[axis] for axis in (*DEGREES, *AXES) if axis in column]
        rows = Sightings(
            positions=np.column_stack(axes or [np.zeros(loaded.length)]),
            track=numbered(1, np.zeros(loaded.length, np.int32)),
            place=loaded.place,
            frame=column.get("frame"),
            time=time,
            molecule=column.get("molecule"),
            time_unit="s" if in_seconds else None,
            calibrated=in_seconds,
            degrees="longitude" in column,
            known_by="file",
            notes=loaded.notes,
        )
        if "type" in column and any(column["type"].in_use()):
            rows.types = Labels(column["type"].codes, list(map(from_text, column["type"].names)))
        if rows.frame is None and rows.time is None:
            each_line_is_a_frame = self.points and "id" not in found
            rows.frame = (
                np.arange(loaded.length) if each_line_is_a_frame else np.zeros(loaded.length)
            )
        if "id" in found and any(loaded.values[found["id"][0]].in_use()):
            self.used["id"] = found["id"][:1]
            rows.track, rows.known_by = loaded.values[found["id"][0]], "id"
        return rows

    def _one_of(self, role: str) -> int:
        """The one column for a role. If several have its name and differ, the user must choose."""
        places, values = self.found[role], self.loaded.values
        if all(agree(values[places[0]], values[other]) for other in places[1:]):
            return places[0]
        roles = [axis for axis in AXES if axis in self.found] if role in AXES else [role]
        examples = [
            {one: self.found[one][min(index, len(self.found[one]) - 1)] for one in roles}
            for index in range(len(places))
        ]
        raise which(self.table, role, places, examples)


def which(
    table: Table, subject: str, places: list[int], examples: list[dict[str, int]]
) -> Question:
    titles = " or ".join(f"{table.title(one)} (position {one})" for one in places)
    return Question(f"{subject} could be {titles}", [example(table, roles) for roles in examples])


def agree(one: Labels | np.ndarray, other: Labels | np.ndarray) -> bool:
    """Whether two columns hold the same numbers, or divide the rows in the same way."""
    if isinstance(one, Labels) and isinstance(other, Labels):
        return len(crossed(one, other).names) == len(one.in_use()) == len(other.in_use())
    return np.array_equal(np.asarray(one), np.asarray(other), equal_nan=True)
