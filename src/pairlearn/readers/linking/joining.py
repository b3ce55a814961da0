"""Files that belong together: one for each frame, or one for each animal."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.readers.shared.options import FILE, FILMS, GROUPS, Choice
from pairlearn.readers.shared.sightings import Labels, Sightings, join_labels, one_label
from pairlearn.readers.tables.naming import ARENA

_ANIMAL = re.compile(r"(fish|id|individual|animal|track|particle|cell|bead)[\W_]*\d+(?!.*\d)", re.I)
_EXPERIMENT = re.compile(
    r"(?:run|trial|rep|replica|replicate|exp|experiment|video|movie|session|day|well|seed|sim"
    rf"|sample|traj|trajectory|{ARENA})[\W_]*[a-z]?\d+",
    re.IGNORECASE,
)


class Named(NamedTuple):
    name: str
    rows: Sightings


def join_files(files: list[Named], choice: Choice) -> list[Named]:
    """The files, with those that are parts of one trajectory made one."""
    if len(files) == 1 or any(choice.get(role) == FILE for role in FILMS):
        return files
    named = [role for role in GROUPS if choice.get(role) is not None]
    if all(_is_one_frame(rows) for _, rows in files):
        # A label that was only found by its name must not cut a film's tracks.
        roles = GROUPS if files[0].rows.known_by == "nothing" else named
        return [_join_frames(film) for run in _series(files) for film in _by_labels(run, roles)]
    if all(_is_one_animal(rows) for _, rows in files):
        if choice.get("id") == FILE:
            return [_join_animals(film) for film in _by_labels(files, named)]
        groups = _grouped(files, (rows.recording or _recording_of(name) for name, rows in files))
        films = [film for group in groups for film in _films_of_animals(group, named)]
        return [one for film in films for one in _animals_or_runs(film)]
    return files


def _by_labels(files: list[Named], roles: Sequence[str]) -> list[list[Named]]:
    """The files, divided by the labels that they have in these `roles`."""
    return _grouped(files, (tuple(_label(rows, role) for role in roles) for _, rows in files))


def _label(rows: Sightings, role: str) -> str | None:
    """The condition or the replicate of a file that is a part of one film."""
    labels = getattr(rows, role)
    return None if labels is None else labels.at(0)


def _films_of_animals(files: list[Named], named: list[str]) -> list[list[Named]]:
    """Divide the animals by condition and replicate, unless each is labelled differently.

    Those are then labels of animals, and count only in the roles that the user has `named`.
    """
    films = _by_labels(files, GROUPS)
    return films if len(films) < len(files) else _by_labels(files, named)


def _grouped(files: list[Named], keys: Iterable[Hashable]) -> list[list[Named]]:
    groups = defaultdict(list)
    for key, file in zip(keys, files, strict=True):
        groups[key].append(file)
    return list(groups.values())


def could_be_a_part(rows: Sightings) -> bool:
    return _is_one_frame(rows) or _is_one_animal(rows)


def _is_one_animal(rows: Sightings) -> bool:
    return rows.trajectory is None and len(rows.track.in_use()) == 1 and rows.known_by != "nothing"


def _is_one_frame(rows: Sightings) -> bool:
    return rows.trajectory is None and bool((rows.clock == rows.clock[0]).all())


def _series(files: list[Named]) -> list[list[Named]]:
    """Files of one frame each, as runs: those whose names differ only in the frame's number."""
    runs = []
    for group in _grouped(files, (re.sub(r"\d+", "0", name) for name, _ in files)):
        numbers = np.array([[0, *map(float, re.findall(r"\d+", name))] for name, _ in group])[
            :, ::-1
        ]
        counter = np.argmax([len(set(column)) for column in numbers.T])
        if len({rows.clock[0] for _, rows in group}) == 1 < len(group):  # only the names count
            for (_, rows), number in zip(group, numbers[:, counter], strict=True):
                rows.frame = np.full(len(rows.positions), number)
        runs += _grouped(group, map(tuple, np.delete(numbers, counter, axis=1)))
    own_steps = len({rows.clock[0] for _, rows in files}) == len(files)
    return [files] if own_steps and len(runs) == len(files) else runs


def _join_frames(files: list[Named]) -> Named:
    files = sorted(files, key=lambda file: file.rows.clock[0])
    sizes = np.array([len(rows.positions) for _, rows in files])
    joined = _concatenate(files, "frame")
    if joined.rows.known_by == "order" and np.ptp(sizes):
        joined.rows.forget_order()
    joined.rows.sizes = None if joined.rows.sizes is None else sizes
    return joined


def _recording_of(name: str) -> Hashable:
    """What the files of one recording's animals have in common: "tank2_fish0" is of "tank2_"."""
    path = PurePath(name)
    stem = re.sub(r"\.\w+(\.(gz|bz2|xz))?$", "", path.name)
    if _ANIMAL.search(stem):
        return path.parent, _ANIMAL.sub("", stem)
    return path.parent, tuple(_EXPERIMENT.findall(stem))


def _animals_or_runs(files: list[Named]) -> list[Named]:
    """Files that each call their one particle by the same id are separate runs."""
    nameless = all(rows.known_by == "file" for _, rows in files)
    distinct = len({rows.track.in_use()[0] for _, rows in files}) == len(files)
    return [_join_animals(files)] if nameless or distinct else files


def _join_animals(files: list[Named]) -> Named:
    if len({rows.track.in_use()[0] for _, rows in files}) < len(files):
        stems = [rows.sheet or PurePath(name).stem for name, rows in files]
        for (name, rows), stem in zip(files, stems, strict=True):
            label = stem if len(set(stems)) == len(stems) else name
            rows.track = Labels(np.zeros(len(rows.positions), np.int32), [label])
    joined = _concatenate(files, "particle")
    joined.rows.sizes = None
    if len(files) > 1 and not joined.rows.recording:
        joined.rows.notes.append("If they were recorded apart, give --columns trajectory=file.")
    return joined


def _concatenate(files: list[Named], each: str) -> Named:
    if len(files) == 1:
        return files[0]
    parts, first = [rows for _, rows in files], files[0]
    for name, rows in files:
        for fact, value in _facts(rows).items():
            if value != _facts(first.rows)[fact]:
                raise InputError(f"{name}: differs from {first.name} in {fact}; export them alike")
    ends = np.cumsum([len(rows.positions) for rows in parts])
    places = [(PurePath(name).name, rows.place) for name, rows in files]

    def place(row: int) -> str:
        at = int(np.searchsorted(ends, row, side="right"))
        return f"{places[at][1](row - (int(ends[at - 1]) if at else 0))} of {places[at][0]}"

    def joined(field: str) -> np.ndarray | None:
        values = [getattr(rows, field) for rows in parts]
        return None if any(one is None for one in values) else np.concatenate(values)

    boxes = [rows.box_at(slice(None)) for rows in parts]
    box = first.rows.box
    if not all(one.ndim == 1 and np.allclose(one, boxes[0], rtol=1e-6, atol=0) for one in boxes):
        pairs = zip(boxes, parts, strict=True)
        box = np.concatenate([np.broadcast_to(one, rows.positions.shape) for one, rows in pairs])
    rows = replace(
        first.rows,
        positions=np.concatenate([rows.positions for rows in parts]),
        track=join_labels([rows.track for rows in parts]),
        place=place,
        frame=joined("frame"),
        time=joined("time"),
        types=first.rows.types and join_labels([rows.types for rows in parts if rows.types]),
        molecule=_joined_molecules(parts),
        measured={
            name: np.concatenate([rows.measured[name] for rows in parts])
            for name in first.rows.measured
        },
        box=box,
        tilted=next((rows.tilted for rows in parts if rows.tilted), ""),
        notes=[*merged_notes(files), f"Joined {len(files)} files, one for each {each}."],
        source=first.rows.source and f"{first.rows.source} and {len(files) - 1} more",
    )
    for role in GROUPS:
        label, *others = {_label(part, role) for part in parts}
        shared = None if label is None or others else one_label(label, len(rows.positions))
        setattr(rows, role, shared)
        if others:
            rows.notes.append(
                f"The files of one film differ in their {role}, so it is not used; to divide them "
                f"by it, give --columns {role}=NAME."
            )
    return Named(f"{first.name} and {len(files) - 1} more", rows)


def _joined_molecules(parts: list[Sightings]) -> Labels | None:
    if not any(rows.molecule for rows in parts):
        return None
    return join_labels([rows.molecule or one_label("", len(rows.positions)) for rows in parts])


def _facts(rows: Sightings) -> dict[str, object]:
    return {
        "number of coordinates": rows.positions.shape[1],
        "having frame numbers": rows.frame is None,
        "having types": rows.types is None,
        "units": (rows.length_unit, rows.time_unit, rows.degrees),
        "time step": (rows.dt, rows.rate),
    }


def merged_notes(files: list[Named]) -> list[str]:
    """Each note once if it holds for every file, and otherwise with its file's name."""
    shared = [note for note in files[0].rows.notes if all(note in rows.notes for _, rows in files)]
    own = [f"{name}: {note}" for name, rows in files for note in rows.notes if note not in shared]
    return shared + own
