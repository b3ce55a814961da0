"""From what a reader found to recordings: checked, split into trajectories, and timed."""

import numpy as np

from pairlearn.model.checks import InputError
from pairlearn.model.recordings import MAX_TYPES, Recording
from pairlearn.readers.linking.clock import Ticks, find_ticks, frame_times
from pairlearn.readers.shared.sightings import Labels, Sightings, listed, quoted
from pairlearn.readers.tables.naming import AXES


def seen_rows(rows: Sightings) -> Sightings:
    """The rows that have a position, which must be finite and belong to a frame."""
    seen = ~np.isnan(rows.positions).any(axis=1)
    if not seen.any():
        raise InputError("every position is NaN; export the tracks again")
    if not seen.all():
        rows.notes.append(f"{(~seen).sum()} of {seen.size} positions are NaN: taken as not seen.")
        rows = rows.take(np.flatnonzero(seen))
    for axis, values in zip(AXES, rows.positions.T, strict=False):
        _refuse(rows, np.isinf(values), f"{axis} is infinite; use NaN if it was not seen")
    if rows.frame is not None:
        _refuse(
            rows, ~np.isfinite(rows.frame), "the frame is missing; fill it in or delete the row"
        )
        fractional = "the frame is not a whole number; if that is a time, use --columns time=..."
        _refuse(rows, rows.frame != np.rint(rows.frame), fractional + ",frame=none")
    elif rows.time is not None:
        _refuse(rows, ~np.isfinite(rows.time), "the time is missing; fill it in or delete the row")
    return rows


def recordings_of(rows: Sightings, dt: float | None) -> list[Recording]:
    parts = _trajectories(rows)
    ticks = [find_ticks(part, need_times=dt is None) for part in parts]
    for part, frames in zip(parts, ticks, strict=True):
        _check_no_repeats(part, frames)
    _check_enough(rows, ticks)
    times, note = frame_times(ticks, dt, rows.dt)
    rows.notes.append(note)
    names = rows.types and _type_names(rows.types)
    return [
        Recording(
            time[frames.of_row],
            part.track.codes,
            part.positions,
            None if names is None or part.types is None else names[part.types.codes],
            part.box,
        )
        for part, frames, time in zip(parts, ticks, times, strict=True)
    ]


def _refuse(rows: Sightings, bad: np.ndarray, problem: str) -> None:
    if bad.any():
        raise InputError(f"{rows.place(int(np.argmax(bad)))}: {problem}")


def _trajectories(rows: Sightings) -> list[Sightings]:
    if rows.trajectory is None or len(rows.trajectory.in_use()) == 1:
        return [rows]
    order = np.argsort(rows.trajectory.codes, kind="stable")
    starts = np.flatnonzero(np.diff(rows.trajectory.codes[order])) + 1
    rows.notes.append(f"{len(starts) + 1} independent trajectories.")
    return [rows.take(part) for part in np.split(order, starts)]


def _check_no_repeats(rows: Sightings, ticks: Ticks) -> None:
    key = ticks.of_row * len(rows.track.names) + rows.track.codes
    if np.diff(np.sort(key)).all():
        return
    order = np.argsort(key, kind="stable")
    again = int(order[1:][np.diff(key[order]) == 0].min())
    first = int(np.argmax(key == key[again]))
    clock, values = ("time", rows.time) if rows.frame is None else ("frame", rows.frame)
    assert values is not None
    raise InputError(
        f"{rows.place(again)}: id {quoted(rows.track.at(again))} appears twice in {clock} "
        f"{values[again]:.15g}, first at {rows.place(first)}; delete one, give each branch of a "
        "split track its own id, or separate experiments with --columns trajectory=NAME"
    )


def _check_enough(rows: Sightings, ticks: list[Ticks]) -> None:
    if all(len(part.numbers) == 1 for part in ticks):
        raise InputError("only one frame, and motion needs two or more; export all the frames")
    if all(len(part.numbers) == len(part.of_row) for part in ticks):
        cure = "export the tracks of all the particles together"
        if rows.trajectory and len(ticks) > 1:
            cure = "if the trajectories were recorded together, use --columns trajectory=none"
        elif rows.frame is None and len(rows.track.in_use()) > 1:
            cure = "no two rows share a time, so add a frame column"
        raise InputError(f"only one particle at a time, and an interaction needs a pair; {cure}")
    if len(rows.track.in_use()) == len(rows.track.codes):
        raise InputError(
            "no id appears in two frames, so these are detections, not tracks; "
            "link them, or choose the track's column with --columns id=NAME"
        )


def _type_names(types: Labels) -> np.ndarray:
    if len(used := types.in_use()) > MAX_TYPES:
        raise InputError(
            f"{len(used)} types of particle ({listed(map(quoted, used), 8)}), and the limit is "
            f"{MAX_TYPES}; merge some, or ignore them with --columns type=none"
        )
    return np.array(types.names)
