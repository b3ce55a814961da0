"""The name, the condition and the replicate of each film, settled over all the files together."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import PurePath

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.model.origins import Origin
from pairlearn.readers.linking.joining import Named
from pairlearn.readers.shared.options import FILE, GROUPS, Choice, plain
from pairlearn.readers.shared.sightings import Labels, Sightings, labels_of, one_label
from pairlearn.readers.shared.wording import quoted

_SUFFIXES = re.compile(r"(?<=[^/])(\.[A-Za-z]\w*)?(\.(gz|bz2|xz))?$")


def short_names(paths: Sequence[str]) -> list[str]:
    """Each file's stem, with as much of its path as tells it from the others."""
    parts = [PurePath(path).parts for path in paths]
    deepest = max(map(len, parts), default=0)
    names: dict[int, str] = {}
    for keep_suffix in (False, True):
        for depth in range(1, deepest + 1):
            tails = [PurePath(*one[-depth:]).as_posix() for one in parts]
            if not keep_suffix:
                tails = [_SUFFIXES.sub("", tail, count=1) for tail in tails]
            counts = Counter(tails)
            for index, tail in enumerate(tails):
                if counts[tail] == 1:
                    names.setdefault(index, tail)
    # Only a file that is given twice is still without a name.
    return [names.get(index, f"{path} {index}") for index, path in enumerate(paths)]


def label_by_file(rows: Sightings, choice: Choice, name: str) -> None:
    """Carry out `condition=file` and `replicate=file`, and check that any other choice was met."""
    for role in GROUPS:
        if choice.get(role) is None or getattr(rows, role) is not None:
            continue
        if choice[role] != FILE:
            raise InputError(
                f"{rows.origin} with no column for the {role}; to take it from the file's name, "
                f"give --columns {role}=file"
            )
        setattr(rows, role, one_label(name, len(rows.positions)))
        rows.notes.append(f"The {role} is the file's name.")


def settle_origins(files: list[Named]) -> None:
    """Keep conditions and replicates only if every file has them, and separate any pictures."""
    for role in GROUPS:
        lacking = [name for name, rows in files if getattr(rows, role) is None]
        for _, rows in files:
            if lacking and getattr(rows, role) is not None:
                setattr(rows, role, None)
                rows.notes.append(f"No {role}s are used, since {lacking[0]} has none.")
        notes = notes_on_spelling([getattr(rows, role) for _, rows in files], role)
        for _, rows in files:
            rows.notes += notes
    if _are_pictures([rows for _, rows in files]):
        for _, rows in files:
            rows.trajectory = rows.film = labels_of(rows.clock)
            rows.notes.append(
                "No frame is in two conditions, so each frame is a separate picture; if they are "
                "the frames of films, name the column of the films with --columns trajectory=NAME."
            )


def conditions_in_order(files: list[Named]) -> list[str]:
    """The conditions, in the order in which the files first name them."""
    names = []
    for _, rows in files:
        if rows.condition is not None:
            codes = rows.condition.codes
            changes = codes[np.append(True, codes[1:] != codes[:-1])]
            names += [rows.condition.names[code] for code in dict.fromkeys(changes.tolist())]
    return list(dict.fromkeys(names))


def origins_of_films(films: list[Sightings], several_files: bool, number: int) -> list[Origin]:
    """The origin of each of one file's `films`. Those with no name are counted from `number`.

    No two films of one condition get the same name.
    """
    conditions = [_first(film.condition) for film in films]
    replicates = [_first(film.replicate) for film in films]
    labels = [_first(film.film) for film in films]
    if len(set(zip(conditions, labels, strict=True))) < len(films):
        # The films are numbered afresh in each replicate, or have no labels of their own.
        labels = [_spaced(*pair) for pair in zip(replicates, labels, strict=True)]
    if len(set(zip(conditions, labels, strict=True))) < len(films):
        labels = [_first(film.trajectory) for film in films]
    origins = []
    for index, (film, label) in enumerate(zip(films, labels, strict=True)):
        name = _spaced(film.source, label) if several_files or not label else label
        origins.append(Origin(name or str(number + index), conditions[index], replicates[index]))
    return origins


def notes_on_spelling(columns: Sequence[Labels | None], role: str) -> list[str]:
    """Point out labels that may be one label typed in two ways. Aa and aa may truly differ."""
    names = {name for labels in columns if labels is not None for name in labels.in_use()}
    spellings: dict[str, str] = {}
    notes = []
    for name in sorted(names):
        first = spellings.setdefault(plain(name).rstrip("."), name)
        if first != name:
            notes.append(
                f"{quoted(first)} and {quoted(name)} are different {role}s; if they should be one, "
                "spell them alike."
            )
    return notes


def _are_pictures(files: list[Sightings]) -> bool:
    """Whether these are detections of several conditions, which only frame numbers tell apart."""
    conditions_of_frames: set[tuple[float, str]] = set()
    for rows in files:
        if rows.known_by != "nothing" or rows.frame is None or rows.condition is None:
            return False
        if rows.film or rows.replicate or (rows.trajectory and not rows.condition.varies()):
            return False
        for code in np.unique(rows.condition.codes):
            numbers = np.unique(rows.frame[rows.condition.codes == code]).tolist()
            conditions_of_frames.update((frame, rows.condition.names[code]) for frame in numbers)
    frames, conditions = zip(*conditions_of_frames, strict=True)
    return len(set(conditions)) > 1 and len(set(frames)) == len(frames)


def _first(labels: Labels | None) -> str | None:
    return None if labels is None else labels.at(0)


def _spaced(*words: str | None) -> str:
    return " ".join(word for word in words if word)
