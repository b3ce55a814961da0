"""From clean rows to recordings: split into trajectories, timed, and checked to be tracks."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pairlearn.model.checks import Floats, InputError
from pairlearn.model.frames import usable_steps
from pairlearn.model.recordings import MAX_TYPES, Recording
from pairlearn.readers.linking.cleaning import finite_rows
from pairlearn.readers.linking.clock import Ticks, find_ticks, frame_times, stretches
from pairlearn.readers.linking.origins import origins_of_films
from pairlearn.readers.shared.continuity import RENUMBERED, is_renumbered
from pairlearn.readers.shared.molecules import molecule_numbers
from pairlearn.readers.shared.sightings import Labels, Sightings, ranked
from pairlearn.readers.shared.wording import counted, listed, quoted

_CROWD = 10  # particles: so few in each of many one-frame films are more likely misread tracks


def detections_of(rows: Sightings) -> Sightings | None:
    """If no id links the rows: without exact repeats, and counted within each frame."""
    if rows.known_by != "nothing":
        movies = (
            np.zeros(len(rows.clock), int) if rows.trajectory is None else rows.trajectory.codes
        )
        times = np.empty(movies.max() + 1)
        times[movies] = rows.clock
        is_crowd = len(times) < len(movies) / _CROWD or len(times) == 1 < len(movies)
        if (times[movies] == rows.clock).all() and is_crowd:
            each = " in each trajectory" * (len(times) > 1)
            rows.notes.append(f"There is one frame{each}, so the ids link nothing.")
        elif len(rows.track.in_use()) == len(rows.track.codes) > _CROWD:
            rows.notes.append(
                "No id appears in two frames, so these are detections, not tracks. If they were "
                "linked, give the track's column with --columns id=NAME."
            )
        elif rows.untested_id and is_renumbered(rows):
            rows.notes.append(f"{rows.untested_id} {RENUMBERED}, so these are detections.")
        else:
            return None
    rows = finite_rows(replace(rows, known_by="nothing"))
    clocks, frame = ranked(rows.clock)
    frame = frame + (len(clocks) * rows.trajectory.codes.astype(np.int64) if rows.trajectory else 0)
    order = np.lexsort((*rows.positions.T, frame))
    same, again = np.diff(frame[order]) == 0, np.zeros(len(order), bool)
    again[order[1:]] = same & ~np.diff(rows.positions[order], axis=0).any(axis=1)
    firsts, place = np.flatnonzero(np.append(True, ~same)), np.empty(len(order), np.int32)
    place[order] = np.arange(len(order)) - np.repeat(firsts, np.diff(firsts, append=len(order)))
    rows.track = Labels(place, [""] * (int(place.max()) + 1))
    return rows.without(again, "that another repeats exactly")


def check_tracks(rows: Sightings) -> None:
    if (rows.clock == rows.clock[0]).all():
        raise InputError("only one frame, and motion needs two or more; export all the frames")
    if len(rows.track.in_use()) == len(rows.track.codes):
        raise InputError("no id appears in two frames; give the track's with --columns id=NAME")


def recordings_of(
    rows: Sightings, dt: float | None, need_dt: bool, several_files: bool, number: int
) -> list[Recording]:
    """The trajectories of one file. Those that have no name are counted from `number`."""
    parts = _trajectories(rows)
    origins = origins_of_films(parts, several_files, number)
    ticks = [find_ticks(part, need_times=dt is None) for part in parts]
    if linked := rows.known_by != "nothing":
        _check_frames(rows, parts, ticks)
    if all(len(frames.numbers) == 1 for frames in ticks):
        times, rows.time_unit = [np.zeros(1)] * len(ticks), None
    else:
        times = frame_times(ticks, dt, rows, need_dt, linked)
    types, names = rows.types and _type_names(rows.types), np.array(rows.track.names)
    recordings, gaps = [], 0
    for whole, frames, time, origin in zip(parts, ticks, times, origins, strict=True):
        for first, last in _paces(time, rows.notes):
            part, tick = whole, frames.of_row
            if last - first + 1 < len(time):
                inside = np.flatnonzero((first <= tick) & (tick <= last))
                part, tick = whole.take(inside), tick[inside]
            kinds = None if types is None or part.types is None else types[part.types.codes]
            one = Recording(time[tick], part.track.codes, part.positions, kinds, part.box)
            if part.molecule:
                one = one._replace(molecule=molecule_numbers(part.molecule))
            one = one._replace(measured=part.measured)
            recordings.append(
                one._replace(names=names, frame=part.frame, linked=linked, origin=origin)
            )
            gaps += int((usable_steps(time[first : last + 1])[:-1] == 0).sum())
    if gaps and linked:
        rows.notes.append(f"No step is taken across {counted(gaps, 'gap')} between frames.")
    return recordings


def _trajectories(rows: Sightings) -> list[Sightings]:
    if rows.trajectory is None or len(rows.trajectory.in_use()) == 1:
        return [rows]
    order = np.argsort(rows.trajectory.codes, kind="stable")
    starts = np.flatnonzero(np.diff(rows.trajectory.codes[order])) + 1
    rows.notes.append(f"{len(starts) + 1} independent trajectories.")
    return [rows.take(part) for part in np.split(order, starts)]


def _check_frames(rows: Sightings, parts: list[Sightings], ticks: list[Ticks]) -> None:
    if all(len(frames.numbers) == 1 for frames in ticks):
        raise InputError(
            "only one frame in each trajectory; for one movie, use --columns trajectory=none"
        )
    if rows.frame is None:
        keys = (
            part.track.codes.astype(np.int64) * 2 * len(frames.numbers) + frames.of_row
            for part, frames in zip(parts, ticks, strict=True)
        )
        successive = sum(np.count_nonzero(np.diff(np.sort(key)) == 1) for key in keys)
        if 2 * successive < len(rows.positions) - sum(len(part.track.in_use()) for part in parts):
            raise InputError(
                "each particle has times of its own, so few are ever seen together; add a column "
                "of frame numbers, or interpolate the tracks to common times"
            )
    if len(parts) > 1 and all(len(frames.numbers) == len(frames.of_row) for frames in ticks):
        rows.notes.append(
            "Each trajectory has one particle at a time; if they shared one space and could meet, "
            "give --columns trajectory=none."
        )


def _paces(times: Floats, notes: list[str]) -> Iterator[tuple[int, int]]:
    """The first and last frames of each part that keeps its own time step.

    One longer interval is a gap. Many in a row are a new time step.
    """
    intervals, steps = np.diff(times), usable_steps(times)[:-1]
    slower = (steps == 0) & (stretches(intervals) >= 4)
    if slower.any():
        slower &= intervals < 5.001 * np.median(steps[steps > 0])
    if not slower.any():
        yield 0, len(times) - 1
        return
    pace = np.where(slower, np.rint(intervals / intervals.min()), 0)
    notes.append(
        f"The time step changes from {np.median(steps[steps > 0]):g} to {intervals[slower][0]:g} "
        "in part of a run; each part is kept, as a trajectory."
    )
    for first, last in pairwise([0, *(np.flatnonzero(np.diff(pace)) + 1).tolist(), len(pace)]):
        if slower[first] or steps[first:last].any():
            yield first, last


def _type_names(types: Labels) -> np.ndarray:
    if len(used := types.in_use()) > MAX_TYPES:
        raise InputError(
            f"{len(used)} types of particle ({listed(map(quoted, used), 8)}), and the limit is "
            f"{MAX_TYPES}; merge some, or ignore them with --columns type=none"
        )
    return np.array(types.names)
