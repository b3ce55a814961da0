"""From a table, whatever held it, to sightings. A long one has a row for each.

The columns are chosen in one way. Their names propose roles (`columns`), and the data may object
(`objections`, `films`), until a proposal stands. Each column that is left is then asked what it
could mean (`identity`, `leftovers`, `doubts`). A question or a note offers only answers that were
tried (`questions`), and every column ends in the `account`.
"""

import re
from functools import reduce

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.model.recordings import MEASURED
from pairlearn.readers.shared.measured import measurement
from pairlearn.readers.shared.options import AXES, PLACES, Choice, Options
from pairlearn.readers.shared.sightings import Labels, Sightings
from pairlearn.readers.tables import doubts, leftovers, objections
from pairlearn.readers.tables.account import notes_on_columns, roles_of_columns
from pairlearn.readers.tables.cells import with_cells_split
from pairlearn.readers.tables.columns import PassedOver, find_columns, with_a_described_place
from pairlearn.readers.tables.films import Films
from pairlearn.readers.tables.flags import marked, vouched_for
from pairlearn.readers.tables.identity import choose_id, link_by_parents
from pairlearn.readers.tables.naming import candidates, stem
from pairlearn.readers.tables.places import centre_boxes
from pairlearn.readers.tables.profiles import Profile, profiles_of
from pairlearn.readers.tables.proposal import Proposal
from pairlearn.readers.tables.questions import Remark, read_or_ask
from pairlearn.readers.tables.stated import set_stated, stated_rate
from pairlearn.readers.tables.table import Loaded, NoTracksError, Table
from pairlearn.readers.tables.timing import check_plain_times
from pairlearn.readers.tables.trackers import Tracker, recognise, with_names
from pairlearn.readers.tables.values import LABELS
from pairlearn.readers.tables.wide import find_points, gather, spread

_NO_TRACK = ("", "none", "nan", "null", "total", "sum", "mean", "average")


def read_table(table: Table, options: Options) -> Sightings:
    table = _remembering(table)

    def read(choice: Choice) -> tuple[Sightings, list[Remark]]:
        return _read(table, options._replace(columns=choice))

    return read_or_ask(read, options.columns)


def _read(table: Table, options: Options) -> tuple[Sightings, list[Remark]]:
    if not options.columns.keys() & set(PLACES):
        table = with_names(table)
    tracker = recognise(table.names)
    if not (tracker.name or candidates("y", dict(enumerate(map(stem, table.names))))):
        table = with_cells_split(table)
    proposal, films = _standing_proposal(table, tracker, options)
    check_plain_times(proposal.rows, proposal.loaded, proposal.found.get("date", []))
    if proposal.rows.has_several_frames():
        leftovers.ask_about_repeated_ids(films)
        doubts.ask_for_tracks(proposal)
    else:  # Here an id may repeat because it is a track's, and the frame was not recognised.
        doubts.ask_for_tracks(proposal)
        leftovers.ask_about_repeated_ids(films)
    remarks = leftovers.ask_about_labels(films)
    leftovers.ask_about_numbering(films)
    rows = _finished_rows(proposal, tracker)
    doubts.settle_tracks(proposal, rows)
    rows.notes[:0] = notes_on_columns(proposal)
    rows.columns = roles_of_columns(proposal)
    return rows, remarks


def _standing_proposal(table: Table, tracker: Tracker, options: Options) -> tuple[Proposal, Films]:
    """Read the names again and again, without the columns that the data have objected to."""
    profiles, passed_over = profiles_of(table), PassedOver()
    while True:
        proposal = _propose(table, tracker, options, profiles, passed_over)
        if objection := objections.from_first_rows(proposal):
            passed_over |= objection
            continue
        if not proposal.points:
            doubts.check_complete(proposal)
        proposal.load()
        films = Films(proposal)
        link_by_parents(proposal)
        if proposal.used.get("parent"):
            return proposal, Films(proposal)
        if not (objection := objections.from_repeats(proposal)):
            if choose_id(proposal):
                films = Films(proposal)
            objection = objections.from_tracks(proposal)
        if not objection:
            return proposal, films
        passed_over |= objection


def _propose(
    table: Table,
    tracker: Tracker,
    options: Options,
    profiles: list[Profile],
    passed_over: PassedOver,
) -> Proposal:
    found = find_columns(table, tracker, options, passed_over)
    # A counter is no coordinate in a wide table either, though R may call it X.1.
    names = [
        "" if stem(name) in ("x", "x1") and profile.is_counter else name
        for name, profile in zip(table.names, profiles, strict=True)
    ]
    if points := find_points(table._replace(names=names), tracker, found, options):
        found = {role: places for role, places in found.items() if role not in PLACES}
    else:
        found = with_a_described_place(table, found, options.columns)
    return Proposal(table, options, profiles, passed_over, found, points)


def _remembering(table: Table) -> Table:
    """The same table, which is not read again for columns that it has just loaded."""
    last: list[tuple[dict[int, str], Loaded]] = []

    def load(roles: dict[int, str]) -> Loaded:
        kinds = {place: "label" if role in LABELS else role for place, role in roles.items()}
        if not last or not kinds.items() <= last[0][0].items():
            last[:] = [(kinds, table.load(roles))]
        loaded = last[0][1]
        values = {place: loaded.values[place] for place in roles}
        return loaded._replace(values=values, notes=list(loaded.notes))

    return table._replace(load=load)


def _finished_rows(proposal: Proposal, tracker: Tracker) -> Sightings:
    """A row for each particle in each frame, with the units, less the rows that do not count."""
    table, options, points = proposal.table, proposal.options, proposal.points
    rows, loaded, used = proposal.rows, proposal.loaded, proposal.used
    column = {role: loaded.values[place] for role, place in proposal.chosen.items()}
    for role in centre_boxes(table, rows, proposal.chosen, column, options.columns):
        proposal.meanings[used.pop(role)[0]] = "perhaps the size of a box"
    chosen = proposal.chosen
    axes = [place for role, place in next(iter(points.values()), chosen).items() if role in AXES]
    set_stated(rows, table, tracker, {at: loaded.values[at] for at in axes}, chosen.get("time"))
    rows.rate = stated_rate(table, [loaded.values[place] for place in used["rate"]])
    rows.takes = ("keypoint",) if tracker.parts else ()
    rows.body_parts = _body_parts(table, tracker)
    for role in MEASURED:
        if places := used.get(role):
            columns = [loaded.values[place] for place in places]
            rows.measured[role] = measurement(role, columns, table.names[places[0]], rows.notes)
    for place in used["skip"]:
        bad = _ruled_out(proposal, place, loaded, tracker)
        rows = rows.without(bad, f"that {table.title(place)} rules out")
        loaded = loaded.without(bad)
    if points:
        rows = spread(table, rows, points, loaded, options)
    elif used["part"] and "id" in chosen:
        rows = gather(rows, loaded.values[used["part"][0]], options)
    rows.origin = f"a table from {tracker.name}" if tracker.name else rows.origin
    if "id" in chosen and "id" not in options.columns and not rows.has_several_frames():
        rows.untested_id = table.title(chosen["id"])
    return _tracked_rows(rows)


def _body_parts(table: Table, tracker: Tracker) -> tuple[str, ...]:
    """Those of the `tracker`'s body parts that have columns in this `table`."""
    stems = set(map(stem, table.names))
    return tuple(part for part in tracker.parts if {f"x{part}", f"y{part}"} <= stems)


def _ruled_out(proposal: Proposal, place: int, loaded: Loaded, tracker: Tracker) -> np.ndarray:
    table = proposal.table
    name = stem(table.names[place])
    name = "seen" if tracker.seen and name == tracker.seen else name
    bad = marked(loaded.values[place], name, "skip" in proposal.options.columns)
    for other in proposal.used["skip"]:
        bad &= ~vouched_for(loaded.values[other], stem(table.names[other]))
    if bad.all():
        raise NoTracksError(
            f"{table.title(place)} rules out every row; if it should not, give --columns skip=none"
        )
    return bad


def _tracked_rows(rows: Sightings) -> Sightings:
    """Without the rows that have no track or no position."""
    unlinked = _is_one_of(rows.track, _words_for_no_track(rows.track.names))
    unseen = reduce(np.logical_or, np.isnan(rows.positions).T)
    if unseen.all():
        raise NoTracksError("no row has every coordinate; choose other columns with --columns")
    if (unlinked | unseen).all():
        raise NoTracksError(
            "no row has both a track and a position; link the detections into tracks first, "
            "or choose other columns with --columns"
        )
    labelled = {
        "type": rows.types,
        "condition": rows.condition,
        "replicate": rows.replicate,
        "trajectory": rows.film,
    }
    for role, labels in labelled.items():
        if labels and (empty := _is_one_of(labels, {""}) & ~unlinked & ~unseen).any():
            raise InputError(
                f"{rows.place(int(np.argmax(empty)))} has no {role}; "
                f"fill it in, or ignore that column with --columns {role}=none"
            )
    if unlinked.any() and (blank := unlinked & np.isnan(rows.positions).all(axis=1)).any():
        rows, unlinked, unseen = rows.take(np.flatnonzero(~blank)), unlinked[~blank], unseen[~blank]
    rows = rows.without(unlinked, "without a track")
    return rows.without(unseen[~unlinked], "without a position")


def _words_for_no_track(names: list[str]) -> set[str]:
    """Among numbered tracks, "None" marks an unlinked detection, and "Total" a sheet's footer."""
    words = {name for name in names if name.lower() in _NO_TRACK}
    numeric = all(re.fullmatch(r"[-+.,\deE]+", name) for name in names if name not in words)
    return words if numeric else {""}


def _is_one_of(labels: Labels, names: set[str]) -> np.ndarray:
    return np.array([name in names for name in labels.names])[labels.codes]
