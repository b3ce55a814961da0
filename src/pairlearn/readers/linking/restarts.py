"""Simulations that were stopped and started: steps that repeat, go back, or leave their grid."""

from bisect import bisect_left
from itertools import pairwise

import numpy as np

from pairlearn.model.checks import Floats
from pairlearn.model.frames import nearest_images
from pairlearn.readers.linking.clock import commonest, stretches
from pairlearn.readers.shared.sightings import Sightings, counted, listed, numbered

Run = list[int]  # frames, by their place in the file


def split_runs(rows: Sightings) -> Sightings:
    """Each unbroken run as a trajectory, with every frame once."""
    if rows.sizes is None:
        return rows
    sizes = rows.sizes[rows.sizes > 0]
    start = np.append(0, np.cumsum(sizes))
    clock = rows.clock[start[:-1]]
    if 3 * np.count_nonzero(np.diff(clock) == 0) > len(clock) and not _stutters(rows, start):
        return _numbered_in_order(rows, sizes)
    runs = _runs(rows, start, clock)
    if repeated := len(clock) - sum(map(len, runs)):
        rows.notes.append(f"Skipped {counted(repeated, 'frame')} that a restart wrote again.")
    if len(runs) > 1:
        rows.notes.append(f"The steps start again {counted(len(runs) - 1, 'time')}.")
    if rows.frame is not None and len(clock) > len(runs):
        runs = _on_the_grid(runs, clock, rows.notes)
    if len(runs[0]) == len(clock):
        return rows
    run_of_frame = np.full(len(clock), -1)
    for number, run in enumerate(runs):
        run_of_frame[run] = number
    rows.trajectory = numbered(len(runs), np.repeat(run_of_frame, sizes))
    return rows.take(np.flatnonzero(rows.trajectory.codes >= 0))


def _stutters(rows: Sightings, start: np.ndarray) -> bool:
    """Whether the frames that share a step are copies, as a loop of short runs writes them."""
    first = int(np.argmax(np.diff(rows.clock[start[:-1]]) == 0))
    return np.ptp(rows.clock) > 0 and _same(rows, start, first, first + 1)


def _numbered_in_order(rows: Sightings, sizes: np.ndarray) -> Sightings:
    rows.notes.append("The steps do not tell the frames apart, so their order does.")
    rows.frame = np.repeat(np.arange(len(sizes)), sizes)
    return rows


def _runs(rows: Sightings, start: np.ndarray, clock: Floats) -> list[Run]:
    runs = [[0]]
    for frame in range(1, len(clock)):
        run = runs[-1]
        if clock[frame] <= clock[run[-1]]:
            at = bisect_left(run, clock[frame], key=clock.__getitem__)
            resumed = clock[run[at]] == clock[frame] and _same(rows, start, run[at], frame)
            if resumed and at == 0 and len(run) > 1 and frame + 1 < len(clock):
                resumed = _same(rows, start, run[1], frame + 1)  # two runs may only start alike
            if resumed:
                del run[at:]
            else:
                runs.append(run := [])
        run.append(frame)
    return runs


def _same(rows: Sightings, start: np.ndarray, one: int, other: int) -> bool:
    """Whether two frames hold the same positions, but for order, wrapping and rounding."""
    first, second = (
        start[frame] + np.argsort(rows.track.codes[start[frame] : start[frame + 1]])
        for frame in (one, other)
    )
    if not np.array_equal(rows.track.codes[first], rows.track.codes[second]):
        return False
    apart = nearest_images(rows.positions[first] - rows.positions[second], rows.box_at(first))
    return not (np.abs(apart) > 1e-6 * np.abs(np.nan_to_num(rows.positions[first])).max()).any()


def _on_the_grid(runs: list[Run], clock: Floats, notes: list[str]) -> list[Run]:
    """Cut the runs at odd intervals: a minimiser writes a frame at whatever step it stops."""
    intervals = [np.diff(clock[run]) for run in runs]
    every = np.concatenate(intervals)
    if not len(every):
        return runs
    spacing = commonest(every)
    odd = [(part % spacing != 0) & (stretches(part) < 3) for part in intervals]
    count, regular = int(np.concatenate(odd).sum()), int((every == spacing).sum())
    if not 0 < count <= min(max(2, regular / 10), regular - 1):
        return runs
    pieces = [
        run[first:stop]
        for run, cuts in zip(runs, odd, strict=True)
        for first, stop in pairwise([0, *(np.flatnonzero(cuts) + 1), len(run)])
    ]
    steps = [
        f"{clock[run[at + 1]]:.0f}"
        for run, cuts in zip(runs, odd, strict=True)
        for at in np.flatnonzero(cuts)
    ]
    note = (
        f"Frames are {spacing:g} steps apart but for those at {listed(steps, 6)}, as after a "
        "minimisation: the odd intervals are not taken as motion"
    )
    if 1 < len(pieces[0]) < min(len(runs[0]), len(clock) / 3):
        note += f", nor are the {len(pieces.pop(0))} frames before them"
    elif 1 < len(pieces[0]) < len(runs[0]):
        note += "; delete the frames before them if those are the minimiser's"
    notes.append(note + ".")
    return [piece for piece in pieces if len(piece) > 1] or runs
