"""What the data say against a column that its name proposes for a role.

A column that draws an objection is passed over, and the names are read again without it. The
columns that the user names draw none.
"""

from dataclasses import replace

import numpy as np

from pairlearn.model.recordings import MAX_TYPES
from pairlearn.readers.shared.continuity import (
    RENUMBERED,
    SAMPLE,
    first_links,
    is_renumbered,
    roughness,
)
from pairlearn.readers.shared.options import AXES
from pairlearn.readers.shared.sightings import (
    Labels,
    Sightings,
    crossed,
    is_constant_within,
    ranked,
)
from pairlearn.readers.tables.columns import PassedOver
from pairlearn.readers.tables.naming import could_be, is_vague, stem
from pairlearn.readers.tables.proposal import Proposal


def from_first_rows(proposal: Proposal) -> PassedOver:
    """The objections that need no column to be loaded."""
    objections = PassedOver()
    for role, place in _by_name(proposal, *AXES, "frame", "type"):
        profile, name = proposal.profiles[place], proposal.table.names[place]
        if role in AXES:
            if _numbers_the_rows(proposal, role, place):
                objections[role, place] = "numbers the rows"
        elif role == "frame" and profile.is_text and could_be("trajectory", name):
            objections[role, place] = "holds names"
        elif stem(name) == "marks" and not (profile.is_text and profile.distinct <= MAX_TYPES):
            objections[role, place] = "holds no few names"
    return objections


def from_repeats(proposal: Proposal) -> PassedOver:
    """The objections to an id that no two rows share, and to molecules that are too few or many."""
    objections = PassedOver()
    rows, values = proposal.rows, proposal.loaded.values
    for role, place in _by_name(proposal, "id"):
        if not any(values[place].in_use()):
            if not proposal.points:  # There it still says that the points are one animal's.
                objections[role, place] = "is empty"
        elif rows.has_several_frames() and not repeats(values[place], rows):
            objections[role, place] = "never repeats"
    for role, place in _by_name(proposal, "molecule"):
        if len(values[place].in_use()) <= MAX_TYPES:
            objections[role, place] = "has so few values that they may be kinds"
        elif _rows_per_frame(values[place], rows) < 1.01:
            objections[role, place] = "joins no particles"
    return objections


def from_tracks(proposal: Proposal) -> PassedOver:
    """The objection to the id, if its rows are not the tracks of single particles in each film."""
    if "id" in proposal.options.columns or not proposal.used.get("id"):
        return {}
    place = proposal.used["id"][0]
    name = proposal.table.names[place]
    tracks, _ = proposal.tracks()
    if links := first_links(tracks):
        # A column such as "image" numbers the frames of a film only if the tracks go on through it.
        frames = [proposal.table.names[at] for _, at in _by_name(proposal, "frame")]
        are_pictures = any(could_be("trajectory", frame) for frame in frames) and (
            0.5 < roughness(tracks.positions[:SAMPLE], links) < np.inf
        )
        return {("id", place): RENUMBERED} if are_pictures or is_renumbered(tracks) else {}
    # Many ids are twice in a frame. Those of overlaid films are refused later, and not ignored.
    labels_crowds = (
        is_constant_within(tracks.track.codes, tracks.frame_codes())
        or could_be("trajectory", name)
        or (is_vague(name) and _rows_per_frame(tracks.track, tracks) >= 3)
    )
    return {("id", place): "labels many particles at once"} if labels_crowds else {}


def repeats(ids: Labels, rows: Sightings) -> bool:
    """Whether any id comes twice in a film. Blank lines, which have no time, do not count."""
    particles = replace(rows, track=ids).particle[np.isfinite(rows.clock)]
    return len(particles) > 0 and len(ranked(particles)[0]) < len(particles)


def _numbers_the_rows(proposal: Proposal, axis: str, place: int) -> bool:
    """R calls its row numbers X, and keeps them when rows are dropped or sorted."""
    profile, found = proposal.profiles[place], proposal.found
    if not profile.never_repeats:
        return False
    if len(found[axis]) > 1 or (place == 0 and "y" not in found):
        return True
    # Points along a straight line have counters for their other coordinates too.
    others = [proposal.profiles[found[one][0]] for one in AXES if one != axis and one in found]
    return profile.is_counter and not any(other.rises_evenly for other in others)


def _by_name(proposal: Proposal, *roles: str) -> list[tuple[str, int]]:
    unchosen = (role for role in roles if role not in proposal.options.columns)
    return [(role, place) for role in unchosen for place in proposal.found.get(role, [])]


def _rows_per_frame(labels: Labels, rows: Sightings) -> float:
    """The mean number of rows that a label has in one frame, among the first rows."""
    first = rows.take(np.arange(min(SAMPLE, len(rows.clock))))
    frames, codes = ranked(first.frame_codes())
    pairs = crossed(labels.take(slice(SAMPLE)), Labels(codes, [""] * len(frames)))
    return len(codes) / len(pairs.names)
