"""TrackMate's XML: the saved session, and the tracks alone, as in the ISBI challenge."""

from collections import Counter
from collections.abc import Iterator
from itertools import chain
from xml.etree.ElementTree import Element, ParseError, XMLPullParser

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.options import AXES, Options
from pairlearn.readers.shared.sightings import (
    Sightings,
    check_size,
    counted,
    join_labels,
    labels_of,
    quoted,
)
from pairlearn.readers.shared.streams import TextFile
from pairlearn.readers.shared.units import length_unit, time_unit

Spot = tuple[float, ...]  # frame, time, x, y, z
_FEATURES = ("FRAME", "POSITION_T", "POSITION_X", "POSITION_Y", "POSITION_Z")


def read_trackmate(file: TextFile, _: Options) -> Sightings:
    spots: dict[str, Spot] = {}
    tracks: dict[str, list[str]] = {}  # the spots of each
    edges: dict[str, tuple[str, list[tuple[str, str]]]] = {}  # by TRACK_ID: a name, and the links
    stated: dict[str, str] = {}
    shown = None
    for node in _elements(file):
        if node.tag == "Spot":
            spots[node.attrib["ID"]] = _numbers(node, _FEATURES)
        elif node.tag == "Track":
            pairs = [(one.attrib["SPOT_SOURCE_ID"], one.attrib["SPOT_TARGET_ID"]) for one in node]
            edges[node.attrib["TRACK_ID"]] = node.get("name", node.attrib["TRACK_ID"]), pairs
        elif node.tag == "FilteredTracks":
            shown = {one.attrib["TRACK_ID"] for one in node}
        elif node.tag == "particle":
            own = {
                f"{len(tracks)}.{at}": _numbers(one, ("t", "t", *AXES))
                for at, one in enumerate(node)
            }
            spots |= own
            tracks[str(len(tracks))] = list(own)
        elif node.tag in ("Model", "Tracks"):
            stated = {key.lower(): value for key, value in node.attrib.items()}
        else:
            continue
        node.clear()
        check_size(len(spots))
    for key, (name, pairs) in edges.items():
        if shown is None or key in shown:
            tracks |= _branches(name if name not in tracks else f"{name} ({key})", pairs, spots)
    if not any(tracks.values()):
        raise InputError(
            "XML or HTML without TrackMate's tracks; link the spots, or export the tracks as CSV"
        )
    return _sightings(spots, tracks, stated, session=bool(edges))


def _elements(file: TextFile) -> Iterator[Element]:
    parser: XMLPullParser = XMLPullParser()
    try:
        for lines in file.blocks():
            parser.feed("\n".join([*lines, ""]))
            yield from (
                event[-1] for event in parser.read_events() if isinstance(event[-1], Element)
            )
        parser.close()
    except ParseError as error:
        raise InputError(
            f"not whole XML ({error}); copy it again if truncated, or export the tracks as CSV"
        ) from None


def _numbers(node: Element, keys: tuple[str, ...]) -> Spot:
    try:
        return tuple(float(node.get(key, "0" if key[-1] in "zZ" else "")) for key in keys)
    except ValueError:
        raise InputError(
            f"a {node.tag} lacks a number in {quoted(node.attrib, 120)}; export the tracks again"
        ) from None


def _branches(
    name: str, pairs: list[tuple[str, str]], spots: dict[str, Spot]
) -> dict[str, list[str]]:
    """A track, cut wherever it splits or merges."""
    pairs = [(a, b) if spots[a][0] <= spots[b][0] else (b, a) for a, b in pairs]
    children, parents = Counter(a for a, _ in pairs), Counter(b for _, b in pairs)
    following = {a: b for a, b in pairs if children[a] == parents[b] == 1}
    firsts = sorted({*children, *parents} - set(following.values()), key=spots.__getitem__)
    branches = {}
    for number, spot in enumerate(firsts):
        branch = branches[f"{name}.{number}" if number else name] = [spot]
        while branch[-1] in following:
            branch.append(following.pop(branch[-1]))
    return branches


def _sightings(
    spots: dict[str, Spot], tracks: dict[str, list[str]], stated: dict[str, str], session: bool
) -> Sightings:
    keys = list(chain.from_iterable(tracks.values()))
    table = np.array([spots[key] for key in keys])
    names = np.repeat(list(tracks), list(map(len, tracks.values())))
    interval = float(stated.get("frameinterval", 0))
    rows = Sightings(
        positions=table[:, 2:],
        track=join_labels([labels_of(names)]),
        place=lambda row: f"{'spot' if session else 'detection'} {keys[row]}",
        frame=table[:, 0],
        time=table[:, 1] if session else table[:, 0] * interval if interval > 0 else None,
        length_unit=length_unit(stated.get("spatialunits", stated.get("spaceunits", ""))),
        time_unit=time_unit(stated.get("timeunits", "")),
    )
    if unused := len(spots) - len(keys):
        rows.notes.append(f"Skipped {counted(unused, 'spot')} in no track, or in one filtered out.")
    return rows
