"""TrackMate's XML: the saved session, and the tracks alone, as in the ISBI challenge."""

from collections import Counter
from itertools import chain
from xml.etree.ElementTree import Element, ParseError, fromstringlist

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.options import AXES, Options
from pairlearn.readers.shared.sightings import Sightings, join_labels, labels_of
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.shared.units import length_unit, time_unit
from pairlearn.readers.shared.wording import counted, quoted

_SPOT = ("FRAME", "POSITION_T", "POSITION_X", "POSITION_Y", "POSITION_Z")
_DETECTION = ("t", "t", *AXES)


def read_trackmate(file: TextFile, _: Options) -> Sightings:
    try:
        root = fromstringlist(["\n".join([*lines, ""]) for lines in file.blocks()])
    except ParseError as error:
        raise InputError(
            f"not whole XML ({error}); copy it again if truncated, or export the tracks as CSV"
        ) from None
    if (model := root.find("Model")) is None:
        tracks = {str(number): list(one) for number, one in enumerate(root.iter("particle"))}
    else:
        tracks = _session_tracks(model)
    if not (spots := list(chain.from_iterable(tracks.values()))):
        raise InputError(
            "XML without TrackMate's tracks; link the spots, or export the tracks as CSV"
        )
    stated = {key.lower(): value for key, value in (root if model is None else model).items()}
    table = np.array([_numbers(spot, _DETECTION if model is None else _SPOT) for spot in spots])
    times = table[:, 1] * (float(stated.get("frameinterval", 0)) if model is None else 1)
    track = join_labels([labels_of(np.repeat(list(tracks), list(map(len, tracks.values()))))])
    rows = Sightings(
        positions=table[:, 2:],
        track=track,
        place=lambda row: f"track {quoted(track.at(row))} in frame {table[row, 0]:g}",
        frame=table[:, 0],
        time=times if times.any() else None,
        length_unit=length_unit(stated.get("spatialunits", stated.get("spaceunits", ""))),
        time_unit=time_unit(stated.get("timeunits", "")),
    )
    if (unused := len(root.findall("Model/AllSpots//Spot")) - len(spots)) > 0:
        rows.notes.append(f"Skipped {counted(unused, 'spot')} in no track, or in one filtered out.")
    return rows


def _numbers(node: Element, keys: tuple[str, ...]) -> tuple[float, ...]:
    try:
        return tuple(float(node.get(key, "0" if key[-1] in "zZ" else "")) for key in keys)
    except ValueError:
        raise InputError(
            f"a {node.tag} lacks a number in {quoted(node.attrib, 120)}; export the tracks again"
        ) from None


def _session_tracks(model: Element) -> dict[str, list[Element]]:
    """The tracks that passed the session's filters, cut wherever they split or merge."""
    spots = {spot.get("ID"): spot for spot in model.iter("Spot")}
    frame = {spot: _numbers(spot, ("FRAME",))[0] for spot in spots.values()}
    shown, tracks = {one.get("TRACK_ID") for one in model.iter("TrackID")}, {}
    for track in model.iter("Track"):
        if (name := track.attrib["TRACK_ID"]) not in shown and model.findall("FilteredTracks"):
            continue
        ends = (
            [spots[edge.get(f"SPOT_{end}_ID")] for end in ("SOURCE", "TARGET")] for edge in track
        )
        pairs = [sorted(pair, key=frame.__getitem__) for pair in ends]
        children, parents = Counter(a for a, _ in pairs), Counter(b for _, b in pairs)
        following = {a: b for a, b in pairs if children[a] == parents[b] == 1}
        later = set(following.values())
        firsts = [spot for spot in children + parents if spot not in later]
        for number, spot in enumerate(sorted(firsts, key=frame.__getitem__)):
            branch = tracks[f"{name}_{number}" if number else name] = [spot]
            while branch[-1] in following:
                branch.append(following.pop(branch[-1]))
    return tracks
