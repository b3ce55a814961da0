"""What is asked or said when the chosen columns leave a role empty, or give no tracks."""

import numpy as np

from pairlearn.readers.shared.continuity import (
    SAMPLE,
    Links,
    first_links,
    is_continuous,
    links_of,
    roughness,
)
from pairlearn.readers.shared.options import DEGREES, FILMS, PLACES, SIZES
from pairlearn.readers.shared.sightings import Sightings
from pairlearn.readers.shared.wording import listed
from pairlearn.readers.tables.dates import DAY
from pairlearn.readers.tables.guessing import guess_columns
from pairlearn.readers.tables.naming import candidates, names_a_corner, names_a_film, stem
from pairlearn.readers.tables.places import could_be_degrees
from pairlearn.readers.tables.profiles import FEWEST_ROWS
from pairlearn.readers.tables.proposal import Proposal
from pairlearn.readers.tables.questions import ONE_PICTURE, Question, answer, example
from pairlearn.readers.tables.table import NoTracksError


def check_complete(proposal: Proposal) -> None:
    """Ask for the position, if no name gives one."""
    table, found, options = proposal.table, proposal.found, proposal.options
    missing = [] if found.keys() & {"x", "longitude"} else ["x"]
    if missing and not found.keys() & {"frame", "time", "date"}:  # else it may be one picture
        missing += ["frame or time"] * (not (options.several and "id" in found))
    if "z" in found and not found.keys() & {"y", "latitude"} and "y" not in options.columns:
        missing.append("y")
    if "x" in missing and "id" not in found and {"x1", "x2"} <= set(map(stem, table.names)):
        raise NoTracksError(
            "x1 and x2 could be two particles or two axes; for particles, reshape the table to a "
            "row for each in each frame, as pandas.wide_to_long does; for axes, name them as x, y "
            "and z with --columns"
        )
    if not missing:
        return
    problem = _lack(proposal, missing)
    # What was found by name alone, and only perhaps applies, must not be advised.
    known = _known(proposal, {role: places[0] for role, places in found.items()})
    if "width" in known and not names_a_corner(table.names[known["x"]]):
        known = {role: place for role, place in known.items() if role not in SIZES}
    guess = guess_columns(table, known) if len(found.get("id", ())) == 1 else None
    if guess := guess or guess_columns(table, _without(known, "id")):
        raise Question(problem, [example(table, guess)], finds_no_tracks=True)
    raise NoTracksError(
        f"{problem}, and no one choice of columns gives continuous tracks, so it may hold "
        f"{'no positions' if 'x' in missing else 'no tracks'}; export them, or name them with "
        "--columns (by name or by position counted from 0) or, for an array, with --axes"
    )


def ask_for_tracks(proposal: Proposal) -> None:
    """If the columns give no continuous tracks, but others would, ask about those."""
    table, choice = proposal.table, proposal.options.columns
    tracks, _ = proposal.tracks()
    if proposal.points or (not proposal.has_clock and "frame" in choice):
        return
    chosen = _known(proposal, proposal.chosen)
    if not tracks.has_several_frames():
        _ask_for_frames(proposal, tracks, chosen)
        return
    links = first_links(tracks)
    if _are_tracks(tracks, links):
        return
    options = [chosen] if "id" in chosen and not links else []
    options += [] if "id" in choice else [_without(chosen, "id")]
    stems = dict(enumerate(map(stem, table.names)))
    if "x" not in choice and all(angles := [candidates(role, stems) for role in DEGREES]):
        degrees = {role: places[0] for role, places in zip(DEGREES, angles, strict=True)}
        options.append(_without(chosen, *PLACES) | degrees)
    for known in options:
        if (guess := guess_columns(table, known)) and guess.items() - chosen.items():
            by = f"by {table.title(chosen['id'])}" if "id" in chosen else "as one particle"
            raise Question(f"linked {by}, the tracks are not continuous", [example(table, guess)])


def settle_tracks(proposal: Proposal, rows: Sightings) -> None:
    """Say whether the finished `rows` are tracks or detections, and note any doubt that is left."""
    chosen, links = proposal.chosen, first_links(rows)
    is_long = not proposal.points
    if not rows.has_several_frames():
        if is_long and not proposal.has_clock and "frame" not in proposal.options.columns:
            _check_one_picture(proposal, rows, links)
        if is_long and "id" not in chosen and len(rows.clock) > 1:
            _as_detections(proposal, rows)
    elif _are_tracks(rows, links):
        has_plain_axes = not (rows.degrees or rows.length_unit or "x" in proposal.options.columns)
        if links and is_long and rows.frame is None and has_plain_axes:
            _check_not_degrees(proposal, rows, links)
    elif is_long and len(rows.track.in_use()) == 1 and (not links or _share_frames(rows, links)):
        _as_detections(proposal, rows)
    elif links and roughness(rows.positions[:SAMPLE], links) > 0.5:
        rows.notes.append(
            "The tracks are not continuous: a step is about as long as the region is wide. "
            "Check the columns, and that the frames are close enough in time."
        )


def _are_tracks(rows: Sightings, links: Links | None) -> bool:
    # A short track covers little more than a step, so alone it shows nothing.
    least = 10 if len(rows.track.in_use()) > 1 else 200
    if links is None:
        return False
    is_short = len(links.earlier) < least and not _share_frames(rows, links)
    return is_short or is_continuous(rows.positions[:SAMPLE], links)


def _share_frames(rows: Sightings, links: Links) -> bool:
    """Whether rows with no id are in one frame at different places, too often for one particle."""
    twice = rows.clock[links.earlier] == rows.clock[links.later]
    twice &= links.steps(rows.positions) > 0
    return rows.known_by == "file" and int(twice.sum()) > max(2, 0.01 * len(twice))


def _ask_for_frames(proposal: Proposal, tracks: Sightings, chosen: dict[str, int]) -> None:
    """All the rows are in one frame. Ask, if another column could be the frame of tracks."""
    table, stems = proposal.table, list(map(stem, proposal.table.names))
    if proposal.has_clock:
        # MTrackJ writes 0 for every time if the image was not calibrated, and no frame numbers.
        if tracks.frame is None and {"tid", "pid"} <= set(stems):
            count = stems.index("pid")
            raise Question(
                f"every time is {tracks.clock[0]:g}, and {table.spelling(count)} counts the points "
                "of each track, so it serves as the frame only if all tracks start together and "
                "skip no frame",
                [answer(table, "if they do, give --dt and", {"frame": count, "time": []})],
            )
    elif "id" not in chosen or len(tracks.track.in_use()) < len(tracks.clock) / 2:
        # A column that seems to label pictures could also number the frames.
        unproven = [role for role in FILMS if role not in proposal.options.columns]
        for known in {len(one): one for one in (chosen, _without(chosen, *unproven))}.values():
            if len(tracks.clock) >= FEWEST_ROWS and (guess := guess_columns(table, known)):
                problem = _lack(proposal, ["frame or time"])
                raise Question(problem, [example(table, guess)], finds_no_tracks=True)


def _check_one_picture(proposal: Proposal, rows: Sightings, links: Links | None) -> None:
    """A table with no clock could also be tracks, whose rows are in the order of time."""
    if proposal.used.get("id"):
        if links is None and len(np.unique(rows.particle)) < len(rows.clock) / 2:
            problem = (
                _lack(proposal, ["frame or time"]) + ", but the ids repeat; for tracks, add one"
            )
            raise Question(problem, [ONE_PICTURE], finds_no_tracks=True)
        return
    positions = rows.positions[:SAMPLE]
    in_order = Links(np.arange(len(positions) - 1), np.arange(1, len(positions)))
    are_few = len(positions) < FEWEST_ROWS
    if are_few or all(is_continuous(axis, in_order) for axis in positions.T):
        problem = "no column is a frame or a time; for a track, add one"
        raise Question(problem, [ONE_PICTURE], finds_no_tracks=are_few)


def _check_not_degrees(proposal: Proposal, rows: Sightings, links: Links) -> None:
    """Degrees are often called x and y. Beside dates they are likely enough for a question."""
    if not could_be_degrees(rows.positions[:SAMPLE], links):
        return
    table, x, y = proposal.table, proposal.chosen["x"], proposal.chosen["y"]
    if rows.calibrated and rows.clock[0] > DAY:
        degrees = answer(table, "if they are, give", {"longitude": x, "latitude": y})
        lengths = answer(table, "if they are lengths, give", {"x": x, "y": y})
        raise Question("x and y could be degrees", [degrees, lengths])
    rows.notes.append(
        "x and y could be degrees; if they are, give "
        f"--columns longitude={table.spelling(x)},latitude={table.spelling(y)}."
    )


def _as_detections(proposal: Proposal, rows: Sightings) -> None:
    note, rows.known_by = "No column is an id, so these are detections, not tracks.", "nothing"
    profiles, title = proposal.profiles, proposal.table.title
    spare = [
        at for at in proposal.unused if profiles[at].is_discrete and not profiles[at].is_counter
    ]
    spare = [at for at in spare if profiles[at].distinct > 1]
    spare = [at for at in spare if ("id", at) not in proposal.passed_over]
    if spare and rows.has_several_frames():
        note += f" If {listed(map(title, spare), 6)} held one, give it with --columns id=NAME."
    clock = rows.clock[:SAMPLE]
    order = np.argsort(clock, kind="stable")
    place = np.arange(len(clock)) - clock[order].searchsorted(clock[order])
    links = links_of(place, clock[order])
    x = rows.positions[:SAMPLE][order]
    if len(links.earlier) > FEWEST_ROWS and all(roughness(axis, links) < 0.1 for axis in x.T):
        note += " But the rows keep their order from frame to frame: number them, for tracks."
    rows.notes.append(note)


def _lack(proposal: Proposal, missing: list[str]) -> str:
    table = proposal.table
    missing = missing if "id" in proposal.found else ["id", *missing]
    if any(table.names):
        return f"no column was recognised as {', nor as '.join(missing)} ({table.shown()})"
    return f"no header says which columns are {listed(missing)} ({table.shown()})"


def _known(proposal: Proposal, roles: dict[str, int]) -> dict[str, int]:
    """The roles that a guess may rely on. A sample's name may not be the name of a film."""
    table, choice = proposal.table, proposal.options.columns
    is_certain = "trajectory" in choice or proposal.used.get("trajectory")
    if "trajectory" in roles and not (is_certain or names_a_film(table.names[roles["trajectory"]])):
        roles = _without(roles, "trajectory")
    return _without(roles, "skip", "molecule", "parent")


def _without(roles: dict[str, int], *dropped: str) -> dict[str, int]:
    return {role: place for role, place in roles.items() if role not in dropped}
